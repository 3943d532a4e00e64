"""The cable to one or several instruments: whose turn it is, the pauses, and where a reply ends."""

import asyncio
import re

from rigdaq.acquisition.driver import DeviceError
from rigdaq.acquisition.frame import Quality
from rigdaq_drivers.stream import Stream, show
from rigdaq_drivers.text.profile import Profile
from rigdaq_drivers.text.visa import VisaSession

_QUIET = 0.05  # seconds of silence that end a reply with no ending; a USB adapter holds bytes for 16 ms
_FLOW_CONTROL = b"\x11\x13"  # XON and XOFF, which some baths put before a reply


class Line:
    def __init__(self, wire: Stream | VisaSession, profile: Profile) -> None:
        self.wire = wire
        self.profile = profile
        self.turn = asyncio.Lock()
        self.openings = 0  # lets a device see that another has opened the line anew
        self.addressed: str | None = None  # the channel that listens
        self.guarded: set[str] = set()  # devices that count on the instrument's one watchdog
        self.busy_seconds = 0.0  # in pauses, each tick
        self._ready_at = 0.0

    async def open(self) -> None:
        if not self.wire.is_open:
            await self.wire.open()
            self.openings += 1
            self.addressed = None
            self.rest(self.profile.pause_after_connect)

    async def close(self) -> None:
        await self._wait()  # a command that has just gone out must not be cut off
        await self.wire.close()

    async def tell(self, command: str) -> None:
        await self._wait()
        await self.wire.tell(self._framed(command))
        self.rest(max(self.profile.pause, self.profile.pause_after_write))

    async def ask(self, command: str, length: int | None = None) -> str:
        await self._wait()
        try:
            return (await self._exchange(self._framed(command), length)).decode("latin-1")
        finally:
            self.rest(self.profile.pause)

    def garbled(self, command: str, reply: str) -> DeviceError:
        return self.wire.garbled(command.encode(), reply.encode("latin-1"))

    async def _exchange(self, request: bytes, length: int | None) -> bytes:
        if isinstance(self.wire, VisaSession):
            return (await self.wire.ask(request)).strip()
        if length:
            return await self.wire.ask(request, length=length)
        if self.profile.reply_ending == "":
            return (await self.wire.exchange(request, bool, quiet=_QUIET)).strip()
        received = await self.wire.exchange(request, self._has_reply)
        reply, *others = filter(None, self._pieces(received))
        if others:  # no telling which is ours
            raise self.wire.garbled(request, received)
        return reply

    def _has_reply(self, received: bytearray) -> bool:
        return any(self._pieces(bytes(received))[:-1])

    def _pieces(self, received: bytes) -> list[bytes]:
        ending = re.escape(self.profile.reply_ending.encode()) if self.profile.reply_ending else rb"[\r\n]"
        return [piece.strip() for piece in re.split(ending, received.translate(None, _FLOW_CONTROL))]

    def _framed(self, command: str) -> bytes:
        return (command + self.profile.ending).encode()

    def rest(self, seconds: float) -> None:
        self._ready_at = max(self._ready_at, asyncio.get_running_loop().time() + seconds)

    async def _wait(self) -> None:
        if (seconds := self._ready_at - asyncio.get_running_loop().time()) > 0:
            await asyncio.sleep(seconds)

    def refused(self, command: str, reply: str) -> DeviceError:
        cause = f"{self.wire.endpoint} refused {show(command.encode())} with {show(reply.encode('latin-1'))}"
        return DeviceError(cause, Quality.REFUSED)
