"""rigdaq schema"""

from argparse import Namespace

from rigdaq.cli.output import print_json
from rigdaq.loading.key_reference import key_reference
from rigdaq.loading.schema import rig_schema


def execute(arguments: Namespace) -> int:
    if arguments.markdown:
        print(key_reference(), end="")
    else:
        print_json(rig_schema())
    return 0
