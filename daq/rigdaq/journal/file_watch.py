"""Whether the journal's name still leads to what is being written, and saving it if not."""

import os
import sqlite3
import time
from contextlib import closing, suppress
from pathlib import Path

from rigdaq.base import data_files
from rigdaq.base.records import Notice
from rigdaq.journal.schema import side_file


class FileWatch:
    def __init__(self, path: Path, run: int, started_us: int) -> None:
        self._path = path
        self._run = (run, started_us)
        self._main = path.stat()
        sides = (side_file(path, "-wal"), side_file(path, "-shm"))
        self._sides = {side: side.stat() for side in sides if side.exists()}
        self._is_overwritten = False

    def look(self, *, holds_run: bool) -> str:
        """What has happened to the journal, if anything. `holds_run`: the run has reached the main file."""
        try:
            now = self._path.stat()
        except OSError:
            now = None
        if now is None or not os.path.samestat(now, self._main):
            self._remove_sides()
            return f"{self._path.name} was deleted or moved"
        has_changed = now.st_mtime_ns != self._main.st_mtime_ns
        if now.st_size < self._main.st_size or (holds_run and has_changed and self._lacks_run()):
            self._is_overwritten = True
            return f"{self._path.name} was overwritten"
        self._main = now
        for side, ours in self._sides.items():
            if not _leads_to(side, ours):
                return f"{side.name} was deleted or moved"
        return ""

    def rescue(self, db: sqlite3.Connection) -> Notice:
        """A deleted file lives on for as long as we hold it open, so all of it can still be saved."""
        path = self._path
        if self._is_overwritten:
            return Notice("disk", f"{path.name} is probably damaged; restore a backup", "error")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            if path.exists():
                path = path.with_name(f"{path.stem}-rescued-{time.time_ns()}{path.suffix}")
            for ending in ("-wal", "-shm"):
                side_file(path, ending).unlink(missing_ok=True)
            data_files.create(path)
            with closing(sqlite3.connect(path)) as copy:
                db.backup(copy)
        except (OSError, sqlite3.Error) as error:
            return Notice("disk", f"{path.name} could not be written anew: {error}", "error")
        return Notice("disk", f"the whole journal has been written anew as {path.name}", "warning")

    def _remove_sides(self) -> None:
        """SQLite would mix them into whatever file has the journal's name now."""
        for side, ours in self._sides.items():
            if _leads_to(side, ours):
                with suppress(OSError):
                    side.unlink()

    def _lacks_run(self) -> bool:
        # Through SQLite, since closing a file of our own on it would release the process's locks.
        address = f"{self._path.absolute().as_uri()}?immutable=1"
        try:
            with closing(sqlite3.connect(address, uri=True)) as db:
                query = "SELECT 1 FROM runs WHERE (id = ?1 AND started_us = ?2) OR id > ?1"
                return db.execute(query, self._run).fetchone() is None
        except sqlite3.Error as error:  # after a partial checkpoint, a healthy main file may not read alone
            return error.sqlite_errorcode == sqlite3.SQLITE_NOTADB


def _leads_to(path: Path, file: os.stat_result) -> bool:
    try:
        return os.path.samestat(path.stat(), file)
    except OSError:
        return False
