"""rigdaq.open_journal"""

import warnings
from pathlib import Path
from typing import Self

import pandas as pd

from rigdaq.api.arguments import FileName
from rigdaq.api.runs import Run
from rigdaq.base.data_folder import data_folder_of
from rigdaq.journal.history import summary_of
from rigdaq.journal.reader import JournalReader
from rigdaq.journal.schema import is_journal, journal_path
from rigdaq.rig.document import Document
from rigdaq.service.paths import BenchPaths

_COLUMNS = ["id", "started", "ended", "outcome", "points", "ok", "simulated", "resumes", "revisions", "about"]


class Journal:
    """All the runs of one rig. No file stays open, so its runs can still be read after a `with` block."""

    def __init__(self, path: Path) -> None:
        self.path = path.absolute()
        with JournalReader(path) as journal:  # so that a wrong file is refused here
            for message in journal.warnings():
                warnings.warn(message, stacklevel=3)

    def __repr__(self) -> str:
        return f"<journal {self.path}>"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """There is nothing to release."""

    def runs(self) -> pd.DataFrame:
        """A row for each run, with the columns of `rigdaq runs --json`."""
        with JournalReader(self.path) as journal:
            table = pd.DataFrame([summary_of(journal, run) for run in journal.runs()], columns=_COLUMNS)
        for column in ("started", "ended"):
            table[column] = pd.to_datetime(table[column], utc=True)
        return table

    def run(self, number: int | None = None) -> Run:
        """The run with this id, or the latest."""
        with JournalReader(self.path) as journal:
            return Run(self.path, journal.run(None if number is None else int(number)).id)


def open_journal(source: FileName, data: FileName | None = None) -> Journal:
    """Open a journal, also while a daemon writes it.

    `source` is the journal itself or its rig file. For a rig file, `data` is the journal's folder, as with --data.
    """
    path = Path(source)
    if is_journal(path):
        return Journal(path)
    paths = BenchPaths.of(Document.read(path), data_folder_of(path, data))
    return Journal(journal_path(paths.folder, paths.name))
