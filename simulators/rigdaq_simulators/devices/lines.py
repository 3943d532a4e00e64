"""What simulated instruments hang on: a loopback port, or a pseudo-terminal."""

import asyncio
import os
import tty
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Protocol, Self, cast
from urllib.parse import quote


class Conversation(Protocol):
    def receive(self, data: bytes) -> None: ...

    def close(self) -> None: ...


Begin = Callable[[Callable[[bytes], object]], Conversation]  # from the way to send, to one conversation


class TcpServer:
    def __init__(self, begin: Begin, scheme: str = "tcp", single_connection: bool = False) -> None:
        self.begin, self._scheme, self.single_connection = begin, scheme, single_connection
        self.clients: set[asyncio.Transport] = set()
        self.connections = 0  # accepted so far
        self.closed = False

    async def listen(self, port: int) -> Self:
        loop = asyncio.get_running_loop()
        self._listener = await loop.create_server(lambda: _Client(self), "127.0.0.1", port)
        self.port: int = self._listener.sockets[0].getsockname()[1]
        self.url = f"{self._scheme}://127.0.0.1:{self.port}"
        return self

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
        self._line = self._server.begin(self._transport.write)
        if self._server.closed or (self._server.single_connection and self._server.clients):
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

    def __init__(self, begin: Begin, scheme: str, link: Path | None) -> None:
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
        self.url = f"{scheme}://{quote(str(self.path))}?baud=9600&parity=N"  # a pty takes no parity
        self._line = begin(self._send)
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
