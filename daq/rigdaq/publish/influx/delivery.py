"""Getting one batch into the server, and finding the rows that it will not have."""

import asyncio
from collections.abc import Awaitable, Callable
from dataclasses import dataclass

from rigdaq.network.failures import UnavailableError
from rigdaq.publish.influx.api import BucketApi, DatabaseApi, Reply
from rigdaq.publish.influx.refusals import Verdict, conflicting_field, dropped_lines, judge
from rigdaq.rig.servers import FEWEST_COLUMNS, NARROW_ADVICE

BATCH_BYTES = 512 * 1024


@dataclass(frozen=True, slots=True)
class Row:
    id: int
    time_us: int
    lines: list[bytes]
    is_whole: bool = True  # no field has been left out of it


class FullError(Exception):
    """The server has no room for these rows. Others may still go in."""


class ConflictError(Exception):
    """A field has another type on the server. That costs its whole line, so the batch must go without it."""

    def __init__(self, field: tuple[str, str], message: str) -> None:
        super().__init__(message)
        self.field = field


Refused = list[tuple[Row, str]]  # each with the server's words
Between = Callable[[], Awaitable[None]]


class Delivery:
    def __init__(self, api: DatabaseApi | BucketApi, left_out: set[tuple[str, str]]) -> None:
        self.batch_bytes = BATCH_BYTES
        self._api, self._left_out = api, left_out
        self._writing = False

    def close(self) -> None:
        if not self._writing:  # closing would wait for the abandoned request
            self._api.close()

    async def send(self, rows: list[Row], between: Between) -> Refused:
        """Returns when each row is stored or refused. `between` gets a turn before each further request."""
        lines = [line for row in rows for line in row.lines]
        if not lines:
            return []
        body = b"\n".join(lines)
        reply = await self._write(body)
        verdict = judge(reply)
        if verdict is Verdict.STORED:
            return []
        self._raise_unless_about_rows(reply, verdict, lines)
        if verdict is Verdict.TOO_LARGE and len(rows) > 1:
            self.batch_bytes = min(self.batch_bytes, len(body) // 2)
        if verdict is not Verdict.TOO_LARGE and self._has_stored_the_rest(reply):
            return [(row, str(reply)) for row in _suspects(rows, reply, verdict)]
        if len(lines) == 1 or (len(rows) == 1 and verdict is Verdict.TOO_OLD):
            return [(row, str(reply)) for row in rows if row.lines]
        await between()
        if (
            verdict is Verdict.TOO_OLD
        ):  # if the newest is too old, so are all, and halving would find only that
            newest = max(rows, key=lambda row: row.time_us)
            if judge(await self._write(b"\n".join(newest.lines))) is Verdict.TOO_OLD:
                return [(row, str(reply)) for row in rows]
        refused: Refused = []
        for part in _halves(rows):
            refused += await self.send(part, between)
        return refused

    def _raise_unless_about_rows(self, reply: Reply, verdict: Verdict, lines: list[bytes]) -> None:
        if verdict is Verdict.UNAVAILABLE:
            passing = reply.status in (408, 429) or reply.status >= 500
            raise UnavailableError(str(reply), refused=not passing, retry_after=reply.retry_after)
        field = conflicting_field(reply)
        if field and field not in self._left_out:
            raise ConflictError(field, reply.message)
        # Some versions of 3 Core say of too many columns only that the parsing failed.
        is_wide = isinstance(self._api, BucketApi) and lines[0].count(b"=") >= FEWEST_COLUMNS
        if verdict is Verdict.FULL or (verdict is Verdict.BAD_ROW and len(lines) == 1 and is_wide):
            advice = f"{NARROW_ADVICE}; " if is_wide or "column" in reply.message else ""
            raise FullError(f"{advice}{reply}")

    def _has_stored_the_rest(self, reply: Reply) -> bool:
        is_partial = isinstance(self._api, DatabaseApi) and reply.message.startswith("partial write")
        return is_partial or reply.status == 422

    async def _write(self, body: bytes) -> Reply:
        self._writing = True
        try:
            reply = await asyncio.to_thread(self._api.write, body)
        except Exception:
            self._writing = False
            raise
        self._writing = False
        return reply


def _suspects(rows: list[Row], reply: Reply, verdict: Verdict) -> list[Row]:
    """After a partial write. Only for their age can the rows be told from a count; otherwise all are in doubt."""
    dropped = dropped_lines(reply)
    if verdict is not Verdict.TOO_OLD or dropped is None:
        return rows
    oldest = []
    for row in sorted(rows, key=lambda row: row.time_us):
        if dropped <= 0:
            break
        oldest.append(row)
        dropped -= len(row.lines)
    return oldest


def _halves(rows: list[Row]) -> list[list[Row]]:
    if len(rows) > 1:
        return [rows[: len(rows) // 2], rows[len(rows) // 2 :]]
    (row,) = rows
    half = len(row.lines) // 2
    return [[Row(row.id, row.time_us, lines)] for lines in (row.lines[:half], row.lines[half:])]
