"""The follower that copies the journal to InfluxDB."""

import asyncio
import math
import time
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

from rigdaq.base.records import Notice
from rigdaq.journal.reader import EventRow, FrameRow, JournalReader, ResultRow, Stream
from rigdaq.network.failures import UnavailableError
from rigdaq.network.tls import tls_context
from rigdaq.publish import outage
from rigdaq.publish.cursor import Cursor, Span
from rigdaq.publish.host import Feed, Health
from rigdaq.publish.influx.api import BucketApi, DatabaseApi
from rigdaq.publish.influx.delivery import Between, ConflictError, Delivery, FullError, Row
from rigdaq.publish.influx.line_protocol import RunLines, time_of
from rigdaq.rig.servers import Influx

LIVE_ROWS = 100  # the newest rows, which overtake a backlog
_STREAMS: tuple[Stream, ...] = ("frames", "events", "results")
_ROWS_A_READ = 32
_BYTES_A_TURN = 32 * 1024  # about a millisecond of formatting; then other threads get the interpreter
_GATHER_SECONDS = 0.25  # a fast rig sends several frames a request
_SAVE_SECONDS = 2.0
_REJECTION_NOTICE_SECONDS = 600.0  # a notice is a row too, and may be rejected in its turn

Lane = tuple[Stream, bool]  # and whether it is for the live rows


