"""rigdaq reset"""

from argparse import Namespace
from contextlib import suppress

from rigdaq.base.errors import Refused
from rigdaq.cli.output import warn
from rigdaq.cli.stored import find_site
from rigdaq.cli.tell import report
from rigdaq.commands.local_socket import NotRunning, send
from rigdaq.daemon.standalone import clear_trip
from rigdaq.loading import load_bench


def execute(arguments: Namespace) -> int:
    site = find_site(arguments)
    with suppress(NotRunning):
        return report(send(site, "reset"), arguments)
    if site.latch.read() is None:
        return report({"ok": True, "message": "nothing has tripped"}, arguments)
    try:
        clear_trip(site, load_bench(arguments.rig, live=True), warn)
    except Refused as refusal:
        return report({"ok": False, "message": str(refusal)}, arguments)
    return report({"ok": True, "message": "the trip is cleared"}, arguments)
