"""Finding the daemon or the journal that a command names."""

from argparse import Namespace

from rigdaq.cli.arguments import data_folder
from rigdaq.errors import InputError
from rigdaq.journal.reader import JournalReader, Run
from rigdaq.journal.schema import journal_path
from rigdaq.records import Result
from rigdaq.rig.document import Document
from rigdaq.service.site import Site


def find_site(arguments: Namespace) -> Site:
    return Site.of(Document.read(arguments.rig), data_folder(arguments))


def open_journal(arguments: Namespace) -> JournalReader:
    site = find_site(arguments)
    return JournalReader(journal_path(site.folder, site.name))


def chosen_results(journal: JournalReader, run: Run, revision: int | None) -> list[Result]:
    """Revision 0 is the run's own."""
    revisions = journal.revisions(run)
    if not 0 <= (revision or 0) <= len(revisions):
        raise InputError(f"run {run.id} has no revision {revision}; it has {len(revisions)}")
    return revisions[revision - 1].results if revision else journal.results(run)