class InfluxFollower:
    name = "influx"

    def __init__(self, settings: Influx, folder: Path) -> None:
        tls = tls_context("influx", folder, settings.ca_file) if settings.url.startswith("https") else None
        self._api = DatabaseApi(settings, tls) if settings.database else BucketApi(settings, tls)
        self.destination = f"InfluxDB {self._api.target} at {settings.url}"
        self.progress = 0
        self._is_narrow = settings.layout == "narrow"
        key = f"influx {settings.url} {self._api.target}" + " narrow" * self._is_narrow
        self.cursor = Cursor(key, _STREAMS)
        self.cursor_key = key
        self._outage = outage.Outage(self.name, self.destination, *self._api.secrets)
        self._run_lines: dict[int, RunLines] = {}
        self._left_out: set[tuple[str, str]] = set()
        self._delivery = Delivery(self._api, self._left_out)
        self._full: dict[Lane, tuple[float, str]] = {}  # when each is tried again, and why it waits
        self._rejection = ""  # the latest
        self._is_rejection_told = True
        self._rejection_told_at = self._live_sent_at = -math.inf

    def health(self) -> Health:
        full = [reason for _, reason in list(self._full.values())]
        refused = self.cursor.refused_rows
        reasons = [self._outage.reason, *full[:1]]
        if refused:
            words = f" ({self._rejection})" if self._rejection else ""
            reasons.append(f"up to {refused} rows were refused{words}; `rigdaq resend` sends them again")
        # Rows that an earlier daemon had to set aside are shown, but are no fault of this one.
        is_ok = not (self._outage.reason or full or (refused and self._rejection))
        health = Health(ok=is_ok, reason="; ".join(filter(None, reasons)), behind=self.cursor.behind)
        if refused:
            health["refused"] = refused
        return health

    def drained(self, feed: Feed) -> bool:
        self.cursor.refresh(feed.journal)
        return not self.cursor.behind

    async def run(self, feed: Feed) -> None:
        journal = feed.journal
        try:
            while True:
                began, progress = time.monotonic(), self.progress
                try:
                    await self._send_round(feed)
                except UnavailableError as error:
                    self.cursor.save_if_due(journal, 0)
                    await self._outage.sit_out(error, feed, self.cursor)
                    continue
                self._outage.end(feed)
                self._report_rejection(feed)
                self.cursor.save_if_due(journal, _SAVE_SECONDS)
                if not self.cursor.behind or self.progress == progress:
                    await feed.wait(_SAVE_SECONDS)
                    await asyncio.sleep(0 if feed.stopping else began + _GATHER_SECONDS - time.monotonic())
        finally:
            self.cursor.save(journal)
            self._delivery.close()

    async def _send_round(self, feed: Feed) -> None:
        """One batch of each stream's newest rows, then one of its oldest."""
        await self._send_live(feed)
        for stream, confirmed in self.cursor.confirmed.items():
            if span := confirmed.oldest_gap(self.cursor.last[stream]):
                await self._send_batch(feed, (stream, False), span, partial(self._let_live_pass, feed))
            else:
                self._full.pop((stream, False), None)
                self._full.pop((stream, True), None)

    async def _send_live(self, feed: Feed) -> None:
        self.cursor.refresh(feed.journal)
        for stream, confirmed in self.cursor.confirmed.items():
            if span := confirmed.newest(self.cursor.last[stream], LIVE_ROWS):
                await self._send_batch(feed, (stream, True), span, partial(asyncio.sleep, 0))
        self._live_sent_at = time.monotonic()

    async def _let_live_pass(self, feed: Feed) -> None:
        """The search for bad rows in an old batch can take thousands of requests."""
        self.progress += 1
        if time.monotonic() - self._live_sent_at >= _GATHER_SECONDS:
            await self._send_live(feed)

    async def _send_batch(self, feed: Feed, lane: Lane, span: Span, between: Between) -> None:
        if time.monotonic() < self._full.get(lane, (-math.inf, ""))[0]:
            return
        stream = lane[0]
        while True:
            rows, upto = await self._format(feed.journal, stream, span)
            try:
                refused = await self._delivery.send(rows, between)
            except ConflictError as conflict:
                self._leave_out(feed, conflict)
            except FullError as error:
                self._hold(feed, lane, error)
                return
            else:
                break
        self._full.pop(lane, None)
        self.cursor.refuse(
            stream, [row.id for row, _ in refused] + [row.id for row in rows if not row.is_whole]
        )
        self.cursor.confirm(stream, span[0], upto)
        self.progress += 1
        if refused:
            self._rejection, self._is_rejection_told = self._outage.quotable(refused[-1][1]), False
            self._report_rejection(feed)

    async def _format(self, journal: JournalReader, stream: Stream, span: Span) -> tuple[list[Row], int]:
        """As many rows as fit in a batch, and the id that they reach."""
        rows: list[Row] = []
        size, next_turn = 0, _BYTES_A_TURN
        for row in _rows(journal, stream, span):
            if row.run not in self._run_lines:
                if len(self._run_lines) > 2:
                    self._run_lines.clear()
                self._run_lines[row.run] = RunLines(journal.run(row.run), self._left_out, self._is_narrow)
            run_lines = self._run_lines[row.run]
            lines = run_lines.of(row)
            rows.append(
                Row(row.id, time_of(row), lines, not self._left_out or run_lines.is_whole(row, lines))
            )
            size += sum(map(len, lines)) + len(lines)
            if size >= self._delivery.batch_bytes:
                return rows, row.id
            if size >= next_turn:
                next_turn = size + _BYTES_A_TURN
                await asyncio.sleep(0.001)
        return rows, span[1]

    def _leave_out(self, feed: Feed, conflict: ConflictError) -> None:
        self._left_out.add(conflict.field)
        self._run_lines.clear()
        self._rejection = self._outage.quotable(str(conflict))
        message = (
            f"{self.destination} rejected a field: {self._rejection};"
            " it is left out for the rest of this run, and the journal keeps it"
        )
        feed.tell(Notice(self.name, message, "warning"))

    def _hold(self, feed: Feed, lane: Lane, error: FullError) -> None:
        reason = self._outage.quotable(str(error))
        if not self._full:
            message = f"{self.destination} has no room: {reason}; the journal keeps the data"
            feed.tell(Notice(self.name, message, "error"))
        self._full[lane] = time.monotonic() + outage.REFUSED_PAUSES[1], reason

    def _report_rejection(self, feed: Feed) -> None:
        is_due = time.monotonic() - self._rejection_told_at >= _REJECTION_NOTICE_SECONDS
        if is_due and not self._is_rejection_told:
            message = (
                f"{self.destination} rejected rows for good: {self._rejection};"
                " the journal keeps them, and `rigdaq resend` sends them again"
            )
            self._is_rejection_told, self._rejection_told_at = True, time.monotonic()
            feed.tell(Notice(self.name, message, "warning"))


def _rows(journal: JournalReader, stream: Stream, span: Span) -> Iterator[FrameRow | EventRow | ResultRow]:
    after, upto = span
    while after < upto:
        limit = min(_ROWS_A_READ, upto - after)
        rows: Sequence[FrameRow | EventRow | ResultRow]
        if stream == "frames":
            rows = journal.frames_after(after, limit)
        elif stream == "events":
            rows = journal.events_after(after, limit)
        else:
            rows = journal.results_after(after, limit)
        yield from (row for row in rows if row.id <= upto)
        after = rows[-1].id if rows else upto
