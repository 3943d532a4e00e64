"""Deleting old samples: only those that the rig file allows, that have been published, and that no point needs."""

import json
import sqlite3
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

_BATCH = 2000  # frames looked at in one go
_EVERY = 100  # new frames between two goes, so that it deletes faster than the journal grows

_LAST_UP_TO = "SELECT id, run, elapsed, time_us FROM frames WHERE id <= ? ORDER BY id DESC LIMIT 1"
_DELETE = """DELETE FROM frames WHERE id > ? AND id <= ? AND NOT EXISTS (
    SELECT 1 FROM windows WHERE windows.run = frames.run AND frames.elapsed BETWEEN 2 * start - end AND end
) AND NOT EXISTS (
    SELECT 1 FROM json_each(?) WHERE frames.id > json_extract(value, '$[0]') AND frames.id <= json_extract(value, '$[1]'))"""
_ANY_ID = 2**62


class _Stamp(NamedTuple):
    id: int
    run: int
    elapsed: float
    time_us: int


@dataclass
class Retention:
    """Ages come from the monotonic clock, so a step of the wall clock during a run makes no sample old."""

    keep: float  # seconds
    cursors: Sequence[str]  # of the publishers that send samples
    first_run: int  # of this daemon, whose runs share one monotonic clock
    _done: int = 0
    _looked: int = -_EVERY
    _began: _Stamp | None = None

    def prune(self, db: sqlite3.Connection) -> None:
        newest = _last_up_to(db, _ANY_ID)
        if not newest or newest.run < self.first_run or newest.id - self._looked < _EVERY:
            return
        self._looked, self._began = newest.id, self._began or newest
        positions = [_position(db, name) for name in self.cursors]
        sent = min(map(_confirmed, positions), default=newest.id)
        query = "SELECT id, run, elapsed FROM frames WHERE id > ? AND id <= ? ORDER BY id LIMIT ?"
        rows = db.execute(query, (self._done, sent, _BATCH)).fetchall()
        origins = {run: self._origin(db, run, self._began) for run in {run for _, run, _ in rows}}
        last = self._done
        for row_id, run, elapsed in rows:
            if newest.elapsed - (origins[run] + elapsed) <= self.keep:
                break
            last = row_id
        refused = [span for position in positions for span in position.get("refused", {}).get("frames", ())]
        db.execute(_DELETE, (self._done, last, json.dumps(refused)))
        self._done = last

    def _origin(self, db: sqlite3.Connection, run: int, began: _Stamp) -> float:
        """When a run's `elapsed` was zero, on this daemon's clock. Only the wall clock spans the time between."""
        if run >= self.first_run:
            return 0.0
        query = "SELECT first_frame FROM runs WHERE id > ? ORDER BY id LIMIT 1"
        (following,) = db.execute(query, (run,)).fetchone()
        end = _last_up_to(db, following - 1) or began
        return began.elapsed - max(began.time_us - end.time_us, 0) / 1e6 - end.elapsed


def _last_up_to(db: sqlite3.Connection, row_id: int) -> _Stamp | None:
    row = db.execute(_LAST_UP_TO, (row_id,)).fetchone()
    return _Stamp(*row) if row else None


def _position(db: sqlite3.Connection, cursor: str) -> dict[str, Any]:
    row = db.execute("SELECT position FROM cursors WHERE reader = ?", (cursor,)).fetchone()
    return dict(json.loads(row[0])) if row else {}


def _confirmed(position: dict[str, Any]) -> int:
    """The id up to which a publisher has had an answer for every frame."""
    spans = position.get("frames")
    return int(spans[0][1]) if spans and spans[0][0] == 0 else 0
