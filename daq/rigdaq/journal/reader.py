"""Reading a journal, also while the daemon writes it."""

import bisect
import json
import math
import sqlite3
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np

from rigdaq.acquisition.frame import Floats, Frame
from rigdaq.base.errors import InputError, RigdaqError
from rigdaq.base.records import Column, Event, Final, Layout, Result, Window, read_steadiness
from rigdaq.journal.checkpoints import CUT_SHORT, lacks_wal
from rigdaq.journal.provenance import with_later_points
from rigdaq.journal.schema import connect

Stream = Literal["frames", "events", "results"]
_VALUES_A_BATCH = 100_000
_RUN_COLUMNS_OF_FORMAT_1 = 12
_RESTING_STATES = ("idle", "tripped")


class JournalError(RigdaqError):
    """The journal cannot be read or written just now."""


@dataclass(frozen=True)
class Run:
    id: int
    rig: str
    started_us: int
    ended_us: int | None
    outcome: str | None
    simulated: bool
    software: str
    rig_file: str
    layout: Layout
    first_frame: int
    programme: bool = False
    resumes: int | None = None
    earlier_files: tuple[str, ...] = ()  # the rig files that it had before each reload
    about: dict[str, str] = field(default_factory=dict, hash=False)
    given_about: dict[str, str] = field(default_factory=dict, hash=False)  # the part that is from --about


@dataclass(frozen=True, slots=True)
class FrameRow:
    id: int
    run: int
    frame: Frame
    outputs: Floats
    state: str
    drift: float | None


@dataclass(frozen=True)
class EventRow:
    id: int
    run: int
    event: Event


@dataclass(frozen=True)
class ResultRow:
    id: int
    run: int
    time_us: int
    result: Result


@dataclass(frozen=True)
class Revision:
    number: int
    time_us: int
    rig_file: str
    results: list[Result]


