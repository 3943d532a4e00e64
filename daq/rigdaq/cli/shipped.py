"""rigdaq shipped"""

from argparse import Namespace

from rigdaq.base.shipped_files import shipped
from rigdaq.cli.output import print_json


def execute(arguments: Namespace) -> int:
    folder = shipped(arguments.folder)
    print_json({"folder": str(folder)}) if arguments.json else print(folder)
    return 0
