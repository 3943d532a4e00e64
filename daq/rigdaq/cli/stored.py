"""Finding the daemon or the journal that a command names."""

import sys
from argparse import Namespace

from rigdaq.analysis.revisions import chosen_revision, matching_revision
from rigdaq.cli.arguments import data_folder
from rigdaq.cli.output import warn
from rigdaq.journal.provenance import digest_of
from rigdaq.journal.reader import JournalReader, Revision, Run
from rigdaq.journal.schema import journal_path
from rigdaq.rig.document import Document
from rigdaq.service.paths import BenchPaths


def find_site(arguments: Namespace) -> BenchPaths:
    return BenchPaths.of(Document.read(arguments.rig), data_folder(arguments))


def open_journal(arguments: Namespace) -> JournalReader:
    site = find_site(arguments)
    journal = JournalReader(journal_path(site.folder, site.name))
    warn(journal.warnings())
    return journal


def current_revision(journal: JournalReader, run: Run, arguments: Namespace) -> Revision | None:
    """The one that was asked for, or else the one that goes with the rig file as it is now. It says which."""
    revisions, number = journal.revisions(run), arguments.revision
    if number is None:
        number = matching_revision(journal, run, Document.read(arguments.rig).text)
    revision = chosen_revision(journal, run, number)
    print(f"using {describe_revision(revision, len(revisions))}", file=sys.stderr)
    return revision


def describe_revision(revision: Revision | None, count: int) -> str:
    """`count` is how many `reduce` has made of the run."""
    choice = f"; --revision chooses from 0 to {count}" if count else ""
    if revision is None:
        return f"the run's own results (revision 0){choice}"
    return f"revision {revision.number}, made with the rig file {digest_of(revision.rig_file)}{choice}"
