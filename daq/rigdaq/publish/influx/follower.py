"""The follower that copies the journal to InfluxDB."""

import asyncio
import math
import re
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

from rigdaq.base.records import Notice
from rigdaq.journal.reader import EventRow, FrameRow, JournalReader, ResultRow, Stream
from rigdaq.network.failures import UnavailableError
from rigdaq.network.tls import tls_context
from rigdaq.publish.cursor import Cursor, Span
from rigdaq.publish.host import Feed, Health
from rigdaq.publish.influx.api import BucketApi, DatabaseApi, Reply
from rigdaq.publish.influx.line_protocol import RunLines
from rigdaq.publish.outage import Outage
from rigdaq.rig.servers import Influx

BATCH_BYTES = 512 * 1024
LIVE_ROWS = 100  # the newest rows, which overtake a backlog
_STREAMS: tuple[Stream, ...] = ("frames", "events", "results")
_ROWS_A_READ = 32
_BYTES_A_TURN = 32 * 1024  # about a millisecond of formatting; then other threads get the interpreter
_GATHER_SECONDS = 0.25  # a fast rig sends several frames a request
_SAVE_SECONDS = 2.0
_REJECTION_NOTICE_SECONDS = 600.0  # a notice is a row too, and may be rejected in its turn

_TYPE_CONFLICT = re.compile(r'input field "(.+?)" on measurement "(\w+)" is type')
_BLAMES_LINES = re.compile(r"pars(e|ing)|partial write|line protocol|conflict|retention", re.IGNORECASE)
_BLAMES_SETTINGS = re.compile(r"\b(org|orgID|organization|bucket|database|db)\b", re.IGNORECASE)


