"""Writing a run. Callers only queue rows; a thread of its own waits for the disk."""

import json
import math
import shutil
import sqlite3
import threading
import time
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import asdict, astuple
from importlib.metadata import version
from itertools import chain, groupby
from pathlib import Path
from typing import Any

import numpy as np

from rigdaq.acquisition.frame import Floats, Frame
from rigdaq.base.errors import InputError
from rigdaq.base.records import Event, Layout, Notice, Result, Window
from rigdaq.journal.checkpoints import CUT_SHORT, Checkpoints, lacks_wal
from rigdaq.journal.file_watch import FileWatch
from rigdaq.journal.retention import Retention
from rigdaq.journal.schema import HIGHEST_DELETED_RUN, connect, refusal

MAX_BACKLOG_BYTES = 64 * 2**20  # of frames, held in memory while the disk refuses them
_ROW_OVERHEAD = 400
_STORED = np.dtype("<f8")
_RETRY_SECONDS = 1.0
_GATHER_SECONDS = 0.05  # a fast simulation would otherwise commit every frame
_FLUSH_SECONDS = 0.005  # between looks at whether all is written
_MAX_BATCH = 2000

_ROOM_SECONDS = 60.0  # between looks at the free space
MIN_FREE_BYTES = 200 * 2**20

_NEW_RUN_ID = f"""SELECT 1 + max((SELECT coalesce(max(id), 0) FROM runs), coalesce(
    (SELECT CAST(position AS INTEGER) FROM cursors WHERE reader = '{HIGHEST_DELETED_RUN}'), 0))"""
_RUN = f"""INSERT INTO runs (id, started_us, rig, simulated, software, rig_file, layout, first_frame) VALUES (
    coalesce(?, ({_NEW_RUN_ID})), ?, ?, ?, ?, ?, ?,
    (SELECT coalesce(max(seq), 0) + 1 FROM sqlite_sequence WHERE name = 'frames'))"""
_FRAME_VALUES = "(NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?)"
_FRAME = f"INSERT INTO frames VALUES {_FRAME_VALUES}"
# Python's lock changes hands for each statement, which slows a fast simulation. So frames go in together.
_FRAMES_TOGETHER = 32
_FRAMES = "INSERT INTO frames VALUES " + ", ".join([_FRAME_VALUES] * _FRAMES_TOGETHER)
_LATEST_RUNS_EVENT = "INSERT INTO events SELECT NULL, id, ?, ?, ?, ? FROM runs ORDER BY id DESC LIMIT 1"
_Row = tuple[str, tuple[Any, ...]]


