"""rigdaq completion"""

from argparse import Namespace
from pathlib import Path
from typing import Any

import shtab

from rigdaq.cli.arguments import build_parser
from rigdaq.cli.init import templates
from rigdaq.simulation.benches import REPLAY, bench_names


def execute(arguments: Namespace) -> int:
    parser = build_parser()
    _complete_paths(parser)
    _complete_benches(parser)
    print(shtab.complete(parser, arguments.shell))
    return 0


def _complete_benches(parser: Any) -> None:
    commands = next(action.choices for action in parser._actions if action.dest == "command")
    for command, others in (("demo", [REPLAY]), ("sim", [REPLAY]), ("init", list(templates()))):
        bench = next(action for action in commands[command]._actions if action.dest == "bench")
        bench.choices = [*bench_names(), *others]


def _complete_paths(parser: Any) -> None:
    for action in parser._actions:
        if action.type is Path:
            action.complete = shtab.FILE
        for command in action.choices.values() if isinstance(action.choices, dict) else ():
            _complete_paths(command)
