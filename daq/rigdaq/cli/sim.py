"""rigdaq sim"""

import asyncio
import math
import re
import signal
import sys
from argparse import Namespace

from rigdaq.base.errors import InputError
from rigdaq.cli.files import read_file
from rigdaq.cli.output import print_json
from rigdaq.simulation.benches import make_simulator, schedule_faults, serving
from rigdaq.simulation.marker import announcing


def execute(arguments: Namespace) -> int:
    if math.isinf(arguments.speed):
        raise InputError("sim serves other programs in real time, so --speed takes a number")
    asyncio.run(_serve(arguments))
    return 0


async def _serve(arguments: Namespace) -> None:
    simulator, text = make_simulator(
        arguments.bench, arguments.log and read_file(arguments, path=arguments.log), arguments.speed
    )
    stopped = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stopped.set)
    async with serving(simulator, text, free_ports=arguments.free_ports) as served:
        schedule_faults(simulator, arguments.fault)
        if arguments.write_rig:
            arguments.write_rig.write_text(served, encoding="utf-8")
        urls = list(dict.fromkeys(re.findall(r'^url = "(.*?)"', served, re.MULTILINE)))
        with announcing(urls):
            if arguments.json:
                print_json({"bench": arguments.bench, "urls": urls})
            else:
                print(f"serving {arguments.bench} at {', '.join(urls)}; stop with Ctrl-C")
            sys.stdout.flush()
            await stopped.wait()
