"""Puts an instrument that takes text commands on a loopback port or on a pseudo-terminal."""

import asyncio
import re
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Protocol

from rigdaq_simulators.devices.lines import PtyServer, TcpServer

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
    terminators: bytes  # each of these bytes ends a command; with none, whatever arrives together is one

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
        for command in self._commands(data):
            if reply := instrument.faults.apply(instrument.answer, command):
                self._replies.append(reply)
                self._send_due()

    def _commands(self, data: bytes) -> list[bytes]:
        terminators = self._instrument.terminators
        if not terminators:
            return [data]
        *commands, rest = re.split(b"[%s]" % re.escape(terminators), self._unfinished + data)
        self._unfinished = rest[-_INPUT_BUFFER:]
        if getattr(self._instrument, "keeps_cr", False):  # the rare one that a CR upsets
            return commands
        return [command.removesuffix(b"\r") for command in commands]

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


class InstrumentOnTcp(TcpServer):
    def __init__(self, instrument: Instrument) -> None:
        super().__init__(partial(_Line, instrument))
        self.instrument = instrument


class InstrumentOnPty(PtyServer):
    def __init__(self, instrument: Instrument, link: Path | None) -> None:
        super().__init__(partial(_Line, instrument), "serial", link)
        self.instrument = instrument


async def serve_tcp(instrument: Instrument, port: int = 0) -> InstrumentOnTcp:
    return await InstrumentOnTcp(instrument).listen(port)


async def serve_pty(instrument: Instrument, link: Path | None = None) -> InstrumentOnPty:
    return InstrumentOnPty(instrument, link)
