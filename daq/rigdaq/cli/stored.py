"""Finding the daemon or the journal that a command names."""

import sys
from argparse import Namespace

from rigdaq.analysis.revisions import chosen_revision
from rigdaq.cli.arguments import data_folder
from rigdaq.journal.reader import JournalReader, Revision, Run
from rigdaq.journal.schema import journal_path
from rigdaq.rig.document import Document
from rigdaq.service.paths import BenchPaths


def find_site(arguments: Namespace) -> BenchPaths:
    return BenchPaths.of(Document.read(arguments.rig), data_folder(arguments))


def open_journal(arguments: Namespace) -> JournalReader:
    site = find_site(arguments)
    return JournalReader(journal_path(site.folder, site.name))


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
