"""rigdaq schema"""

import warnings
from argparse import Namespace

from rigdaq.cli.output import print_json
from rigdaq.loading.schema import rig_schema


def execute(arguments: Namespace) -> int:
    with warnings.catch_warnings(action="ignore"):  # of defaults, which are left out anyway
        print_json(rig_schema())
    return 0
