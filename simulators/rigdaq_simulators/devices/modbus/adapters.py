"""What may stand between the host and the units. Each `begin`s a conversation for a server."""

import asyncio
from collections import deque
from collections.abc import Callable, Mapping

from rigdaq_simulators.devices.modbus.unit import Unit
from rigdaq_simulators.devices.modbus.wire import Wire

Send = Callable[[bytes], object]


class EchoingAdapter(Wire):
    """An RS-485 adapter whose receiver stays on while it sends."""

    def __init__(self, units: Mapping[int, Unit], send: Send) -> None:
        super().__init__(units, send, rtu=True)

    def receive(self, data: bytes) -> None:
        self._send(data)
        super().receive(data)


class SleepyGateway(Wire):
    """It is deaf for half a second after a connect."""

    def __init__(self, units: Mapping[int, Unit], send: Send) -> None:
        super().__init__(units, send, rtu=False)
        self._deaf_until = self._loop.time() + 0.5


class QueueingGateway:
    """One serial line for all clients. It waits `patience` seconds for a silent unit, and says nothing."""

    def __init__(self, units: Mapping[int, Unit], patience: float) -> None:
        self._units, self._patience = units, patience
        self._free_at = 0.0

    def begin(self, send: Send) -> "_Client":
        return _Client(self, Wire(self._units, send, rtu=False))

    def turn(self, unit: int) -> float:
        start = max(self._free_at, asyncio.get_running_loop().time())
        self._free_at = start + (self._patience if self._units[unit].faults.silent else 0.02)
        return self._free_at


class _Client:
    def __init__(self, gateway: QueueingGateway, wire: Wire) -> None:
        self._gateway, self._wire = gateway, wire
        self._timers: deque[asyncio.TimerHandle] = deque()

    def receive(self, data: bytes) -> None:
        self._timers.append(asyncio.get_running_loop().call_at(self._gateway.turn(data[6]), self._pass, data))

    def _pass(self, data: bytes) -> None:
        self._timers.popleft()
        self._wire.receive(data)

    def close(self) -> None:
        for timer in self._timers:
            timer.cancel()


class AsciiWire:
    def __init__(self, units: Mapping[int, Unit], send: Send) -> None:
        self._units, self._send = units, send
        self._text = b""

    def receive(self, data: bytes) -> None:
        *lines, self._text = (self._text + data).split(b"\r\n")
        for line in lines:
            try:
                frame = bytes.fromhex(line.rpartition(b":")[2].decode())
            except ValueError:
                continue
            unit = self._units.get(frame[0]) if len(frame) > 2 and sum(frame) % 256 == 0 else None
            if unit and (reply := unit.answer(frame[1:-1])):
                body = frame[:1] + reply
                check = (unit.faults.garble - sum(body)) % 256
                self._send(b":" + (body + bytes([check])).hex().upper().encode() + b"\r\n")

    def close(self) -> None:
        self._text = b""
