"""rigdaq delete"""

import sys
from argparse import Namespace
from functools import partial

from rigdaq.base.errors import Refused
from rigdaq.base.records import local_time
from rigdaq.cli.output import print_json, warn
from rigdaq.cli.stored import find_site, open_journal
from rigdaq.journal.deletion import check_deletable, delete_run, waiting_publishers
from rigdaq.journal.reader import Run
from rigdaq.rig.document import Document
from rigdaq.rig.tables import raw_table
from rigdaq.service.lock import is_locked


def execute(arguments: Namespace) -> int:
    site, document = find_site(arguments), Document.read(arguments.rig)
    has_daemon = partial(is_locked, site.name, site.folder)
    with open_journal(arguments) as journal:
        run = journal.run(arguments.run)
        points = len(journal.results(run))
    check_deletable(journal.path, run.id, has_daemon)
    configured = [kind for kind in ("influx", "mqtt") if raw_table(document, kind)]
    unsent = waiting_publishers(journal.path, run.id, configured)
    warn(f"not all of run {run.id} has been sent to {name}; deleted rows never will be" for name in unsent)
    if not arguments.yes:
        _ask(run, points)
    for report in delete_run(journal.path, run.id, has_daemon):
        try:
            report.unlink(missing_ok=True)
        except OSError as error:
            warn([f"{report} is left: {error.strerror}"])
    if arguments.json:
        print_json({"deleted": run.id, "unsent": unsent})
    else:
        print(f"run {run.id} of {run.rig} is deleted")
    return 0


def _ask(run: Run, points: int) -> None:
    if not (sys.stdin and sys.stdin.isatty()):
        raise Refused("nothing was deleted, since there is no terminal to ask on; add --yes if you are sure")
    facts = [f"started {local_time(run.started_us):%Y-%m-%d %H:%M}", f"points recorded: {points}"]
    facts += [f"{key}: {text}" for key, text in run.about.items()]
    question = f"Delete run {run.id} of {run.rig} ({'; '.join(facts)}) for good? [y/N] "
    print(question, end="", file=sys.stderr, flush=True)
    if sys.stdin.readline().strip().lower() not in ("y", "yes"):
        raise Refused("nothing was deleted")
