"""Carries bytes over a socket or a serial port."""

import asyncio
import os
import termios
from collections.abc import Callable
from typing import cast

from rigdaq.acquisition.driver import DeviceError
from rigdaq_drivers.modbus.endpoint import Endpoint, SerialPort
from rigdaq_drivers.ports import open_serial_port, why_not_open

CONNECT_TIMEOUT = 3.0
_LARGEST_READ = 4096  # bytes; a frame has 260 at most

Received = Callable[[bytes], None]
Lost = Callable[[str], None]


class SocketLink(asyncio.BufferedProtocol):
    """With a buffer of its own, since asyncio would allocate a large one for each reply."""

    def __init__(self, received: Received, lost: Lost) -> None:
        self._received = received
        self._lost = lost
        self._buffer = memoryview(bytearray(_LARGEST_READ))
        self.closed = False

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)

    def get_buffer(self, sizehint: int) -> memoryview:
        return self._buffer

    def buffer_updated(self, nbytes: int) -> None:
        self.data_received(bytes(self._buffer[:nbytes]))

    def data_received(self, data: bytes) -> None:
        self._received(data)

    def connection_lost(self, exc: Exception | None) -> None:
        if not self.closed:
            self.closed = True
            self._lost("the connection was closed")

    def send(self, frame: bytes) -> None:
        self._transport.write(frame)

    def close(self) -> None:
        self.closed = True
        self._transport.abort()


class SerialLink:
    def __init__(self, port: SerialPort, received: Received, lost: Lost) -> None:
        self._received = received
        self._lost = lost
        self.closed = False
        self._port = open_serial_port(port)
        self._descriptor = self._port.fileno()
        self._loop = asyncio.get_running_loop()
        self._loop.add_reader(self._descriptor, self._read)

    def _read(self) -> None:
        try:
            data = os.read(self._descriptor, _LARGEST_READ)
        except BlockingIOError:
            return
        except OSError:
            data = b""
        if data:
            self._received(data)
        else:
            self._lost("the port has gone; was the adapter unplugged?")

    def send(self, frame: bytes) -> None:
        try:
            os.write(self._descriptor, frame)
        except OSError as error:
            self._lost(f"cannot send: {why_not_open(error)}")

    def close(self) -> None:
        if not self.closed:
            self.closed = True
            self._loop.remove_reader(self._descriptor)
            self._port.close()


Link = SocketLink | SerialLink


async def open_link(endpoint: Endpoint, received: Received, lost: Lost) -> Link:
    try:
        if isinstance(endpoint, SerialPort):
            return SerialLink(endpoint, received, lost)
        async with asyncio.timeout(CONNECT_TIMEOUT):
            _, link = await asyncio.get_running_loop().create_connection(
                lambda: SocketLink(received, lost), endpoint.host, endpoint.port
            )
    except (OSError, ValueError, termios.error) as error:
        raise DeviceError(f"cannot open {endpoint}: {why_not_open(error)}") from None
    if link.closed:
        raise DeviceError(f"{endpoint} closed the connection at once; does it take only one client?")
    return link
