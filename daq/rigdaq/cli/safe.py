"""rigdaq safe. It never opens the journal, and one dead device does not keep it from the others."""

import asyncio
import sys
import time
from argparse import Namespace
from contextlib import ExitStack, suppress

from rigdaq.cli.output import print_json, warn
from rigdaq.cli.stored import find_site
from rigdaq.errors import RigdaqError
from rigdaq.hardware import Hardware
from rigdaq.loading import Bench, salvage_bench
from rigdaq.publish.alerts import deliver, destinations
from rigdaq.service.claim import Busy
from rigdaq.service.local_socket import send
from rigdaq.service.site import Site

_PATIENCE = 5.0


def execute(arguments: Namespace) -> int:
    bench, problems = salvage_bench(arguments.rig)
    with ExitStack() as stack:
        with suppress(RigdaqError):
            _take_over(find_site(arguments), bench, stack)
        unsafe = asyncio.run(_make_safe(bench))
    states = {name: name not in unsafe for name in bench.rig.outputs}
    if arguments.json:
        print_json({"ok": not (unsafe or problems), "outputs": states})
    else:
        for name, output in bench.rig.outputs.items():
            print(f"{name}: {output.show(output.safe) if states[name] else 'NOT CONFIRMED'}")
    if unsafe:
        message = f"{', '.join(unsafe)} MAY STILL BE ON; check the bench now"
        print(message, file=sys.stderr)
        for url in destinations(bench.rig.alerts) if bench.rig.alerts else ():
            deliver(
                url, f"URGENT {bench.rig.name}: {message}", f"`rigdaq safe` failed: {message}", "critical"
            )
    if problems:
        print(f"{problems}\nAn output that these mistakes hide has not been made safe.", file=sys.stderr)
    return 1 if unsafe else 2 if problems else 0


def _take_over(site: Site, bench: Bench, stack: ExitStack) -> None:
    """A daemon that runs would switch the heater on again, so it is ended first."""
    deadline, told = time.monotonic() + _PATIENCE, False
    while time.monotonic() < deadline:
        try:
            stack.enter_context(site.claim(bench.rig))
            return
        except Busy:
            with suppress(RigdaqError):
                told = told or send(site, "safe")["ok"]
            time.sleep(0.1)
    if not told:
        warn(["another rigdaq owns this bench and does not obey; it may switch the outputs on again"])


async def _make_safe(bench: Bench) -> list[str]:
    async with Hardware(bench, lambda notice: warn([notice.message])) as hardware:
        hardware.outputs.start()
        return await hardware.outputs.make_safe(_PATIENCE)
