"""One device's share of a line: its questions and commands, with its channel filled in."""

from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager

from rigdaq.acquisition.driver import DeviceError
from rigdaq.acquisition.frame import Quality
from rigdaq_drivers.text.line import Line
from rigdaq_drivers.text.profile import Identity, Profile, Setting, Step
from rigdaq_drivers.text.queries import Answer, Query
from rigdaq_drivers.text.templates import fill, match

_ERROR_QUEUE = 32  # entries; no instrument is known to keep more


class Instrument:
    def __init__(self, line: Line, profile: Profile, channel: str) -> None:
        self.line = line
        self.channel = channel
        self._profile = profile
        self._place = profile.channel_names.index(channel)
        self._opening: int | None = None
        self._replies: dict[
            str, str
        ] = {}  # of this turn, so that a question is asked once for all its values

    async def connect(self) -> None:
        async with self.line.turn:
            await self.line.open()
            self._opening = self.line.openings
        async with self.turn():
            if self._profile.identity:
                await self._identify(self._profile.identity)
            await self.tell(self._profile.connect)

    async def close(self) -> None:
        opening, self._opening = self._opening, None
        async with self.line.turn:
            if opening == self.line.openings:
                await self.line.close()

    @asynccontextmanager
    async def turn(self) -> AsyncIterator[None]:
        async with self.line.turn:
            if self._opening != self.line.openings or not self.line.wire.is_open:
                raise DeviceError(f"the connection to {self.line.wire.endpoint} has ended")
            self._replies.clear()
            if self.line.addressed != self.channel:
                self.line.addressed = None
                self.line.rest(self._profile.pause_before_address)
                for step in self._profile.address:
                    await self._step(step)
                self.line.addressed = self.channel
            yield

    async def reply_to(self, query: Query) -> str:
        if query.ask not in self._replies:
            self._replies[query.ask] = await self._ask(query.ask, query.length)
        return self._replies[query.ask]

    async def glance(self, query: Query) -> Answer | Quality:
        """The answer, or `GARBLED` for a reply that does not fit."""
        reply = await self.reply_to(query)
        if match(self._profile.refusals, reply, self.channel):
            return Quality.REFUSED
        return query.parse(reply, self.channel, self._place)

    async def read(self, query: Query) -> Answer | Quality:
        """A reply that does not fit may belong to another question, so it spoils the whole turn."""
        answer = await self.glance(query)
        if answer is Quality.GARBLED:
            raise self.line.garbled(fill(query.ask, self.channel), self._replies[query.ask])
        return answer

    async def tell(self, steps: Iterable[Step], value: str = "") -> None:
        for step in steps:
            self._replies.clear()
            await self._select()
            await self._step(step, value)

    async def set(self, setting: Setting, value: float) -> None:
        try:
            spelled = setting.spell(value)
        except ValueError as error:
            raise DeviceError(str(error), Quality.REFUSED) from None
        await self.tell(setting.set, spelled)

    async def take_errors(self) -> list[str]:
        """Empty the instrument's queue of errors."""
        found: list[str] = []
        errors = self._profile.errors
        while errors and len(found) < _ERROR_QUEUE:
            reply = await self.line.ask(fill(errors.ask, self.channel))
            if match(errors.fine, reply, self.channel):
                break
            found.append(reply)
        return found

    async def check_errors(self, what: str) -> None:
        if errors := await self.take_errors():
            raise self.line.refused(what, errors[-1])

    async def _identify(self, identity: Identity) -> None:
        try:
            reply = await self.line.ask(fill(identity.ask, self.channel))
        except DeviceError as error:
            if identity.optional and error.quality == Quality.TIMEOUT:
                return
            raise
        if not match(identity.reply, reply, self.channel):
            wrong = self.line.garbled(fill(identity.ask, self.channel), reply)
            raise DeviceError(f"{wrong}, which is not the instrument of this profile", Quality.MISMATCH)

    async def _ask(self, question: str, length: int | None) -> str:
        await self._select()
        return await self.line.ask(fill(question, self.channel), length)

    async def _select(self) -> None:
        for step in self._profile.select:
            await self._step(step)

    async def _step(self, step: Step, value: str = "") -> None:
        command = fill(step.send, self.channel, value)
        expected = self._profile.acknowledge if step.reply is None else step.reply
        if not expected:
            await self.line.tell(command)
            return
        try:
            reply = await self.line.ask(command)
        except DeviceError as error:
            if step.optional and error.quality == Quality.TIMEOUT:
                return
            raise
        if match(self._profile.refusals, reply, self.channel):
            if not step.optional:
                raise self.line.refused(command, reply)
        elif not match(expected, reply, self.channel):
            raise self.line.garbled(command, reply)
