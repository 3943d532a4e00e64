"""Requests and replies over a serial port or a TCP connection, and the `url` key that names one."""

import asyncio
import math
import termios
from collections.abc import Callable
from typing import Annotated, cast
from urllib.parse import urlsplit

from pydantic import PlainValidator
from serial_asyncio_fast import SerialTransport

from rigdaq.acquisition.driver import DeviceError
from rigdaq.acquisition.frame import Quality
from rigdaq.rig.quantities import Duration, no_longer_than
from rigdaq_drivers.ports import (
    Endpoint,
    SerialPort,
    open_serial_port,
    parse_serial_port,
    parse_socket,
    why_not_open,
)

CONNECT_TIMEOUT = 3.0
MAX_TIMEOUT = 10.0
MAX_REPLY = 65536  # bytes


def parse_url(url: object, *, parity: str = "N", port: int | None = None, usual: str = "") -> Endpoint:
    """`parity`, `port` and `usual` are the instrument's factory settings, for a URL that leaves them out."""
    if isinstance(url, str) and url.isprintable():
        parts = urlsplit(url.strip())
        if parts.scheme == "tcp" and parts.hostname and not parts.fragment:
            return parse_socket(parts, parts.hostname, port)
        if parts.scheme == "serial" and parts.path.startswith("/") and not (parts.netloc or parts.fragment):
            return parse_serial_port(parts, parity, usual)
    raise ValueError(f"expected tcp://HOST:PORT or serial:///dev/ttyUSB0?baud=9600&parity={parity}")


def url_field(*, parity: str = "N", port: int | None = None) -> PlainValidator:
    """For a key with an instrument's own defaults: `url: Annotated[Endpoint, url_field(port=5025)]`."""
    return PlainValidator(lambda url: parse_url(url, parity=parity, port=port), json_schema_input_type=str)


Url = Annotated[Endpoint, url_field()]
Timeout = Annotated[Duration, no_longer_than(MAX_TIMEOUT)]


class _Connection(asyncio.Protocol):
    transport: asyncio.Transport

    def __init__(self) -> None:
        self.received = bytearray()
        self.changed = asyncio.Event()
        self.released = asyncio.Event()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.Transport, transport)

    def data_received(self, data: bytes) -> None:
        self.received += data[: MAX_REPLY + 1 - len(self.received)]
        self.changed.set()

    def connection_lost(self, exc: Exception | None) -> None:
        # The transport has closed the port, so an adapter that is plugged in again gets its old name.
        self.released.set()
        self.changed.set()


class _QuietTransport(SerialTransport):
    def _fatal_error(self, exc: BaseException, message: str = "") -> None:
        self.abort()  # the library would also print a traceback for a write to an unplugged adapter


def _open_port(line: SerialPort, connection: _Connection) -> SerialTransport:
    port = open_serial_port(line)
    try:
        return _QuietTransport(asyncio.get_running_loop(), connection, port)
    except Exception:
        port.close()
        raise


