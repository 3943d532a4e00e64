"""rigdaq init"""

import sys
import tomllib
from argparse import Namespace
from pathlib import Path

from rigdaq.base.shipped_files import shipped
from rigdaq.cli.output import print_json
from rigdaq.simulation.benches import rig_text


def model_files() -> dict[str, Path]:
    return {path.stem: path for path in sorted((shipped("config") / "models").glob("*.toml"))}


def execute(arguments: Namespace) -> int:
    models = model_files()
    text = (
        models[arguments.bench].read_text(encoding="utf-8")
        if arguments.bench in models
        else rig_text(arguments.bench)
    )
    if arguments.json:
        print_json(tomllib.loads(text))
    else:
        sys.stdout.buffer.write(text.encode())  # TOML is UTF-8, whatever the locale
    return 0
