"""rigdaq check"""

from argparse import Namespace
from collections.abc import Sized

from rigdaq.cli.output import print_json, warn
from rigdaq.errors import InputError
from rigdaq.loading import load_bench


def execute(arguments: Namespace) -> int:
    try:
        bench = load_bench(arguments.rig)
    except InputError as error:
        if arguments.json:
            print_json({"ok": False, "errors": str(error).split("\n"), "warnings": []})
        raise
    rig = bench.rig
    warn(bench.warnings)
    parts: dict[str, Sized] = {
        "device": bench.drivers,
        "channel": rig.channels,
        "output": rig.outputs,
        "limit": rig.limits,
        "point": rig.points,
    }
    if arguments.json:
        print_json({"ok": True, "errors": [], "warnings": bench.warnings})
    else:
        counts = [f"{len(items)} {noun}{'s' * (len(items) != 1)}" for noun, items in parts.items()]
        print(f"{arguments.rig}: ok; {', '.join(counts)}")
    return 0