class Stream:
    """One request at a time. Every failure is a `DeviceError`. Keep one object across reconnections.

    Replies carry no tag. So a reply that was not taken gets one more timeout to arrive and be dropped
    before the next request goes out, even if the stream was closed and opened in between.
    """

    def __init__(self, endpoint: Endpoint, timeout: float) -> None:
        self.endpoint = endpoint
        self.timeout = timeout
        self._connection: _Connection | None = None
        self._settled_at = -math.inf

    @property
    def is_open(self) -> bool:
        return self._connection is not None and not self._connection.transport.is_closing()

    async def open(self) -> None:
        await self.close()
        loop, endpoint, connection = asyncio.get_running_loop(), self.endpoint, _Connection()
        try:
            if isinstance(endpoint, SerialPort):
                connection.transport = _open_port(endpoint, connection)
            else:
                async with asyncio.timeout(CONNECT_TIMEOUT):
                    await loop.create_connection(lambda: connection, endpoint.host, endpoint.port)
        except (OSError, ValueError, termios.error) as error:
            raise DeviceError(f"cannot open {endpoint}: {why_not_open(error)}") from None
        self._connection = connection

    async def close(self) -> None:
        if connection := self._connection:
            if not connection.transport.is_closing():
                connection.transport.abort()
            await connection.released.wait()
            self._connection = None

    def send(self, request: bytes) -> None:
        """For a command that has no reply."""
        self._live().transport.write(request)

    async def tell(self, request: bytes) -> None:
        """`send`, and return once the bytes are with the operating system, so that a pause counts from there."""
        self.send(request)
        try:
            async with asyncio.timeout(self.timeout):
                while self._live().transport.get_write_buffer_size():
                    await asyncio.sleep(self.endpoint.character_time)
        except TimeoutError:
            raise DeviceError(f"{self.endpoint} did not take {show(request)}", Quality.TIMEOUT) from None
        if isinstance(self.endpoint, SerialPort):
            await asyncio.sleep(len(request) * self.endpoint.character_time)

    async def discard(self, quiet: float = 0.0) -> None:
        """Drop what has arrived, and whatever follows until nothing has come for `quiet` seconds."""
        connection = self._live()
        give_up = asyncio.get_running_loop().time() + quiet + self.timeout
        while quiet:
            connection.changed.clear()
            try:
                async with asyncio.timeout(quiet):
                    await connection.changed.wait()
            except TimeoutError:
                break
            self._live()
            if asyncio.get_running_loop().time() > give_up:
                raise DeviceError(f"{self.endpoint} keeps sending without being asked", Quality.GARBLED)
        connection.received.clear()

    async def ask(
        self,
        request: bytes,
        *,
        until: bytes = b"\r\n",
        length: int | None = None,
        timeout: float | None = None,
    ) -> bytes:
        """The reply without its terminator `until`; or, given a `length`, exactly that many bytes."""
        timeout = timeout or self.timeout
        loop = asyncio.get_running_loop()
        await self.discard(max(self._settled_at - loop.time(), 0.0))
        self.send(request)
        self._settled_at = loop.time() + 2 * timeout
        if length is None:
            reply = await self._receive(request, timeout, lambda received: until in received)
            reply, _, excess = reply.partition(until)
        else:
            reply = await self._receive(request, timeout, lambda received: len(received) >= length)
            reply, excess = reply[:length], reply[length:]
        if excess:  # two replies, and no telling which is ours
            raise DeviceError(
                f"{self.endpoint} sent more than one answer to {show(request)}", Quality.GARBLED
            )
        self._settled_at = -math.inf
        return reply

    async def exchange(
        self, request: bytes, complete: Callable[[bytearray], bool], quiet: float = 0.0
    ) -> bytes:
        """All that has come once `complete` holds, and then nothing more for `quiet` seconds."""
        loop = asyncio.get_running_loop()
        await self.discard(max(self._settled_at - loop.time(), 0.0))
        self.send(request)
        give_up = loop.time() + self.timeout + quiet
        self._settled_at = loop.time() + 2 * self.timeout
        reply = await self._receive(request, self.timeout, complete)
        while quiet:
            await asyncio.sleep(quiet)
            before, reply = reply, bytes(self._live().received)
            if reply == before:
                break
            if loop.time() > give_up:
                raise self.garbled(request, reply)
        self._settled_at = -math.inf
        return reply

    def garbled(self, request: bytes, reply: bytes) -> DeviceError:
        """The error for a reply that makes no sense. The true one may yet come, so the line must settle."""
        self._settled_at = max(self._settled_at, asyncio.get_running_loop().time() + self.timeout)
        return DeviceError(f"{self.endpoint} answered {show(request)} with {show(reply)}", Quality.GARBLED)

    async def _receive(self, request: bytes, timeout: float, complete: Callable[[bytearray], bool]) -> bytes:
        connection = self._live()
        received = connection.received
        try:
            async with asyncio.timeout(timeout):
                while len(received) <= MAX_REPLY and not complete(received):
                    self._live()
                    connection.changed.clear()
                    await connection.changed.wait()
        except TimeoutError:
            if received:
                raise self.garbled(request, bytes(received)) from None
            cause = f"{self.endpoint} did not answer {show(request)} within {timeout:.3g} s"
            raise DeviceError(cause, Quality.TIMEOUT) from None
        if len(received) > MAX_REPLY:
            cause = f"{self.endpoint} answered {show(request)} with more than {MAX_REPLY} bytes"
            raise DeviceError(cause, Quality.GARBLED)
        return bytes(received)

    def _live(self) -> _Connection:
        if self._connection is None:
            raise DeviceError(f"{self.endpoint} is not open")
        if self.is_open:
            return self._connection
        if isinstance(self.endpoint, SerialPort):
            raise DeviceError(f"{self.endpoint} has gone; was the adapter unplugged?")
        raise DeviceError(f"{self.endpoint} closed the connection")


def show(data: bytes) -> str:
    """Bytes from the wire, short and printable, for a message."""
    text = repr(data.strip(b"\r\n")[:60])[2:-1]
    return f'"{text}..."' if len(data) > 62 else f'"{text}"'
