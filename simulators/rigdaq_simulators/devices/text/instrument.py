"""What these instruments share: a table of commands, a time for which they are deaf, and a watchdog."""

import asyncio
import math
import re
from collections.abc import Callable, Mapping

from rigdaq_simulators.devices.stream import Faults, Reply

NUMBER = r"([-+]?\d+(?:\.\d*)?)"  # a plain decimal
_CLOCK_ROUNDING = 1e-6  # seconds

# A pattern for the whole command, and what to do with its groups. Text is the reply; anything else means none.
Commands = Mapping[str, Callable[..., object]]


class Watchdog:
    def __init__(self, on_bite: Callable[[], object]) -> None:
        self.seconds = 0.0  # 0 is off
        self._on_bite = on_bite
        self._timer: asyncio.TimerHandle | None = None

    def arm(self, seconds: float) -> None:
        self.seconds = seconds
        self.feed()

    def feed(self) -> None:
        if self._timer:
            self._timer.cancel()
        if self.seconds:
            self._timer = asyncio.get_running_loop().call_later(self.seconds, self._on_bite)


class TextInstrument:
    terminators = b"\n"
    line_end = "\n"
    reply_delay = 0.0

    def __init__(self) -> None:
        self.faults = Faults()
        self.heard: list[str] = []
        self.rejected: list[str] = []  # not understood, or not allowed
        self.lost: list[str] = []  # came too soon after another
        self.on_command: Callable[[], object] = lambda: None  # lets a plant follow
        self._deaf_until = -math.inf

    def commands(self) -> Commands:
        raise NotImplementedError

    def unknown(self, command: str) -> str | None:
        return None

    def pause_after(self, command: str) -> float:
        return 0.0

    def answer(self, command: bytes) -> Reply | None:
        text, now = command.decode("latin-1").lstrip("\n").upper(), asyncio.get_running_loop().time()
        if not text:
            return None
        if now < self._deaf_until - _CLOCK_ROUNDING:
            self.lost.append(text)
            return None
        self._deaf_until = now + self.pause_after(text)
        self.heard.append(text)
        reply = self.obey(text)
        self.on_command()
        if not isinstance(reply, str):
            return None
        return Reply((reply + self.line_end).encode("latin-1"), self.reply_delay)

    def obey(self, command: str) -> object:
        for pattern, action in self.commands().items():
            if match := re.fullmatch(pattern, command):
                return action(*match.groups())
        self.rejected.append(command)
        return self.unknown(command)
