"""rigdaq status"""

from argparse import Namespace

from rigdaq.base.records import Value
from rigdaq.cli.output import print_json, print_table
from rigdaq.cli.stored import find_site
from rigdaq.cli.tell import report
from rigdaq.commands.local_socket import NotRunning, send
from rigdaq.units import show_duration
from rigdaq.units.rounding import with_uncertainty


def execute(arguments: Namespace) -> int:
    site = find_site(arguments)
    try:
        status = send(site, "status")
    except NotRunning as error:
        trip = site.latch.read()
        message = f"{error}; tripped: {trip}; clear with `rigdaq reset`" if trip else str(error)
        status = {"ok": False, "state": "offline", "trip": trip, "message": message}
    if not status["ok"]:
        return report(status, arguments)
    if arguments.json:
        print_json(status)
        return 0
    points = status["points"]
    progress = f", {points['done']} of {points['total']} points done" if points["total"] else ""
    print(f"{status['rig']}, run {status['run']}{progress}")
    print(": ".join(filter(None, [status["point"], status["state"], status["reason"]])), end="\n\n")
    if status.get("time_to_go") is not None:
        print(f"The last point is expected in about {show_duration(status['time_to_go'])}.", end="\n\n")
    if status.get("file_changed"):
        print(
            "The rig file on disk differs from the one that runs; `rigdaq reload` takes it over.", end="\n\n"
        )
    rows = [["", "value", "unit", ""]]
    for name, reading in [*status["channels"].items(), *status["outputs"].items()]:
        value = reading["value"]
        shown = (
            "" if value is None else ("off", "on")[bool(value)] if reading.get("switch") else f"{value:.6g}"
        )
        remark = reading.get("quality", "unconfirmed") if value is None else ""
        if final := reading.get("final"):
            remark = remark or f"ends at {with_uncertainty(Value(final['value'], final['u'], ''))}"
        rows.append([name, shown, reading["unit"], remark])
    print_table(rows, right=[1])
    for name, health in [*status["devices"].items(), *status["publishers"].items()]:
        if not health["ok"] or health.get("refused"):
            print(f"{name}: {health['reason']}")
    return 0
