"""Puts an instrument that takes text commands on a loopback port or on a pseudo-terminal."""

import asyncio
import os
import re
import tty
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol, cast
from urllib.parse import quote

_INPUT_BUFFER = 4096


@dataclass(frozen=True)
class Reply:
    """An answer that takes time, such as a measurement."""

    data: bytes
    delay: float = 0.0


@dataclass
class Faults:
    """What is wrong with an instrument. Each may be changed at any time."""

    silent: bool = False  # switched off: it neither acts nor answers
    delay: float = 0.0  # seconds before each reply
    garble: bool = False  # the first byte of each reply is corrupted on the wire
    rewrite: Callable[[bytes], bytes] | None = None  # any other damage to the whole reply

    def apply(self, answer: Callable[[bytes], bytes | Reply | None], command: bytes) -> Reply | None:
        reply = None if self.silent else answer(command)
        if not reply:
            return None
        data, delay = (reply.data, reply.delay) if isinstance(reply, Reply) else (reply, 0.0)
        if self.garble:
            data = bytes(byte ^ 0xA5 for byte in data[:1]) + data[1:]
        return Reply(self.rewrite(data) if self.rewrite else data, delay + self.delay)


class Instrument(Protocol):
    faults: Faults
    terminators: bytes  # each of these bytes ends a command

    def answer(self, command: bytes) -> bytes | Reply | None:
        """The whole reply, with its line end, to a command without its terminator or any CR at its end."""


class _Line:
    """Cuts what arrives into commands, and sends the replies in order."""

    def __init__(self, instrument: Instrument, send: Callable[[bytes], object]) -> None:
        self._instrument = instrument
        self._send = send
        self._unfinished = b""
        self._replies: deque[Reply] = deque()
        self._timer: asyncio.TimerHandle | None = None

    def receive(self, data: bytes) -> None:
        instrument = self._instrument
        *commands, rest = re.split(b"[%s]" % re.escape(instrument.terminators), self._unfinished + data)
        self._unfinished = rest[-_INPUT_BUFFER:]
        for command in commands:
            if reply := instrument.faults.apply(instrument.answer, command.removesuffix(b"\r")):
                self._replies.append(reply)
                self._send_due()

    def _send_due(self) -> None:
        while self._replies and not self._timer:
            reply = self._replies.popleft()
            if reply.delay:
                self._timer = asyncio.get_running_loop().call_later(reply.delay, self._send_late, reply.data)
            else:
                self._send(reply.data)

    def _send_late(self, data: bytes) -> None:
        self._timer = None
        self._send(data)
        self._send_due()

    def close(self) -> None:
        if self._timer:
            self._timer.cancel()


class TcpServer:
    def __init__(self, instrument: Instrument) -> None:
        self.instrument = instrument
        self.clients: set[asyncio.Transport] = set()
        self.connections = 0  # accepted so far
        self.closed = False

    async def listen(self, port: int) -> None:
        loop = asyncio.get_running_loop()
        self._listener = await loop.create_server(lambda: _Client(self), "127.0.0.1", port)
        self.port: int = self._listener.sockets[0].getsockname()[1]
        self.url = f"tcp://127.0.0.1:{self.port}"

    def drop_clients(self) -> None:
        for client in list(self.clients):
            client.abort()

    async def close(self) -> None:
        self.closed = True
        self._listener.close()
        self.drop_clients()
        await asyncio.sleep(0)  # transports let go of their sockets on the next turn


class _Client(asyncio.Protocol):
    def __init__(self, server: TcpServer) -> None:
        self._server = server

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._line = _Line(self._server.instrument, self._transport.write)
        if self._server.closed:
            self._transport.abort()
        else:
            self._server.clients.add(self._transport)
            self._server.connections += 1

    def data_received(self, data: bytes) -> None:
        self._line.receive(data)

    def connection_lost(self, exc: Exception | None) -> None:
        self._line.close()
        self._server.clients.discard(self._transport)


class PtyServer:
    """A serial line. Closing it is like pulling out the USB adapter."""

    def __init__(self, instrument: Instrument, link: Path | None) -> None:
        self.instrument = instrument
        self._link = link
        self._closed = False
        # The far end stays open here too, or the line would hang up between clients.
        self._near, self._far = os.openpty()
        tty.setraw(self._far)
        os.set_blocking(self._near, False)
        terminal = Path(os.ttyname(self._far))
        if link:
            if link.is_symlink():
                link.unlink()
            link.symlink_to(terminal)
        self.path = link.absolute() if link else terminal
        self.url = f"serial://{quote(str(self.path))}?baud=9600&parity=N"  # a pty takes no parity
        self._line = _Line(instrument, self._send)
        asyncio.get_running_loop().add_reader(self._near, self._receive)

    def _receive(self) -> None:
        with suppress(BlockingIOError):
            self._line.receive(os.read(self._near, 4096))

    def _send(self, data: bytes) -> None:
        with suppress(BlockingIOError):  # nobody is listening
            os.write(self._near, data)

    async def close(self) -> None:
        if self._closed:
            return
        self._closed = True
        self._line.close()
        asyncio.get_running_loop().remove_reader(self._near)
        os.close(self._near)
        os.close(self._far)
        if self._link:
            self._link.unlink(missing_ok=True)


async def serve_tcp(instrument: Instrument, port: int = 0) -> TcpServer:
    server = TcpServer(instrument)
    await server.listen(port)
    return server


async def serve_pty(instrument: Instrument, link: Path | None = None) -> PtyServer:
    return PtyServer(instrument, link)
