"""rigdaq results"""

import sys
from argparse import Namespace

from rigdaq.analysis.revisions import chosen_revision
from rigdaq.base.records import local_time
from rigdaq.cli.output import print_results
from rigdaq.cli.stored import describe_revision, open_journal


def execute(arguments: Namespace) -> int:
    with open_journal(arguments) as journal:
        run = journal.run(arguments.run)
        revision = chosen_revision(journal, run, arguments.revision)
        shown = describe_revision(revision, len(journal.revisions(run)))
        if arguments.json:
            print(f"using {shown}", file=sys.stderr)
        else:
            started = f"{local_time(run.started_us):%Y-%m-%d %H:%M}"
            print(f"{run.rig}, run {run.id}, started {started}: {run.outcome or 'not ended'}")
            print(f"Showing {shown}.")
        print_results(revision.results if revision else journal.results(run), arguments.json)
    return 0
