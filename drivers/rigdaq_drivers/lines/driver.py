"""The newest number of each field, for as long as it is fresh. Nothing is ever sent to the board."""

import asyncio
import math
from contextlib import suppress
from typing import Annotated

from pydantic import Field, PlainValidator

from rigdaq.acquisition.driver import DeviceError, Driver, NoKeys, Reading, Setup, Terminal
from rigdaq.acquisition.frame import Quality
from rigdaq.base.printed_lines import MAX_LINE
from rigdaq.rig.quantities import Duration
from rigdaq.rig.section import Section
from rigdaq_drivers.lines.columns import Columns
from rigdaq_drivers.ports import Socket
from rigdaq_drivers.stream import MAX_REPLY, Stream, Url

_BOOT_SECONDS = 2.0  # opening its port restarts a board
_FIRST_LINES_SECONDS = _BOOT_SECONDS + 3.0  # and then three lines, at the usual one a second
_BACKLOG = 2 * MAX_LINE  # bytes that are parsed at once, so that a flood delays no tick
_SHOWN_CHARACTERS = 300


def _label_or_position(field: object) -> int | str:
    if isinstance(field, str) and field and field.isprintable():
        return field
    if type(field) is int and field >= 0:
        return field
    raise ValueError('expected a label such as "T1", or a position counted from 0')


class DeviceKeys(Section):
    """A board that prints lines of numbers without being asked, such as an Arduino."""

    url: Url
    """Where the board is: `"serial:///PATH?baud=115200"` or `"tcp://HOST:PORT"`. A serial line is 9600 8N1 by
    default."""
    stale_after: Duration = 5.0
    """How long a number counts as the current value. Shorter is stricter; choose two or three of the board's
    intervals."""
    columns: Annotated[int, Field(ge=1, strict=True)] | None = None
    """How many values each line has; any other line is skipped. By default this is learnt from the lines,
    which is less strict."""


class ChannelKeys(Section):
    field: Annotated[int | str, PlainValidator(_label_or_position, json_schema_input_type=int | str)] = 0
    """The value's label, such as `"T1"` or `"gas.O2"` in nested JSON, or its position in the line, counted
    from 0."""


class _Listener(Stream):
    async def arrivals(self) -> bytes:
        connection = self._live()
        while not connection.received:
            connection.changed.clear()
            await connection.changed.wait()
            self._live()
        data = bytes(connection.received)
        connection.received.clear()
        return data


class LinesDriver(Driver[DeviceKeys, ChannelKeys, NoKeys]):
    device_keys = DeviceKeys
    channel_keys = ChannelKeys

    def __init__(self, setup: Setup[DeviceKeys, ChannelKeys, NoKeys]) -> None:
        super().__init__(setup)
        count = setup.keys.columns
        for name, keys in setup.channels.items():
            self.inputs[name] = Terminal(f"field {keys.field}")
            if count and isinstance(keys.field, int) and keys.field >= count:
                cause = f"positions count from 0, so the last of {count} columns is {count - 1}"
                setup.problem(("channels", name, "field"), cause)
        self._fields = [keys.field for keys in setup.channels.values()]
        self._columns = Columns(self._fields, count)
        self._stream = _Listener(setup.keys.url, timeout=0.0)
        self._listening: asyncio.Task[None] | None = None
        self._latest: dict[int | str, tuple[float, float]] = {}  # each value, and when it came
        self._heard_at = -math.inf
        self._all_heard = asyncio.Event()
        self._patience = 0.0
        self._trouble = "not connected"

    async def connect(self) -> None:
        await self.close()
        await self._stream.open()
        loop = asyncio.get_running_loop()
        self._columns.lose_place()
        self._heard_at = loop.time()
        self._listening = asyncio.create_task(self._listen())
        # A read that follows at once is a probe's, or that of a device which counts as lost, so it can wait.
        # A run connects ahead of its first tick, and that tick must not be missed.
        self._patience = _FIRST_LINES_SECONDS
        loop.call_soon(self._keep_within_a_tick)

    async def read(self) -> Reading:
        patience, self._patience = self._patience, 0.0
        if patience:
            await self._await_first_lines(patience)
        if self._listening is None or self._listening.done():
            raise DeviceError(self._trouble)
        keys, now = self.setup.keys, asyncio.get_running_loop().time()
        # A bridge that lost power never closes its connection. A serial port stays open, to spare a restart.
        if isinstance(keys.url, Socket) and now - self._heard_at > keys.stale_after + _FIRST_LINES_SECONDS:
            raise DeviceError(f"{keys.url} has stopped printing", Quality.STALE)
        return Reading.of([self._reading(field, now) for field in self._fields])

    async def inspect(self, channel: str) -> dict[str, str]:
        if self._listening and self._columns.last_line is None:
            await self._await_first_lines(_FIRST_LINES_SECONDS)
        text = self._columns.last_line
        return {"last line": "none yet" if text is None else ascii(text[:_SHOWN_CHARACTERS])}

    async def close(self) -> None:
        listening, self._listening = self._listening, None
        if listening:
            listening.cancel()
        self._latest.clear()
        self._all_heard.clear()
        await self._stream.close()

    async def _await_first_lines(self, seconds: float) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await self._all_heard.wait()

    def _keep_within_a_tick(self) -> None:
        self._patience = min(self._patience, self.setup.period / 2)

    def _reading(self, field: int | str, now: float) -> float | Quality:
        value, came_at = self._latest.get(field, (math.nan, -math.inf))
        if now - came_at > self.setup.keys.stale_after:
            return Quality.STALE
        return value if math.isfinite(value) else Quality.NOT_A_NUMBER

    async def _listen(self) -> None:
        try:
            while True:
                self._take(await self._stream.arrivals(), asyncio.get_running_loop().time())
        except DeviceError as error:
            self._trouble = str(error)
            self._all_heard.set()

    def _take(self, data: bytes, now: float) -> None:
        if now - self._heard_at > self.setup.keys.stale_after:
            self._columns.lose_place_if_midline()
        self._heard_at = now
        if len(data) > _BACKLOG:
            self._columns.lose_place()
        for field, value in self._columns.take(data[-_BACKLOG:]).items():
            self._latest[field] = value, now
        if len(data) > MAX_REPLY:  # the stream has dropped what came after
            self._columns.lose_place()
        if self._latest.keys() >= set(self._fields):
            self._all_heard.set()