class InfluxFollower:
    name = "influx"

    def __init__(self, settings: Influx, folder: Path) -> None:
        tls = tls_context("influx", folder, settings.ca_file) if settings.url.startswith("https") else None
        self._api = DatabaseApi(settings, tls) if settings.database else BucketApi(settings, tls)
        self.destination = f"InfluxDB {self._api.target} at {settings.url}"
        self.progress = 0
        self._cursor = Cursor(f"influx {settings.url} {self._api.target}", _STREAMS)
        self.cursor_key = self._cursor.key
        self._outage = Outage(self.name, self.destination, *self._api.secrets)
        self._batch_bytes = BATCH_BYTES
        self._run_lines: dict[int, RunLines] = {}
        self._left_out: set[tuple[str, str]] = set()
        self._rejection = ""  # the latest, until it has been reported
        self._rejection_told_at = -math.inf
        self._writing = False

    def health(self) -> Health:
        return Health(ok=not self._outage.reason, reason=self._outage.reason, behind=self._cursor.behind)

    def drained(self, feed: Feed) -> bool:
        self._cursor.refresh(feed.journal)
        return not self._cursor.behind

    async def run(self, feed: Feed) -> None:
        journal = feed.journal
        try:
            while True:
                began = time.monotonic()
                try:
                    await self._send_round(feed)
                except UnavailableError as error:
                    self._cursor.save_if_due(journal, 0)
                    await self._outage.sit_out(error, feed, self._cursor)
                    continue
                self._outage.end(feed)
                self._report_rejection(feed)
                self._cursor.save_if_due(journal, _SAVE_SECONDS)
                if not self._cursor.behind:
                    await feed.wait(_SAVE_SECONDS)
                    await asyncio.sleep(0 if feed.stopping else began + _GATHER_SECONDS - time.monotonic())
        finally:
            self._cursor.save(journal)
            if not self._writing:  # closing would wait for the abandoned request
                self._api.close()

    async def _send_round(self, feed: Feed) -> None:
        """One batch of each stream's newest rows, then one of its oldest."""
        self._cursor.refresh(feed.journal)
        for stream, confirmed in self._cursor.confirmed.items():
            if span := confirmed.newest(self._cursor.last[stream], LIVE_ROWS):
                await self._send_batch(feed, stream, span)
        for stream, confirmed in self._cursor.confirmed.items():
            if span := confirmed.oldest_gap(self._cursor.last[stream]):
                await self._send_batch(feed, stream, span)

    async def _send_batch(self, feed: Feed, stream: Stream, span: Span) -> None:
        while True:
            left_out = len(self._left_out)
            lines, upto = await self._format(feed.journal, stream, span)
            if lines:
                await self._deliver(feed, lines)
            if len(self._left_out) == left_out:
                break
        self._cursor.confirm(stream, span[0], upto)
        self.progress += 1

    async def _format(self, journal: JournalReader, stream: Stream, span: Span) -> tuple[list[bytes], int]:
        """The lines of as many rows as fit in a batch, and the id that they reach."""
        lines: list[bytes] = []
        size, next_turn = 0, _BYTES_A_TURN
        for row in _rows(journal, stream, span):
            if row.run not in self._run_lines:
                if len(self._run_lines) > 2:
                    self._run_lines.clear()
                self._run_lines[row.run] = RunLines(journal.run(row.run), self._left_out)
            new = self._run_lines[row.run].of(row)
            lines += new
            size += sum(map(len, new)) + len(new)
            if size >= self._batch_bytes:
                return lines, row.id
            if size >= next_turn:
                next_turn = size + _BYTES_A_TURN
                await asyncio.sleep(0.001)
        return lines, span[1]

    async def _deliver(self, feed: Feed, lines: list[bytes]) -> None:
        """Returns when every line is stored or rejected for good, or a field was found to leave out."""
        body = b"\n".join(lines)
        reply = await self._write(body)
        if 200 <= reply.status < 300 and not reply.message.startswith("<"):
            return
        if not _is_about_the_lines(reply):
            passing = reply.status in (408, 429) or reply.status >= 500
            raise UnavailableError(str(reply), refused=not passing, retry_after=reply.retry_after)
        if self._leave_out_conflict(feed, reply):
            return
        rest_stored = reply.status == 422 or (
            isinstance(self._api, DatabaseApi) and reply.message.startswith("partial write")
        )
        if rest_stored or len(lines) == 1:
            self._rejection = self._outage.quotable(str(reply))
            self._report_rejection(feed)
            return
        if reply.status == 413:
            self._batch_bytes = min(self._batch_bytes, len(body) // 2)
        half = len(lines) // 2
        await self._deliver(feed, lines[:half])
        await self._deliver(feed, lines[half:])

    async def _write(self, body: bytes) -> Reply:
        self._writing = True
        try:
            reply = await asyncio.to_thread(self._api.write, body)
        except Exception:
            self._writing = False
            raise
        self._writing = False
        return reply

    def _leave_out_conflict(self, feed: Feed, reply: Reply) -> bool:
        """One field of the wrong type costs its whole line, so the batch goes again without it."""
        conflict = _TYPE_CONFLICT.search(reply.message)
        if not conflict or (conflict[2], conflict[1]) in self._left_out:
            return False
        self._left_out.add((conflict[2], conflict[1]))
        self._run_lines.clear()
        message = (
            f"{self.destination} rejected a field: {self._outage.quotable(reply.message)};"
            " it is left out for the rest of this run, and the journal keeps it"
        )
        feed.tell(Notice(self.name, message, "warning"))
        return True

    def _report_rejection(self, feed: Feed) -> None:
        if self._rejection and time.monotonic() - self._rejection_told_at >= _REJECTION_NOTICE_SECONDS:
            message = f"{self.destination} rejected rows for good: {self._rejection}; the journal keeps them"
            self._rejection, self._rejection_told_at = "", time.monotonic()
            feed.tell(Notice(self.name, message, "warning"))


def _is_about_the_lines(reply: Reply) -> bool:
    if reply.status != 400:
        return reply.status in (413, 422)
    # A missing org, or plain HTTP to a TLS port, gives 400 too. That must not cost the whole backlog.
    if _BLAMES_LINES.search(reply.message):
        return True
    return reply.is_json and not _BLAMES_SETTINGS.search(reply.message)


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
