"""Finding the daemon or the journal that a command names."""

from argparse import Namespace

from rigdaq.cli.arguments import data_folder
from rigdaq.journal.reader import JournalReader
from rigdaq.journal.schema import journal_path
from rigdaq.rig.document import Document
from rigdaq.service.site import Site


def find_site(arguments: Namespace) -> Site:
    return Site.of(Document.read(arguments.rig), data_folder(arguments))


def open_journal(arguments: Namespace) -> JournalReader:
    site = find_site(arguments)
    return JournalReader(journal_path(site.folder, site.name))
