"""rigdaq results"""

from argparse import Namespace

from rigdaq.analysis.revisions import chosen_results
from rigdaq.base.records import local_time
from rigdaq.cli.output import print_results
from rigdaq.cli.stored import open_journal


def execute(arguments: Namespace) -> int:
    with open_journal(arguments) as journal:
        run = journal.run(arguments.run)
        if not arguments.json:
            started = f"{local_time(run.started_us):%Y-%m-%d %H:%M}"
            print(f"{run.rig}, run {run.id}, started {started}: {run.outcome or 'not ended'}")
        print_results(chosen_results(journal, run, arguments.revision), arguments.json)
        if not (arguments.json or arguments.revision) and (revisions := journal.revisions(run)):
            print(
                f"These are the run's own results. `reduce` has revised them: see --revision {len(revisions)}."
            )
    return 0
