"""Cuts a stream of bytes into requests, and frames the units' replies."""

import asyncio
import struct
from collections import deque
from collections.abc import Callable, Mapping

from rigdaq_simulators.devices.modbus.unit import Unit

NO_ANSWER_BEHIND_GATEWAY = 11
FRAME_GAP = 0.1  # seconds of silence that end an unfinished RTU frame


def _crc_of_byte(crc: int) -> int:
    for _ in range(8):
        crc = crc >> 1 ^ (0xA001 if crc & 1 else 0)
    return crc


_CRC_TABLE = [_crc_of_byte(byte) for byte in range(256)]


def checksum(data: bytes) -> bytes:
    crc = 0xFFFF
    for byte in data:
        crc = crc >> 8 ^ _CRC_TABLE[(crc ^ byte) & 0xFF]
    return crc.to_bytes(2, "little")


class Wire:
    """One client's connection to the units."""

    def __init__(self, units: Mapping[int, Unit], send: Callable[[bytes], object], *, rtu: bool) -> None:
        self._units = units
        self._send = send
        self._rtu = rtu
        self._loop = asyncio.get_running_loop()
        self._buffer = b""
        self._heard = self._loop.time()
        self._deaf_until = 0.0
        self._delayed: dict[Unit, deque[tuple[float, bytes]]] = {}
        self._timers: dict[Unit, asyncio.TimerHandle] = {}

    def receive(self, data: bytes) -> None:
        if self._loop.time() < self._deaf_until:
            return
        if self._rtu:
            now = self._loop.time()
            self._buffer = self._buffer + data if now - self._heard < FRAME_GAP else data
            self._heard = now
            self._serve_rtu()
        else:
            self._buffer += data
            self._serve_tcp()

    def close(self) -> None:
        for timer in self._timers.values():
            timer.cancel()

    def _serve_tcp(self) -> None:
        while len(self._buffer) >= 8:
            transaction, protocol, length, address = struct.unpack_from(">HHHB", self._buffer)
            if protocol != 0 or not 2 <= length <= 254:
                self._buffer = b""
                return
            if len(self._buffer) < 6 + length:
                return
            request, self._buffer = self._buffer[7 : 6 + length], self._buffer[6 + length :]
            unit = self._units.get(address)
            reply = unit.answer(request) if unit else bytes([request[0] | 0x80, NO_ANSWER_BEHIND_GATEWAY])
            if reply:
                frame = struct.pack(">HHHB", transaction, 0, len(reply) + 1, address) + reply
                if unit:
                    self._reply(unit, frame, weak_spot=7)  # with no checksum, damaged data would not show
                else:
                    self._send(frame)

    def _serve_rtu(self) -> None:
        while len(self._buffer) >= 4 and len(self._buffer) >= (size := _rtu_size(self._buffer)):
            frame, self._buffer = self._buffer[:size], self._buffer[size:]
            if checksum(frame[:-2]) != frame[-2:]:
                self._buffer = b""
            elif (unit := self._units.get(frame[0])) and (reply := unit.answer(frame[1:-2])):
                body = frame[:1] + reply
                self._reply(unit, body + checksum(body), weak_spot=len(body) - 1)

    def _reply(self, unit: Unit, frame: bytes, weak_spot: int) -> None:
        faults = unit.faults
        if faults.deaf_after_reply:
            self._deaf_until = self._loop.time() + faults.delay + faults.deaf_after_reply
        if faults.garble:
            frame = frame[:weak_spot] + bytes([frame[weak_spot] ^ 0x55]) + frame[weak_spot + 1 :]
        if faults.rewrite:
            frame = faults.rewrite(frame)
        if not faults.delay and unit not in self._timers:
            self._send(frame)
            return
        # A unit answers in order, so a prompt reply waits behind a late one.
        due = self._loop.time() + faults.delay
        self._delayed.setdefault(unit, deque()).append((due, frame))
        if unit not in self._timers:
            self._timers[unit] = self._loop.call_at(due, self._send_delayed, unit)

    def _send_delayed(self, unit: Unit) -> None:
        waiting = self._delayed[unit]
        self._send(waiting.popleft()[1])
        if waiting:
            self._timers[unit] = self._loop.call_at(waiting[0][0], self._send_delayed, unit)
        else:
            del self._timers[unit]


def _rtu_size(buffer: bytes) -> int:
    function = buffer[1]
    if function in (15, 16):
        return 9 + (buffer[6] if len(buffer) > 6 else 0)
    return 8 if 1 <= function <= 6 else len(buffer)
