"""Deleting old samples: only those that the rig file allows, that have been published, and that no point needs."""

import json
import sqlite3
from collections.abc import Sequence
from dataclasses import dataclass

_BATCH = 2000  # frames looked at in one go
_EVERY = 100  # new frames between two goes, so that it deletes faster than the journal grows

_DELETE = """DELETE FROM frames WHERE id > ? AND id <= ? AND time_us < ? AND NOT EXISTS (
    SELECT 1 FROM windows WHERE windows.run = frames.run AND frames.elapsed BETWEEN 2 * start - end AND end)"""


@dataclass
class Retention:
    keep: float  # seconds
    cursors: Sequence[str]  # of the publishers that send samples
    _done: int = 0
    _newest: int = -_EVERY

    def prune(self, db: sqlite3.Connection) -> None:
        newest, now_us = db.execute("SELECT id, time_us FROM frames ORDER BY id DESC LIMIT 1").fetchone() or (
            0,
            0,
        )
        if newest - self._newest < _EVERY:
            return
        self._newest, cutoff = newest, now_us - round(self.keep * 1e6)
        sent = min((_confirmed(db, name) for name in self.cursors), default=newest)
        rows = db.execute(
            "SELECT id, time_us FROM frames WHERE id > ? AND id <= ? ORDER BY id LIMIT ?",
            (self._done, sent, _BATCH),
        )
        last = max((row_id for row_id, time_us in rows if time_us < cutoff), default=self._done)
        db.execute(_DELETE, (self._done, last, cutoff))
        self._done = last


def _confirmed(db: sqlite3.Connection, cursor: str) -> int:
    """The id up to which a publisher has every frame."""
    row = db.execute("SELECT position FROM cursors WHERE reader = ?", (cursor,)).fetchone()
    spans = json.loads(row[0]).get("frames") if row else None
    return int(spans[0][1]) if spans and spans[0][0] == 0 else 0
