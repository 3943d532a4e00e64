"""rigdaq probe"""

import asyncio
from argparse import Namespace

from rigdaq.acquisition.frame import Frame, Quality
from rigdaq.cli.output import print_json, print_table, warn
from rigdaq.hardware import Hardware
from rigdaq.loading import Bench, load_bench


def execute(arguments: Namespace) -> int:
    bench = load_bench(arguments.rig, live=True)
    warn(bench.warnings)
    frame = asyncio.run(_read(bench))
    readings = list(
        zip(bench.rig.channels.values(), frame.values.tolist(), map(Quality, frame.quality), strict=True)
    )
    if arguments.json:
        print_json(
            {c.name: {"value": None if q else v, "unit": c.unit, "quality": q.label} for c, v, q in readings}
        )
    else:
        rows = [
            [c.name, "" if q else f"{v:.6g}", c.unit, q.label, f"{c.device}, {c.address}"]
            for c, v, q in readings
        ]
        print_table([["channel", "value", "unit", "quality", "source"], *rows], right=[1])
    return 0


async def _read(bench: Bench) -> Frame:
    hardware = Hardware(bench, lambda notice: warn([notice.message]))
    try:
        return await hardware.probe()
    finally:
        await hardware.close()
