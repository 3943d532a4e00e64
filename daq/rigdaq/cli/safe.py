"""rigdaq safe. It never opens the journal, and one dead device does not keep it from the others."""

import asyncio
import sys
from argparse import Namespace
from contextlib import ExitStack, suppress

from rigdaq.base.errors import RigdaqError
from rigdaq.cli.output import print_json, warn
from rigdaq.cli.stored import find_site
from rigdaq.daemon.standalone import make_safe, take_over
from rigdaq.loading import salvage_bench
from rigdaq.publish.alert_delivery import deliver
from rigdaq.publish.alerts import destinations


def execute(arguments: Namespace) -> int:
    bench, problems = salvage_bench(arguments.rig)
    with ExitStack() as stack:
        with suppress(RigdaqError):
            take_over(find_site(arguments), bench, stack, warn)
        unsafe = asyncio.run(make_safe(bench, warn))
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