class JournalWriter:
    """`on_commit` and `on_notice` are called from the writer's thread."""

    def __init__(
        self, path: Path, *, rig: str, rig_file: str, layout: Layout, started_us: int, simulated: bool = False
    ) -> None:
        self.path = path
        self.on_commit: Callable[[], None] = lambda: None
        self.on_notice: Callable[[Notice], None] = lambda notice: None
        self.retention: Retention | None = None
        self.gather_seconds = _GATHER_SECONDS
        self.failure = ""  # why writes fail just now
        self.loss = ""  # why its name no longer leads to what is being written
        self.given_about: dict[str, str] = {}  # what --about has added to the present run
        self._description = (rig, simulated, version("rigdaq"), rig_file, json.dumps(asdict(layout)))
        self._room_checked = -math.inf
        self._filling = False
        self._db = connect(path, create=True)
        try:
            self._db.execute("PRAGMA synchronous = FULL")
            self.was_short = lacks_wal(self._db, path)
            if self.was_short:  # the mark is about to go, so the run that it concerns keeps the news
                self._db.execute(_LATEST_RUNS_EVENT, astuple(Event(started_us, "disk", CUT_SHORT, "error")))
            self._checkpoints = Checkpoints(self._db, path)
            inserted = self._db.execute(_RUN, (None, started_us, *self._description))
        except sqlite3.Error as error:
            self._db.close()
            raise refusal(f"{path}: cannot write the journal", error) from None
        self.run_id = inserted.lastrowid or 0
        self._checkpoints.make_if_due()
        self._watch = FileWatch(path, self.run_id, started_us)
        frame_bytes = 9 * len(layout.channels) + 8 * len(layout.outputs) + _ROW_OVERHEAD
        self._max_rows = max(1, MAX_BACKLOG_BYTES // frame_bytes)
        self._queue: deque[_Row] = deque()
        self._added = self._written = self._dropped = 0
        self._wake = threading.Event()
        self._hurry = threading.Event()  # somebody waits, so nothing more is gathered
        self._is_closing = False
        self._thread = threading.Thread(target=self._work, name="journal", daemon=True)
        self._thread.start()

    def add_frame(self, frame: Frame, outputs: Floats, state: str, drift: float | None = None) -> None:
        if len(self._queue) >= self._max_rows:
            self._dropped += 1
            return
        readings, settings = (
            np.asarray(frame.values, _STORED).tobytes(),
            np.asarray(outputs, _STORED).tobytes(),
        )
        quality = frame.quality.tobytes() if np.count_nonzero(frame.quality) else None
        ages = json.dumps(frame.ages) if frame.ages else None
        self._add(_FRAME, frame.elapsed, frame.time_us, readings, quality, settings, state, drift, ages)

    def add_event(self, event: Event) -> None:
        self._add("INSERT INTO events VALUES (NULL, ?, ?, ?, ?, ?)", *astuple(event))

    def add_window(self, window: Window) -> None:
        more = asdict(window)
        own = [more.pop(column) for column in ("point", "start", "end", "unsteady")]
        steady = json.dumps(more.pop("steady"))
        self._add("INSERT INTO windows VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)", *own, steady, json.dumps(more))

    def add_result(self, result: Result, time_us: int) -> None:
        text = json.dumps(result.to_json(), allow_nan=False)
        self._add("INSERT INTO results (run, time_us, result) VALUES (?, ?, ?)", time_us, text)

    def amend_result(self, old: Result, new: Result) -> None:
        texts = (json.dumps(result.to_json(), allow_nan=False) for result in (old, new))
        self._add("UPDATE results SET result = ?3 WHERE run = ?1 AND result = ?2", *texts)

    def begin_programme(self, resumes: int | None) -> None:
        self._add("UPDATE runs SET programme = 1, resumes = ?2 WHERE id = ?1", resumes)

    def keep_results(self, results: Sequence[Result]) -> None:
        """Those that a resumed run takes over. They were published once, so they stay out of the stream."""
        text = json.dumps([result.to_json() for result in results], allow_nan=False)
        self._add("UPDATE runs SET kept = ?2 WHERE id = ?1", text)

    def change_rig_file(self, text: str) -> None:
        """The run goes on with this one. Those before it are kept."""
        earlier = "json_insert(coalesce(earlier_files, '[]'), '$[#]', rig_file)"
        self._add(f"UPDATE runs SET earlier_files = {earlier}, rig_file = ?2 WHERE id = ?1", text)
        self._description = (*self._description[:3], text, *self._description[4:])

    def set_about(self, from_file: Mapping[str, str], given: Mapping[str, str]) -> None:
        """The two stay apart, since a run that resumes this one takes over only what was given."""
        self.given_about = dict(given)
        text = json.dumps({"file": dict(from_file), "given": self.given_about})
        self._add("UPDATE runs SET about = ?2 WHERE id = ?1", text)

    def end_programme(self, outcome: str) -> None:
        """A daemon that stays up logs on in the same run, which keeps its programme's outcome."""
        self._add("UPDATE runs SET outcome = coalesce(outcome, ?2) WHERE id = ?1", outcome)

    def next_run(self, time_us: int) -> None:
        self._add("UPDATE runs SET ended_us = ?2 WHERE id = ?1", time_us)
        self.run_id += 1  # free, since the present run is the highest that there has been
        self._add(_RUN, time_us, *self._description)

    def flush(self) -> None:
        """Wait until all that is queued now has been written, or the disk has refused it."""
        goal = self._added
        while self._written < goal and not self.failure:
            self._hurry.set()
            time.sleep(_FLUSH_SECONDS)

    def close(self, ended_us: int, outcome: str) -> int:
        """End the run and write what is queued. Returns how many rows could not be written."""
        self._add(
            "UPDATE runs SET ended_us = ?2, outcome = coalesce(outcome, ?3) WHERE id = ?1", ended_us, outcome
        )
        self._is_closing = True
        self._hurry.set()
        self._wake.set()
        self._thread.join()
        lost = len(self._queue) + self._dropped
        self._checkpoints.finish()
        if self.loss:
            self.on_notice(self._watch.rescue(self._db))
        self._db.close()
        return lost

    def _check_file(self) -> None:
        if self.loss:
            return
        if loss := self._watch.look(holds_run=self._checkpoints.has_folded):
            self.loss = loss
            self.on_notice(Notice("disk", f"{loss}; the run ends", "error"))

    def _add(self, statement: str, *values: Any) -> None:
        self._queue.append((statement, (self.run_id, *values)))
        self._added += 1
        if not self._wake.is_set():
            self._wake.set()

    def _work(self) -> None:
        due = 0.0
        while True:
            self._wake.wait()
            self._hurry.wait(due - time.monotonic())
            self._hurry.clear()
            self._wake.clear()
            self._check_file()
            last_pass = self._is_closing
            while self._queue and self._commit():
                pass
            if last_pass:
                return
            due = time.monotonic() + (_RETRY_SECONDS if self.failure else self.gather_seconds)
            if self._queue or self._is_closing:
                self._wake.set()

    def _commit(self) -> bool:
        batch = [self._queue.popleft() for _ in range(min(len(self._queue), _MAX_BATCH))]
        try:
            self._write(batch)
        except sqlite3.Error as error:
            self._queue.extendleft(reversed(batch))
            with suppress(sqlite3.Error):
                self._db.rollback()
            if not self.failure:
                message = (
                    f"cannot write {self.path.name}: {error}; samples wait in memory, protection goes on"
                )
                self.on_notice(Notice("disk", message, "error"))
            self.failure = str(error)
            return False
        self._checkpoints.make_if_due()
        self._written += len(batch)
        if self.failure or self._dropped:
            lost = f"{self._dropped} samples did not fit in memory" if self._dropped else "nothing was lost"
            self.failure, self._dropped = "", 0
            self.on_notice(Notice("disk", f"{self.path.name} is being written again; {lost}", "warning"))
        self.on_commit()
        self._check_room()
        return True

    def _check_room(self) -> None:
        if time.monotonic() - self._room_checked < _ROOM_SECONDS:
            return
        self._room_checked = time.monotonic()
        with suppress(OSError):
            free = shutil.disk_usage(self.path.parent).free
            if free < MIN_FREE_BYTES and not self._filling:
                self.on_notice(
                    Notice(
                        "disk", f"the journal's disk is filling: {free / 2**20:.0f} MiB are left", "warning"
                    )
                )
            self._filling = free < MIN_FREE_BYTES * (2 if self._filling else 1)

    def _write(self, batch: list[_Row]) -> None:
        self._db.execute("BEGIN IMMEDIATE")
        for statement, rows in groupby(batch, key=lambda row: row[0]):
            waiting = [values for _, values in rows]
            while statement == _FRAME and len(waiting) >= _FRAMES_TOGETHER:
                self._db.execute(_FRAMES, [*chain.from_iterable(waiting[:_FRAMES_TOGETHER])])
                del waiting[:_FRAMES_TOGETHER]
            self._db.executemany(statement, waiting)
        if self.retention:
            self.retention.prune(self._db)
        self._db.execute("COMMIT")


def append_event(path: Path, event: Event) -> None:
    """Add to the latest run's events while no daemon runs."""
    with closing(connect(path)) as db:
        try:
            db.execute(_LATEST_RUNS_EVENT, astuple(event))
        except sqlite3.Error as error:
            raise InputError(f"{path}: cannot write the journal: {error}") from None
