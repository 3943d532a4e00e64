"""rigdaq alert. It touches no device and no journal, so it may be used during a run."""

from argparse import Namespace

from rigdaq.base.errors import InputError
from rigdaq.cli.output import print_json
from rigdaq.loading import load_bench
from rigdaq.publish.alert_delivery import attempt, check_destinations
from rigdaq.publish.alerts import destination_name, destinations
from rigdaq.publish.heartbeat import beat, heartbeat_address

_TEXT = "This is a test by `rigdaq alert`. A trip would be announced here."


def execute(arguments: Namespace) -> int:
    rig = load_bench(arguments.rig).rig
    if rig.alerts is None:
        raise InputError(f"{arguments.rig}: there is no [alerts] table, so nobody would hear of a trip")
    urls, heartbeat = destinations(rig.alerts), heartbeat_address(rig.alerts)
    if not (urls or heartbeat):
        raise InputError(f"the environment variable {rig.alerts.urls_env} holds no address")
    check_destinations(urls)
    failures = {
        destination_name(number, url): attempt(url, f"{rig.name}: test alert", [_TEXT], "info")
        for number, url in enumerate(urls, 1)
    }
    if heartbeat:
        failures["heartbeat"] = beat(heartbeat)
    all_arrived = not any(failures.values())
    if arguments.json:
        rows = [{"name": name, "ok": not reason, "reason": reason} for name, reason in failures.items()]
        print_json({"ok": all_arrived, "destinations": rows})
    else:
        for name, reason in failures.items():
            print(f"{name}: DID NOT ARRIVE: {reason}" if reason else f"{name}: arrived")
    return 0 if all_arrived else 1
