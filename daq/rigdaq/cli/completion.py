"""rigdaq completion"""

from argparse import Namespace
from pathlib import Path
from typing import Any

import shtab

from rigdaq.cli.arguments import build_parser


def execute(arguments: Namespace) -> int:
    parser = build_parser()
    _complete_paths(parser)
    print(shtab.complete(parser, arguments.shell))
    return 0


def _complete_paths(parser: Any) -> None:
    for action in parser._actions:
        if action.type is Path:
            action.complete = shtab.FILE
        for command in action.choices.values() if isinstance(action.choices, dict) else ():
            _complete_paths(command)
