"""The journal's tables and format version, and how the file is opened."""

import errno
import os
import sqlite3
from contextlib import suppress
from pathlib import Path

from rigdaq.base import data_files
from rigdaq.base.errors import InputError, Unavailable

APPLICATION_ID = 0x52444151  # "RDAQ"
HIGHEST_DELETED_RUN = "highest deleted run"  # a row of `cursors`, which every format has
_SQLITE = b"SQLite format 3"
_PASSING_FAULTS = ("SQLITE_BUSY", "SQLITE_LOCKED", "SQLITE_FULL", "SQLITE_IOERR", "SQLITE_PROTOCOL")

# One script a format version. A released script never changes: add the next one.
MIGRATIONS = (
    """
    CREATE TABLE runs (
        id INTEGER PRIMARY KEY,
        rig TEXT NOT NULL,
        started_us INTEGER NOT NULL,
        ended_us INTEGER,               -- NULL while it runs, and after a crash
        outcome TEXT,
        simulated INTEGER NOT NULL,
        software TEXT NOT NULL,
        rig_file TEXT NOT NULL,
        layout TEXT NOT NULL,           -- JSON: the names and units of the frames' arrays
        first_frame INTEGER NOT NULL,   -- a run's frames have consecutive ids from here
        programme INTEGER NOT NULL DEFAULT 0,  -- whether its points were started
        resumes INTEGER                 -- the run whose programme it goes on with
    );
    CREATE TABLE frames (
        id INTEGER PRIMARY KEY AUTOINCREMENT,
        run INTEGER NOT NULL,
        elapsed REAL NOT NULL,
        time_us INTEGER NOT NULL,
        readings BLOB NOT NULL,         -- little-endian float64 a channel; NaN where bad
        quality BLOB,                   -- a byte a channel; NULL when all are good
        outputs BLOB NOT NULL,          -- float64 an output; NaN where unconfirmed
        state TEXT NOT NULL,
        drift REAL,                     -- the worst channel's drift as a share of its band
        ages TEXT                       -- JSON: how old each slow device's readings are
    );
    CREATE TABLE events (
        id INTEGER PRIMARY KEY AUTOINCREMENT,
        run INTEGER NOT NULL,
        time_us INTEGER NOT NULL,
        kind TEXT NOT NULL,
        message TEXT NOT NULL,
        level TEXT NOT NULL
    );
    CREATE TABLE windows (
        id INTEGER PRIMARY KEY AUTOINCREMENT,
        run INTEGER NOT NULL,
        point TEXT NOT NULL,
        start REAL NOT NULL,
        end REAL NOT NULL,
        unsteady TEXT NOT NULL,
        steady TEXT NOT NULL            -- JSON: each watched channel's drift, band and distance to go
    );
    CREATE TABLE revisions (            -- results worked out again, with a corrected rig file
        id INTEGER PRIMARY KEY,
        run INTEGER NOT NULL,
        time_us INTEGER NOT NULL,
        rig_file TEXT NOT NULL,
        results TEXT NOT NULL
    );
    CREATE TABLE results (
        id INTEGER PRIMARY KEY AUTOINCREMENT,
        run INTEGER NOT NULL,
        time_us INTEGER NOT NULL,
        result TEXT NOT NULL            -- JSON, as `rigdaq results --json` prints it
    );
    CREATE TABLE cursors (
        reader TEXT PRIMARY KEY,
        position TEXT NOT NULL          -- JSON, owned by the reader
    );
    """,
    """
    ALTER TABLE windows ADD COLUMN more TEXT;  -- JSON: the rest of the window's record
    ALTER TABLE runs ADD COLUMN kept TEXT;     -- JSON: the results that it takes over from the run it resumes
    ALTER TABLE runs ADD COLUMN earlier_files TEXT;  -- JSON: the rig files that it had before each reload
    ALTER TABLE runs ADD COLUMN about TEXT;    -- JSON: free text, from the rig "file" and "given" with --about
    """,
)
VERSION = len(MIGRATIONS)


def journal_path(folder: Path, rig_name: str) -> Path:
    return folder / f"{rig_name}.sqlite"


def side_file(journal: Path, ending: str) -> Path:
    """SQLite keeps "-wal" and "-shm" beside the file itself, and not beside a link to it."""
    return Path(f"{journal.resolve()}{ending}")


def is_journal(path: Path) -> bool:
    """Whether this is meant as a journal, by its name or by its first bytes."""
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                if file.read(len(_SQLITE)) == _SQLITE:
                    return True
    return path.suffix.lower() == ".sqlite"


def report_path(journal: Path, run: int, revision: int = 0) -> Path:
    return journal.with_name(f"{journal.stem}-run-{run}{f'-revision-{revision}' * bool(revision)}.html")


def connect(path: Path, *, create: bool = False) -> sqlite3.Connection:
    """Open a journal. With `create`, it is made or brought to the current format. Transactions are explicit."""
    if not create and not path.exists():
        raise InputError(f"{path}: no journal here; run the rig first, or give its folder with --data")
    db = None
    try:
        if create:
            data_files.create(path)
        db = sqlite3.connect(
            _address(path), timeout=5, isolation_level=None, check_same_thread=False, uri=True
        )
        db.execute("PRAGMA cache_size = -256")  # KiB; rows pass by once, and the kernel caches the file
        db.execute("PRAGMA wal_autocheckpoint = 0")  # see checkpoints.py
        _upgrade(db, path, create)
    except (sqlite3.Error, OSError, InputError) as error:
        if db is not None:
            db.close()
        if isinstance(error, InputError):
            raise
        raise refusal(f"{path}: cannot open the journal", error) from None
    return db


def refusal(lead: str, error: Exception) -> InputError:
    """Tells a fault that may pass, such as a lock or a full disk, from one that needs a person."""
    if isinstance(error, OSError):
        may_pass = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EIO)
    else:
        may_pass = getattr(error, "sqlite_errorname", "").startswith(_PASSING_FAULTS)
    kind = Unavailable if may_pass else InputError
    return kind(f"{lead}: {getattr(error, 'strerror', error)}")


def _address(path: Path) -> str:
    """One who may only read would leave side files that the daemon cannot write, or fail to make them."""
    in_use = side_file(path, "-wal").exists()
    return path.absolute().as_uri() + ("" if in_use or os.access(path, os.W_OK) else "?immutable=1")


def _upgrade(db: sqlite3.Connection, path: Path, create: bool) -> None:
    application, version, tables = db.execute(
        "SELECT *, (SELECT count(*) FROM sqlite_master) FROM pragma_application_id, pragma_user_version"
    ).fetchone()
    if application != APPLICATION_ID and (tables or not create):
        if tables:
            raise InputError(f"{path}: not a rigdaq journal")
        raise InputError(f"{path}: the journal is empty; if it is a copy, it lacks {path.name}-wal")
    if version > VERSION:
        raise InputError(f"{path}: journal format {version} needs a newer rigdaq; this one reads {VERSION}")
    if not create:
        return  # formats only add columns, so a reader leaves an older one as it is
    db.execute("PRAGMA journal_mode = WAL")  # a new file is not in this mode, nor is a restored backup
    for number, script in enumerate(MIGRATIONS[version:], version + 1):
        db.executescript(
            f"BEGIN IMMEDIATE; {script}; PRAGMA application_id = {APPLICATION_ID};"
            f"PRAGMA user_version = {number}; COMMIT;"
        )
