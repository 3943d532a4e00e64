"""Finding the run that a command names."""

from argparse import Namespace

from rigdaq.cli.arguments import data_folder
from rigdaq.journal.reader import JournalReader
from rigdaq.journal.schema import journal_path
from rigdaq.rig.document import Document
from rigdaq.rig.section import fold_keys
from rigdaq.rig.tables import Identity


def rig_name(arguments: Namespace) -> str:
    """Only the name is read, so stored runs stay within reach while the rest of the file is being edited."""
    document = Document.read(arguments.rig)
    table = fold_keys(document.tables, ("rig",)).get("rig", {})
    if isinstance(table, dict):
        table = {key: value for key, value in table.items() if key.lower() == "name"}
    identity = document.validate(Identity, table, ("rig",))
    document.raise_problems()
    assert identity
    return identity.name


def open_journal(arguments: Namespace) -> JournalReader:
    return JournalReader(journal_path(data_folder(arguments), rig_name(arguments)))
