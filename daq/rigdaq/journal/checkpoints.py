"""Folding the `-wal` file into the journal, in such a way that a copy without that file can be told.

A mark is written just before each checkpoint and taken back just after it. So while a daemon runs, the main
file alone holds the mark, and the two files together do not.

Only the daemon's writer makes checkpoints. SQLite before 3.51.3 can lose pages when two connections do.
"""

import sqlite3
from contextlib import suppress
from pathlib import Path

from rigdaq.journal.schema import side_file

WAL_BYTES = 4 * 2**20  # about where SQLite would make a checkpoint by itself
CUT_SHORT = (
    "the journal was copied without its -wal file while it was being written, so the newest data are missing; "
    "copy it again with `rigdaq backup`"
)
_MARK = "continued in the wal file"  # a row of `cursors`, which every format has


def lacks_wal(db: sqlite3.Connection, path: Path) -> bool:
    """Whether this is the main file of a journal that was being written, without the rest."""
    is_marked = db.execute("SELECT 1 FROM cursors WHERE reader = ?", (_MARK,)).fetchone() is not None
    return is_marked and not _wal_size(path)  # a live journal shows the mark during a checkpoint


def unmark(db: sqlite3.Connection) -> None:
    db.execute("DELETE FROM cursors WHERE reader = ?", (_MARK,))


def _wal_size(path: Path) -> int:
    try:
        return side_file(path, "-wal").stat().st_size
    except OSError:
        return 0


class Checkpoints:
    """A checkpoint that fails loses nothing, since the rows stay in the `-wal` file."""

    def __init__(self, db: sqlite3.Connection, path: Path) -> None:
        self._db, self._path = db, path
        self.has_folded = False  # whether the main file holds the mark, and the run's first row
        self._must_unmark = False
        db.execute(f"PRAGMA journal_size_limit = {WAL_BYTES}")  # so that its size tells when one is due

    def make_if_due(self) -> None:
        if not self.has_folded or _wal_size(self._path) > WAL_BYTES:
            self._must_unmark = True
            with suppress(sqlite3.Error):
                self._db.execute("INSERT OR REPLACE INTO cursors VALUES (?, '{}')", (_MARK,))
            with suppress(sqlite3.Error):
                is_busy, written, folded = self._db.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchone()
                if not is_busy and folded == written:
                    self.has_folded = True
        self._unmark()

    def finish(self) -> None:
        """Makes the main file whole, also if another program keeps the journal open."""
        self._unmark()
        with suppress(sqlite3.Error):
            self._db.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchall()

    def _unmark(self) -> None:
        if self._must_unmark:
            with suppress(sqlite3.Error):
                unmark(self._db)
                self._must_unmark = False
