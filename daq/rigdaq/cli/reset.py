"""rigdaq reset"""

import asyncio
import os
import time
from argparse import Namespace
from contextlib import suppress

from rigdaq.cli.output import warn
from rigdaq.cli.stored import find_site
from rigdaq.cli.tell import report
from rigdaq.errors import RigdaqError
from rigdaq.hardware import Hardware
from rigdaq.journal.schema import journal_path
from rigdaq.journal.writer import append_event
from rigdaq.loading import Bench, load_bench
from rigdaq.records import Event
from rigdaq.service.local_socket import NotRunning, send
from rigdaq.supervisor.protection.protection import Protection
from rigdaq.supervisor.view import View


def execute(arguments: Namespace) -> int:
    site = find_site(arguments)
    with suppress(NotRunning):
        return report(send(site, "reset"), arguments)
    if site.latch.read() is None:
        return report({"ok": True, "message": "nothing has tripped"}, arguments)
    bench = load_bench(arguments.rig, live=True)
    with site.claim(bench.rig):
        if causes := asyncio.run(_causes(bench)):
            return report({"ok": False, "message": f"the cause is not gone: {'; '.join(causes)}"}, arguments)
        site.latch.write(None)
        event = Event(
            time.time_ns() // 1000, "command", f"reset from local user {os.getuid()}: the trip is cleared"
        )
        try:
            append_event(journal_path(site.folder, site.name), event)
        except RigdaqError as error:
            warn([str(error)])
    return report({"ok": True, "message": "the trip is cleared"}, arguments)


async def _causes(bench: Bench) -> list[str]:
    async with Hardware(bench, lambda notice: warn([notice.message])) as hardware:
        hardware.outputs.start()
        await hardware.outputs.make_safe(5.0)
        return Protection(bench.rig).causes(
            View(bench.rig, await hardware.probe(), hardware.outputs.actual())
        )
