"""Which rows of the journal a destination has confirmed."""

import math
import sqlite3
import time
from collections.abc import Iterable, Sequence

from rigdaq.journal.reader import JournalError, JournalReader, Stream

Span = tuple[int, int]  # the ids after the first number, up to and including the second

_MAX_SPANS = 16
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
        self.last = dict.fromkeys(streams, 0)
        self.behind = 0
        self.key = key
        self._loaded = False
        self._unsaved = False
        self._saved_at = self._failed_at = -math.inf

    def refresh(self, journal: JournalReader) -> None:
        """Learn how far the journal has grown."""
        if not self._loaded:
            stored = journal.cursor(self.key) or {}
            self.confirmed = {stream: Confirmed(stored.get(stream, ())) for stream in self.confirmed}
            self._loaded = True
        self.last = {stream: journal.last_id(stream) for stream in self.last}
        self._count()

    def confirm(self, stream: Stream, after: int, upto: int) -> None:
        self.confirmed[stream].add(after, upto)
        self._unsaved = True
        self._count()

    def save_if_due(self, journal: JournalReader, interval: float) -> None:
        now = time.monotonic()
        if now - self._saved_at >= interval and now - self._failed_at >= _SAVE_RETRY_SECONDS:
            self.save(journal)

    def save(self, journal: JournalReader) -> None:
        if not self._unsaved:
            return
        try:
            journal.save_cursor(self.key, {stream: ids.spans for stream, ids in self.confirmed.items()})
        except (JournalError, sqlite3.Error):  # the journal's writer raises the alarm about the disk
            self._failed_at = time.monotonic()
        else:
            self._unsaved, self._saved_at = False, time.monotonic()

    def _count(self) -> None:
        self.behind = sum(ids.missing(self.last[stream]) for stream, ids in self.confirmed.items())
