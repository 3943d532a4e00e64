"""Finding the daemon or the journal that a command names."""

import sys
from argparse import Namespace

from rigdaq.cli.arguments import data_folder
from rigdaq.errors import InputError
from rigdaq.journal.reader import JournalReader, Revision, Run
from rigdaq.journal.schema import journal_path
from rigdaq.records import Result
from rigdaq.rig.document import Document
from rigdaq.service.site import Site


def find_site(arguments: Namespace) -> Site:
    return Site.of(Document.read(arguments.rig), data_folder(arguments))


def open_journal(arguments: Namespace) -> JournalReader:
    site = find_site(arguments)
    return JournalReader(journal_path(site.folder, site.name))


def chosen_revision(journal: JournalReader, run: Run, number: int | None) -> Revision | None:
    """Revision 0 is the run's own results."""
    revisions = journal.revisions(run)
    if not 0 <= (number or 0) <= len(revisions):
        raise InputError(f"run {run.id} has no revision {number}; it has {len(revisions)}")
    return revisions[number - 1] if number else None


def current_revision(journal: JournalReader, run: Run, arguments: Namespace) -> Revision | None:
    """The one that was asked for, or else the one that goes with the rig file as it is now."""
    if arguments.revision is not None:
        return chosen_revision(journal, run, arguments.revision)
    rig_file, revisions = Document.read(arguments.rig).text, journal.revisions(run)
    number = max((r.number for r in revisions if r.rig_file == rig_file != run.rig_file), default=0)
    if revisions:
        taken = f"revision {number}, made with this rig file" if number else "the run's own results"
        print(f"using {taken}; --revision chooses from 0 to {len(revisions)}", file=sys.stderr)
    return chosen_revision(journal, run, number)


def chosen_results(journal: JournalReader, run: Run, number: int | None) -> list[Result]:
    revision = chosen_revision(journal, run, number)
    return revision.results if revision else journal.results(run)
