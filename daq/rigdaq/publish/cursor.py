"""Which rows of the journal a destination has confirmed."""

import math
import sqlite3
import time
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any

from rigdaq.journal.reader import JournalError, JournalReader, Stream

Span = tuple[int, int]  # the ids after the first number, up to and including the second

_MAX_SPANS = 16
_MAX_REFUSED_SPANS = 256  # beyond that the closest are joined, which only spares and resends a few rows more
_SAVE_RETRY_SECONDS = 30.0


class Confirmed:
    """A set of row ids, as sorted spans that do not touch."""

    def __init__(self, spans: Iterable[Sequence[int]] = ()) -> None:
        self.spans: list[Span] = [(after, upto) for after, upto in spans]

    def add(self, after: int, upto: int) -> None:
        merged: list[Span] = []
        for start, end in sorted([*self.spans, (after, upto)]):
            if merged and start <= merged[-1][1]:
                merged[-1] = (merged[-1][0], max(end, merged[-1][1]))
            elif start < end:
                merged.append((start, end))
        self.spans = merged

    def remove(self, after: int, upto: int) -> None:
        if after < upto:
            pieces = [
                piece
                for start, end in self.spans
                for piece in ((start, min(end, after)), (max(start, upto), end))
            ]
            self.spans = [(start, end) for start, end in pieces if start < end]

    def missing(self, last: int) -> int:
        return last - sum(min(upto, last) - min(after, last) for after, upto in self.spans)

    def oldest_gap(self, last: int) -> Span | None:
        done = 0
        for after, upto in self.spans:
            if after > done:
                return done, after
            done = upto
        return (done, last) if last > done else None

    def newest(self, last: int, rows: int) -> Span | None:
        """The last few of the rows that are newer than every confirmed one."""
        top = self.spans[-1][1] if self.spans else 0
        if last <= top:
            return None
        # Each jump ahead leaves a gap. A source that outruns the server must not make them without end.
        return (top if len(self.spans) >= _MAX_SPANS else max(top, last - rows)), last


class Cursor:
    """Memory holds the truth and the journal a copy, so a full disk repeats nothing within a run."""

    def __init__(self, key: str, streams: Sequence[Stream]) -> None:
        self.confirmed = {stream: Confirmed() for stream in streams}
        self.refused = {stream: Confirmed() for stream in streams}  # of the confirmed: answered, not stored
        self.last = dict.fromkeys(streams, 0)
        self.behind = self.refused_rows = 0
        self.key = key
        # A running daemon owns the stored position. Another process leaves what it has sent beside that.
        self.is_beside_daemon = False
        self._key_beside = f"resent {key}"
        self._seen_beside: Any = None
        self._loaded = False
        self._unsaved = False
        self._saved_at = self._failed_at = -math.inf

    def refresh(self, journal: JournalReader) -> None:
        """Learn how far the journal has grown."""
        if not self._loaded:
            self.confirmed, self.refused = self._parse(journal.cursor(self.key) or {})
            self._loaded = True
            self._take_over(journal.cursor(self._key_beside))
        elif self.refused_rows and not self.is_beside_daemon:
            self._take_over(journal.cursor(self._key_beside))
        self.last = journal.last_ids(self.last)
        self._count()

    def confirm(self, stream: Stream, after: int, upto: int) -> None:
        self.confirmed[stream].add(after, upto)
        self._unsaved = True
        self._count()

    def refuse(self, stream: Stream, ids: Iterable[int]) -> None:
        refused = self.refused[stream]
        for row in sorted(ids):
            refused.add(row - 1, row)
            if len(refused.spans) > _MAX_REFUSED_SPANS:
                gaps = [(before[1], after[0]) for before, after in pairwise(refused.spans)]
                refused.add(*min(gaps, key=lambda gap: gap[1] - gap[0]))

    def reopen(self, stream: Stream, after: int, upto: int) -> None:
        """Have these rows sent again."""
        self.confirmed[stream].remove(after, upto)
        self.refused[stream].remove(after, upto)
        self._unsaved = True
        self._count()

    def save_if_due(self, journal: JournalReader, interval: float) -> None:
        now = time.monotonic()
        if now - self._saved_at >= interval and now - self._failed_at >= _SAVE_RETRY_SECONDS:
            self.save(journal)

    def save(self, journal: JournalReader) -> None:
        if not self._unsaved:
            return
        position: dict[str, Any] = {stream: ids.spans for stream, ids in self.confirmed.items()}
        if self.refused_rows:
            position["refused"] = {stream: ids.spans for stream, ids in self.refused.items()}
        try:
            journal.save_cursor(self._key_beside if self.is_beside_daemon else self.key, position)
        except (JournalError, sqlite3.Error):  # the journal's writer raises the alarm about the disk
            self._failed_at = time.monotonic()
        else:
            self._unsaved, self._saved_at = False, time.monotonic()

    def _parse(self, position: dict[str, Any]) -> tuple[dict[Stream, Confirmed], dict[Stream, Confirmed]]:
        refused = position.get("refused", {})
        return (
            {stream: Confirmed(position.get(stream, ())) for stream in self.confirmed},
            {stream: Confirmed(refused.get(stream, ())) for stream in self.confirmed},
        )

    def _take_over(self, position: Any) -> None:
        if position == self._seen_beside:
            return
        self._seen_beside, self._unsaved = position, True
        confirmed, refused = self._parse(position)
        for stream, stored in confirmed.items():
            for span in refused[stream].spans:
                stored.remove(*span)
            for span in stored.spans:
                self.refused[stream].remove(*span)

    def _count(self) -> None:
        self.refused_rows = sum(upto - after for ids in self.refused.values() for after, upto in ids.spans)
        self.behind = sum(ids.missing(self.last[stream]) for stream, ids in self.confirmed.items())
