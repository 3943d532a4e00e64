"""Frames requests, and finds the reply to the latest one among noise and late replies.

pymodbus's clients would take a late RTU reply for the next answer, so only its encoders are used.
"""

import re
from dataclasses import dataclass

from pymodbus.framer import FramerAscii, FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU

from rigdaq_drivers.modbus.requests import ECHO, Request

_MAX_BUFFER = 1024
_ASCII_FRAME = re.compile(rb":((?:[0-9A-Fa-f]{2}){4,})\r\n")
# How long an unanswered RTU request may still be answered. Until then the unit has to answer an echo
# first. A few devices ignore echoes, against the standard, and must not be shut out for long.
PATIENCE = 60.0
PATIENCE_WITHOUT_ECHO = 5.0


class TcpFraming:
    """Transaction numbers tell replies apart."""

    def __init__(self) -> None:
        self._framer = FramerSocket(DecodePDU(is_server=False))
        self._transaction = 0
        self._buffer = b""
        self._awaited: tuple[bytes, Request] | None = None

    @property
    def heard_noise(self) -> bool:
        return bool(self._buffer)

    def could_confuse(self, unit: int, request: Request, now: float) -> bool:
        return False

    def frame(self, unit: int, request: Request, now: float) -> bytes:
        self._transaction = self._framer.next_transaction_id(self._transaction)
        frame = self._framer.encode(request.pdu, unit, self._transaction)
        self._buffer, self._awaited = b"", (frame, request)
        return frame

    def receive(self, data: bytes) -> bytes | None:
        if self._awaited is None:
            return None
        sent, request = self._awaited
        buffer = (self._buffer + data)[-_MAX_BUFFER:]
        while (size := _whole_frame(buffer)) and buffer[:2] != sent[:2]:
            buffer = buffer[size:]  # a late reply
        self._buffer = buffer
        frame = buffer[buffer.find(sent[:4]) :]
        size = _whole_frame(frame)
        if not size or frame[6] != sent[6] or request.size_of_reply(frame[7:size]) != size - 7:
            return None
        if len(frame) > size and not _whole_frame(frame[size:]):
            return None  # there is no checksum, so left-over bytes are the only sign of shifted data
        self._buffer, self._awaited = b"", None
        return frame[7:size]


def _whole_frame(buffer: bytes) -> int:
    size = 6 + int.from_bytes(buffer[4:6])
    return size if 9 <= size <= len(buffer) and buffer[2:4] == b"\0\0" else 0


@dataclass(frozen=True, slots=True)
class _Debt:
    request: Request
    sent: float


class RtuFraming:
    """An RTU reply does not say what it answers, but a unit answers in order.

    So each unit's unanswered requests are kept. A reply settles the oldest that it fits, and all before it.
    """

    def __init__(self) -> None:
        self._framer = FramerRTU(DecodePDU(is_server=False))
        self._debts: dict[int, list[_Debt]] = {}
        self._answers_echo: set[int] = set()
        self._buffer = b""
        self._awaited: tuple[int, _Debt] | None = None

    @property
    def heard_noise(self) -> bool:
        return bool(self._buffer)

    def could_confuse(self, unit: int, request: Request, now: float) -> bool:
        """Whether the unit still owes a reply that could pass for the answer to this request."""
        patience = PATIENCE if unit in self._answers_echo else PATIENCE_WITHOUT_ECHO
        debts = self._debts[unit] = [debt for debt in self._debts.get(unit, ()) if now - debt.sent < patience]
        return any(debt.request.function == request.function for debt in debts)

    def frame(self, unit: int, request: Request, now: float) -> bytes:
        debt = _Debt(request, now)
        self._debts.setdefault(unit, []).append(debt)
        self._buffer, self._awaited = b"", (unit, debt)
        return self._framer.encode(request.pdu, unit, 0)

    def receive(self, data: bytes) -> bytes | None:
        self._buffer = (self._buffer + data)[-_MAX_BUFFER:]
        answer = None
        while found := self._take_reply():
            unit, debt, reply = found
            if debt.request is ECHO:
                self._answers_echo.add(unit)
            if self._awaited and self._awaited[0] == unit:
                awaited = self._awaited[1]
                if debt is awaited or debt.request is awaited.request is ECHO:
                    answer, self._awaited = reply, None
        return answer

    def _take_reply(self) -> tuple[int, _Debt, bytes] | None:
        buffer = self._buffer
        for start, unit in enumerate(buffer[:-4]):
            debts = self._debts.get(unit, [])
            for position, debt in enumerate(debts):
                if size := debt.request.size_of_reply(buffer[start + 1 : start + 6]):
                    end = start + 1 + size
                    if len(buffer) < end + 2:
                        return None  # looking further could mistake its data for a frame
                    if FramerRTU.check_CRC(buffer[start:end], int.from_bytes(buffer[end : end + 2])):
                        del debts[: position + 1]
                        self._buffer = buffer[end + 2 :]
                        return unit, debt, buffer[start + 1 : end]
        return None


class AsciiFraming(RtuFraming):
    """The same conversation in lines of hex. Each sound line is handed on as the RTU frame that it stands for."""

    def __init__(self) -> None:
        super().__init__()
        self._ascii = FramerAscii(DecodePDU(is_server=False))
        self._text = b""

    @property
    def heard_noise(self) -> bool:
        return bool(self._text) or super().heard_noise

    def frame(self, unit: int, request: Request, now: float) -> bytes:
        super().frame(unit, request, now)
        self._text = b""
        return self._ascii.encode(request.pdu, unit, 0)

    def receive(self, data: bytes) -> bytes | None:
        text = self._text + data
        answer, used = None, 0
        for line in _ASCII_FRAME.finditer(text):
            message = bytes.fromhex(line[1].decode())
            if sum(message) % 256 == 0:  # the last byte is the checksum that makes it so
                answer = super().receive(self._framer.encode(message[1:-1], message[0], 0)) or answer
                used = line.end()
        self._text = text[used:][-_MAX_BUFFER:]
        return answer
