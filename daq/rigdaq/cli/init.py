"""rigdaq init"""

import sys
import tomllib
from argparse import Namespace
from pathlib import Path

from rigdaq.base.errors import InputError, hint
from rigdaq.base.shipped_files import shipped
from rigdaq.cli.output import print_json
from rigdaq.simulation.benches import bench_names


def model_files() -> dict[str, Path]:
    return {path.stem: path for path in sorted((shipped("config") / "models").glob("*.toml"))}


def templates() -> dict[str, Path]:
    """The files that have no simulator of their own."""
    return {"blank": shipped("config") / "blank.toml", **model_files()}


def execute(arguments: Namespace) -> int:
    files = {name: shipped("config") / f"{name}.toml" for name in bench_names()} | templates()
    name = arguments.bench.lower().replace("-", "_")
    if name not in files:
        raise InputError(f'no bench is called "{arguments.bench}"{hint(arguments.bench, list(files))}')
    text = files[name].read_text(encoding="utf-8")
    if arguments.json:
        print_json(tomllib.loads(text))
    else:
        sys.stdout.buffer.write(text.encode())  # TOML is UTF-8, whatever the locale
    return 0
