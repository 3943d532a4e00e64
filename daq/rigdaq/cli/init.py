"""rigdaq init"""

import sys
import tomllib
from argparse import Namespace

from rigdaq.cli.output import print_json
from rigdaq.simulation.benches import rig_text


def execute(arguments: Namespace) -> int:
    text = rig_text(arguments.bench)
    if arguments.json:
        print_json(tomllib.loads(text))
    else:
        sys.stdout.buffer.write(text.encode())  # TOML is UTF-8, whatever the locale
    return 0
