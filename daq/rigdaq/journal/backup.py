"""A whole copy of a journal in one file, also while a daemon writes it."""

import os
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

from rigdaq.base.errors import InputError
from rigdaq.journal.checkpoints import lacks_wal, unmark
from rigdaq.journal.reader import JournalError
from rigdaq.journal.schema import APPLICATION_ID, connect

_SIDE_FILES = ("-wal", "-shm", "-journal")
# Two bytes of SQLite's header tell a backup from a journal that a daemon has written, which is in WAL mode.
_MODE_BYTES = slice(18, 20)
_WITHOUT_WAL = b"\x01\x01"


def back_up(journal: Path, target: Path, rig_name: str) -> int:
    """Returns how many runs the copy holds. `target` changes only once the copy is checked and on the disk."""
    place = Path(os.path.realpath(target))
    with closing(connect(journal)) as source:
        if cause := _obstacle(journal.resolve(), place, rig_name):
            raise InputError(f"{target}: {cause}; choose another name for the backup")
        try:
            with tempfile.TemporaryDirectory(dir=place.parent, prefix=".") as scratch:
                fresh = Path(scratch, place.name)
                runs = _copy(source, fresh, is_whole=not lacks_wal(source, journal))
                _sync(fresh)
                fresh.replace(place)
            _sync(place.parent)
        except OSError as error:
            raise InputError(f"{target}: cannot write the backup: {error.strerror}") from None
        except sqlite3.Error as error:
            raise JournalError(f"{journal}: no backup was written to {target}: {error}") from None
    return runs


def _obstacle(journal: Path, target: Path, rig_name: str) -> str:
    if target.exists() and target.samefile(journal):
        return "this is the journal itself"
    own_files = [Path(f"{journal}{ending}") for ending in _SIDE_FILES]
    own_files += [journal.with_suffix(ending) for ending in (".lock", ".trip", ".rehearsal-trip")]
    if target in own_files:
        return "the daemon needs this name"
    if target.is_dir():
        return "this is a folder"
    if target.exists() and not _is_backup_of(target, rig_name):
        return f"this file exists, and is not an earlier backup of {rig_name}"
    for ending in _SIDE_FILES:
        if Path(f"{target}{ending}").exists():
            return f"SQLite would mix {target.name}{ending} into the copy"
    return ""


def _is_backup_of(path: Path, rig_name: str) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        if file.read(_MODE_BYTES.stop)[_MODE_BYTES] != _WITHOUT_WAL:
            return False
    try:
        with closing(sqlite3.connect(f"{path.as_uri()}?immutable=1", uri=True)) as db:
            (application,) = db.execute("PRAGMA application_id").fetchone()
            rigs = {rig for (rig,) in db.execute("SELECT rig FROM runs")}
    except sqlite3.Error:
        return False
    return application == APPLICATION_ID and rig_name in rigs


def _copy(source: sqlite3.Connection, path: Path, *, is_whole: bool) -> int:
    with closing(sqlite3.connect(path, isolation_level=None)) as copy:
        source.backup(copy)  # in one step, so it is the journal of one moment; the daemon writes on
        copy.execute("PRAGMA journal_mode = DELETE")  # or reading it would make side files
        if is_whole:
            unmark(copy)  # in case that moment fell into a checkpoint
    with closing(sqlite3.connect(path)) as copy:
        (verdict,) = copy.execute("PRAGMA integrity_check(1)").fetchone()
        if verdict != "ok":
            raise sqlite3.DatabaseError(f"the copy is damaged: {verdict}")
        return int(copy.execute("SELECT count(*) FROM runs").fetchone()[0])


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
