"""rigdaq export"""

import sys
from argparse import Namespace

from rigdaq.cli.stored import open_journal
from rigdaq.errors import InputError
from rigdaq.logs.export import write_samples


def execute(arguments: Namespace) -> int:
    with open_journal(arguments) as journal:
        run = journal.run(arguments.run)
        target = arguments.output
        if target is None:
            write_samples(sys.stdout, run.layout, journal.frames(run))
            return 0
        if target.exists() and any(target.samefile(source) for source in (journal.path, arguments.rig)):
            raise InputError(f"{target}: refusing to overwrite the journal or the rig file")
        with target.open("w", encoding="utf-8", newline="") as file:
            write_samples(file, run.layout, journal.frames(run))
    return 0