class JournalReader:
    """One connection, for one thread at a time. The `*_after` methods return rows in id order."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._db = connect(path)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._db.close()

    def warnings(self) -> list[str]:
        """What a person must know before trusting this file."""
        try:
            is_short = lacks_wal(self._db, self.path)
        except sqlite3.Error as error:
            raise JournalError(f"{self.path}: {error}") from None
        return [f"{self.path.name}: {CUT_SHORT}"] if is_short else []

    def runs(self) -> list[Run]:
        return [_run(row) for row in self._rows("SELECT * FROM runs ORDER BY id")]

    def run(self, run_id: int | None = None) -> Run:
        """A run by its id, or the latest."""
        query = "SELECT * FROM runs WHERE id = coalesce(?, (SELECT max(id) FROM runs))"
        if rows := self._rows(query, run_id):
            return _run(rows[0])
        ((last,),) = self._rows("SELECT max(id) FROM runs")
        raise InputError(
            f"{self.path}: " + (f"no run {run_id}; the last is {last}" if last else "no run yet")
        )

    def last_id(self, stream: Stream) -> int:
        return self.last_ids([stream])[stream]

    def last_ids(self, streams: Collection[Stream]) -> dict[Stream, int]:
        query = "SELECT " + ", ".join(f"(SELECT coalesce(max(id), 0) FROM {stream})" for stream in streams)
        return dict(zip(streams, self._rows(query)[0], strict=True))

    def ids_of(self, stream: Stream, run: Run) -> tuple[int, int]:
        """A run's rows come after the first id, up to and including the second."""
        query = f"SELECT coalesce(min(id) - 1, 0), coalesce(max(id), 0) FROM {stream} WHERE run = ?"
        after, upto = self._rows(query, run.id)[0]
        return after, upto

    def frames_after(self, after: int, limit: int) -> list[FrameRow]:
        query = "SELECT * FROM frames WHERE id > ? ORDER BY id LIMIT ?"
        return [_frame(row) for row in self._rows(query, after, limit)]

    def raw_frames(self, first: int, stop: int, stride: int) -> list[tuple[float, bytes, bytes]]:
        """The elapsed time, readings and outputs of every `stride`-th frame, undecoded for speed."""
        query = "SELECT elapsed, readings, outputs FROM frames WHERE id >= ?1 AND id < ?2 AND (id - ?1) % ?3 = 0 ORDER BY id"
        return self._rows(query, first, stop, stride)

    def samples(self, run: Run, part: str) -> tuple[list[int], Floats]:
        """The time stamps of a whole run, and a row of its "readings" or its "outputs" for each."""
        column, width = {
            "readings": ("readings", len(run.layout.channels)),
            "outputs": ("outputs", len(run.layout.outputs)),
        }[part]
        query = f"SELECT time_us, {column} FROM frames WHERE id >= ? AND id < ? AND run = ? ORDER BY id"
        rows = self._rows(query, run.first_frame, self.frame_at(run, math.inf), run.id)
        values = np.frombuffer(bytearray().join(row[1] for row in rows), "<f8")
        return [row[0] for row in rows], values.reshape(len(rows), width)

    def events_after(self, after: int, limit: int) -> list[EventRow]:
        rows = self._rows("SELECT * FROM events WHERE id > ? ORDER BY id LIMIT ?", after, limit)
        return [EventRow(row[0], row[1], Event(*row[2:])) for row in rows]

    def results_after(self, after: int, limit: int) -> list[ResultRow]:
        query = "SELECT id, run, time_us, result FROM results WHERE id > ? ORDER BY id LIMIT ?"
        rows = self._rows(query, after, limit)
        return [ResultRow(row[0], row[1], row[2], Result.from_json(json.loads(row[3]))) for row in rows]

    def frames(self, run: Run, start: float = 0.0, end: float = math.inf) -> Iterator[FrameRow]:
        """A run's frames between two elapsed times, read in batches of bounded size."""
        after = self.frame_at(run, start) - 1
        batch = max(1, _VALUES_A_BATCH // (len(run.layout.channels) + 20))
        while rows := [
            row for row in self.frames_after(after, batch) if row.run == run.id and row.frame.elapsed <= end
        ]:
            yield from rows
            after = rows[-1].id

    def frame_at(self, run: Run, elapsed: float) -> int:
        """The id of a run's first frame from this time on, or of whatever follows the run."""

        def reached(row_id: int) -> bool:
            rows = self._rows("SELECT run, elapsed FROM frames WHERE id >= ? ORDER BY id LIMIT 1", row_id)
            return not rows or tuple(rows[0]) >= (run.id, elapsed)

        return bisect.bisect_left(range(self.last_id("frames") + 1), True, run.first_frame, key=reached)

    def duration(self, run: Run) -> float:
        """Seconds from its first sample to its last, on the clock that is never stepped."""
        query = "SELECT elapsed FROM frames WHERE id IN (?, ?) AND run = ?"
        times = [
            row[0] for row in self._rows(query, run.first_frame, self.frame_at(run, math.inf) - 1, run.id)
        ]
        return float(times[-1] - times[0]) if times else 0.0

    def working_time(self, run: Run) -> float:
        """Its duration, less the time for which a service stood idle before and after the programme."""
        if not run.programme:
            return self.duration(run)
        query = f"SELECT elapsed FROM frames WHERE id >= ? AND id < ? AND state NOT IN {_RESTING_STATES}"
        ids = (run.first_frame, self.frame_at(run, math.inf))
        first = self._rows(f"{query} ORDER BY id LIMIT 1", *ids)
        last = self._rows(f"{query} ORDER BY id DESC LIMIT 1", *ids)
        return float(last[0][0] - first[0][0]) if first and last else 0.0

    def events(self, run: Run) -> list[Event]:
        query = "SELECT time_us, kind, message, level FROM events WHERE run = ? ORDER BY id"
        return [Event(*row) for row in self._rows(query, run.id)]

    def windows(self, run: Run) -> list[Window]:
        return [_window(row) for row in self._rows("SELECT * FROM windows WHERE run = ? ORDER BY id", run.id)]

    def point_windows(self, run: Run) -> list[tuple[Run, Window]]:
        """The newest window of each point that counts for this run, with the run that recorded it."""
        newest: dict[str, tuple[Run, Window]] = {}
        for part in self.chain(run):
            if (kept := self._kept(part)) is not None:
                newest = {result.point: newest[result.point] for result in kept if result.point in newest}
            for window in self.windows(part):
                newest.pop(window.point, None)  # measured again after a crash
                newest[window.point] = part, window
        return list(newest.values())

    def results(self, run: Run) -> list[Result]:
        """With those that it took over from the runs that it resumed."""
        results: list[Result] = []
        for part in self.chain(run):
            if (kept := self._kept(part)) is not None:
                results = kept
            rows = self._rows("SELECT result FROM results WHERE run = ? ORDER BY id", part.id)
            results += [Result.from_json(json.loads(text)) for (text,) in rows]
        return results

    def revisions(self, run: Run) -> list[Revision]:
        """Each has every point of the run. Those recorded after it was made are flagged as the run's own."""
        query = "SELECT time_us, rig_file, results FROM revisions WHERE run = ? ORDER BY id"
        rows = self._rows(query, run.id)
        own = self.results(run) if rows else []
        return [
            Revision(number, time_us, rig_file, with_later_points(_results(results), own))
            for number, (time_us, rig_file, results) in enumerate(rows, 1)
        ]

    def save_revision(self, run: Run, time_us: int, rig_file: str, results: list[Result]) -> int:
        """Returns its number. One that repeats the last is not stored again."""
        revisions = self.revisions(run)
        if revisions and (revisions[-1].rig_file, revisions[-1].results) == (rig_file, results):
            return len(revisions)
        text = json.dumps([result.to_json() for result in results], allow_nan=False)
        self._rows("INSERT INTO revisions VALUES (NULL, ?, ?, ?, ?)", run.id, time_us, rig_file, text)
        return len(revisions) + 1

    def chain(self, run: Run) -> list[Run]:
        """The runs of one programme, the earliest first."""
        runs = [run]
        while runs[0].resumes:
            runs.insert(0, self.run(runs[0].resumes))
        return runs

    def cursor(self, reader: str) -> Any:
        """What `save_cursor` last stored under this name, or None."""
        rows = self._rows("SELECT position FROM cursors WHERE reader = ?", reader)
        return json.loads(rows[0][0]) if rows else None

    def save_cursor(self, reader: str, position: Any) -> None:
        self._db.execute("PRAGMA synchronous = NORMAL")  # a lost cursor only repeats rows
        self._rows("INSERT OR REPLACE INTO cursors VALUES (?, ?)", reader, json.dumps(position))

    def _kept(self, run: Run) -> list[Result] | None:
        """None for a run that does not say, as in format 1. It took over all results as they were."""
        (row,) = self._rows("SELECT * FROM runs WHERE id = ?", run.id)
        since_format_2 = row[_RUN_COLUMNS_OF_FORMAT_1:]
        return _results(since_format_2[0]) if any(since_format_2[:1]) else None

    def _rows(self, query: str, *arguments: object) -> list[Any]:
        try:
            return self._db.execute(query, arguments).fetchall()
        except (sqlite3.Error, OverflowError) as error:
            raise JournalError(f"{self.path}: {error}") from None


def _run(row: Any) -> Run:
    columns = {key: tuple(Column(**column) for column in part) for key, part in json.loads(row[8]).items()}
    about = json.loads(row[14]) if any(row[14:15]) else {"file": {}, "given": {}}
    return Run(
        row[0],
        row[1],
        row[2],
        row[3],
        row[4],
        bool(row[5]),
        row[6],
        row[7],
        Layout(**columns),
        row[9],
        bool(row[10]),
        row[11],
        tuple(json.loads(row[13])) if any(row[13:14]) else (),
        about["file"] | about["given"],
        about["given"],
    )


def _frame(row: Any) -> FrameRow:
    row_id, run, elapsed, time_us, readings, quality, outputs, state, drift, ages = row
    values = np.frombuffer(readings, "<f8")
    qualities = np.zeros(len(values), np.uint8) if quality is None else np.frombuffer(quality, np.uint8)
    frame = Frame(elapsed, time_us, values, qualities, json.loads(ages) if ages else {})
    return FrameRow(row_id, run, frame, np.frombuffer(outputs, "<f8"), state, drift)


def _results(text: str) -> list[Result]:
    return [Result.from_json(result) for result in json.loads(text)]


def _window(row: Any) -> Window:
    _, _, point, start, end, unsteady, steady, *since_format_2 = row
    more = json.loads(since_format_2[0]) if any(since_format_2) else {}
    more["finals"] = {name: Final(**fields) for name, fields in more.get("finals", {}).items()}
    return Window(point, start, end, unsteady, read_steadiness(json.loads(steady)), **more)
