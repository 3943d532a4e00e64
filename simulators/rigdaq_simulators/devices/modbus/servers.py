"""Puts units on a loopback port or on a pseudo-terminal."""

import asyncio
import os
import tty
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import cast
from urllib.parse import quote

from rigdaq_simulators.devices.modbus.unit import Unit
from rigdaq_simulators.devices.modbus.wire import Wire


class TcpServer:
    def __init__(self, units: Mapping[int, Unit], rtu_framing: bool, single_connection: bool) -> None:
        self.units = units
        self.rtu_framing = rtu_framing
        self.single_connection = single_connection
        self.clients: set[asyncio.Transport] = set()
        self.connections = 0  # accepted so far
        self.closed = False

    async def listen(self, port: int) -> None:
        loop = asyncio.get_running_loop()
        self._listener = await loop.create_server(lambda: _Client(self), "127.0.0.1", port)
        self.port: int = self._listener.sockets[0].getsockname()[1]
        self.url = f"{'rtu+tcp' if self.rtu_framing else 'tcp'}://127.0.0.1:{self.port}"

    async def close(self) -> None:
        self.closed = True
        self._listener.close()
        for client in list(self.clients):
            client.abort()
        await asyncio.sleep(0)  # transports let go of their sockets on the next turn


class _Client(asyncio.Protocol):
    def __init__(self, server: TcpServer) -> None:
        self._server = server

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        server = self._server
        self._transport = cast(asyncio.Transport, transport)
        self._wire = Wire(server.units, self._transport.write, rtu=server.rtu_framing)
        if server.closed or (server.single_connection and server.clients):
            self._transport.abort()
        else:
            server.clients.add(self._transport)
            server.connections += 1

    def data_received(self, data: bytes) -> None:
        self._wire.receive(data)

    def connection_lost(self, exc: Exception | None) -> None:
        self._wire.close()
        self._server.clients.discard(self._transport)


class PtyServer:
    """A serial line. Closing it is like pulling out the USB adapter."""

    def __init__(self, units: Mapping[int, Unit], link: Path | None) -> None:
        self.units = units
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
        self.url = f"rtu://{quote(str(self.path))}?baud=9600&parity=N"
        self._wire = Wire(units, self._send, rtu=True)
        asyncio.get_running_loop().add_reader(self._near, self._receive)

    def _receive(self) -> None:
        with suppress(BlockingIOError):
            self._wire.receive(os.read(self._near, 4096))

    def _send(self, frame: bytes) -> None:
        with suppress(BlockingIOError):  # nobody is listening
            os.write(self._near, frame)

    async def close(self) -> None:
        if self._closed:
            return
        self._closed = True
        self._wire.close()
        asyncio.get_running_loop().remove_reader(self._near)
        os.close(self._near)
        os.close(self._far)
        if self._link:
            self._link.unlink(missing_ok=True)


async def serve_tcp(
    units: Mapping[int, Unit], port: int = 0, *, rtu_framing: bool = False, single_connection: bool = False
) -> TcpServer:
    server = TcpServer(units, rtu_framing, single_connection)
    await server.listen(port)
    return server


async def serve_pty(units: Mapping[int, Unit], link: Path | None = None) -> PtyServer:
    return PtyServer(units, link)
