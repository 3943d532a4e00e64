"""Deleting one run. No id is ever used again, so what was published or cited keeps its meaning."""

import json
import sqlite3
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path

from rigdaq.base.errors import Refused
from rigdaq.journal.reader import JournalError
from rigdaq.journal.schema import HIGHEST_DELETED_RUN, connect, report_path

# A daemon waits for each transaction, so the samples go in small ones, with room between them.
_FRAMES_A_BATCH = 20_000
_PAUSE_SECONDS = 0.1

_FRAMES_OF_RUN = """run = ?1 AND id >= (SELECT first_frame FROM runs WHERE id = ?1)
    AND id < coalesce((SELECT first_frame FROM runs WHERE id > ?1 ORDER BY id LIMIT 1), 1 << 62)"""
_ROWS_OF_RUN = {"frames": _FRAMES_OF_RUN, "events": "run = ?1", "results": "run = ?1"}
_DELETE_FRAMES = f"DELETE FROM frames WHERE id IN (SELECT id FROM frames WHERE {_FRAMES_OF_RUN} LIMIT ?2)"
_RETIRE_ID = """INSERT INTO cursors VALUES (?1, ?2)
    ON CONFLICT (reader) DO UPDATE SET position = max(CAST(position AS INTEGER), ?2)"""


def check_deletable(path: Path, run: int, has_daemon: Callable[[], bool]) -> None:
    """Raises Refused."""
    with _opened(path) as db:
        _check(db, run, has_daemon())


def waiting_publishers(path: Path, run: int, configured: Sequence[str]) -> list[str]:
    """Those that lack a part of the run. One of `configured`, such as "influx", may have no cursor yet."""
    with _opened(path) as db:
        query = "SELECT reader, position FROM cursors WHERE reader != ? AND reader NOT LIKE 'resent %'"
        cursors = {name: json.loads(text) for name, text in db.execute(query, (HIGHEST_DELETED_RUN,))}
        behind = [
            name
            for name, streams in cursors.items()
            if any(_has_unsent(db, run, stream, streams[stream]) for stream in _ROWS_OF_RUN.keys() & streams)
        ]
    started = {name.partition(" ")[0] for name in cursors}
    return behind + [kind for kind in configured if kind not in started]


def delete_run(path: Path, run: int, has_daemon: Callable[[], bool]) -> list[Path]:
    """Returns where its reports would be. If this is cut off, the run is still listed and can be deleted again."""
    with _opened(path) as db:
        while True:
            db.execute("BEGIN IMMEDIATE")
            _check(db, run, has_daemon())
            if db.execute(_DELETE_FRAMES, (run, _FRAMES_A_BATCH)).rowcount < _FRAMES_A_BATCH:
                break
            db.execute("COMMIT")
            if not has_daemon():  # a daemon makes the checkpoints itself
                db.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchall()
            time.sleep(_PAUSE_SECONDS)
        revisions = db.execute("DELETE FROM revisions WHERE run = ?", (run,)).rowcount
        for table in ("events", "windows", "results"):
            db.execute(f"DELETE FROM {table} WHERE run = ?", (run,))
        db.execute("DELETE FROM runs WHERE id = ?", (run,))
        db.execute(_RETIRE_ID, (HIGHEST_DELETED_RUN, run))
        db.execute("COMMIT")
    return [report_path(path, run, revision) for revision in range(revisions + 1)]


@contextmanager
def _opened(path: Path) -> Iterator[sqlite3.Connection]:
    with closing(connect(path)) as db:
        try:
            yield db
        except sqlite3.Error as error:
            raise JournalError(f"{path}: {error}") from None


def _check(db: sqlite3.Connection, run: int, has_daemon: bool) -> None:
    query = "SELECT max(id), max(id * programme), max(id * (resumes IS ?)) FROM runs"
    latest, last_programme, resumer = db.execute(query, (run,)).fetchone()
    if resumer:
        raise Refused(f"run {resumer} resumes run {run} and needs its points; delete run {resumer} first")
    if has_daemon and run == latest:
        raise Refused(f"a daemon is writing run {run}; stop it first")
    if has_daemon and run == last_programme:
        raise Refused(f"the daemon may still be asked to resume run {run}; stop it first")


def _has_unsent(db: sqlite3.Connection, run: int, stream: str, spans: list[list[int]]) -> bool:
    outside = "".join(f" AND NOT (id > {int(after)} AND id <= {int(upto)})" for after, upto in spans)
    query = f"SELECT 1 FROM {stream} WHERE {_ROWS_OF_RUN[stream]}{outside} LIMIT 1"
    return db.execute(query, (run,)).fetchone() is not None
