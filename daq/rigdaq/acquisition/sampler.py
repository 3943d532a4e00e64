"""Reads all devices side by side and gathers one frame a tick. A late device spoils only its own channels."""

import asyncio
import math
from collections.abc import Callable, Iterable, Mapping

import numpy as np

from rigdaq.acquisition.clock import Tick
from rigdaq.acquisition.conversion import Conversion
from rigdaq.acquisition.driver import DeviceError, Reading
from rigdaq.acquisition.frame import Frame, Quality
from rigdaq.acquisition.link import Link

_SHARE_OF_PERIOD = 0.8  # how long a frame waits for its devices
_GLANCE_SECONDS = 0.01  # after this, readings that have come are checked without the rest
_EPSILON = 1e-6


class _Source:
    """One device. A slow one, with a period of its own, keeps its answer until the next is overdue."""

    def __init__(self, link: Link, index: Mapping[str, int], period: float) -> None:
        self.link = link
        self.places = np.array([index[name] for name in link.driver.setup.channels], dtype=np.intp)
        self.period = link.driver.setup.period
        self.slow = self.period > period + _EPSILON
        self.poll: asyncio.Task[None] | None = None
        self.answer: Reading | DeviceError | None = None
        self.answer_asked_at = self._asked_at = -math.inf

    def ask(self, now: float) -> asyncio.Task[None] | None:
        """A poll that is still pending is not repeated."""
        early = isinstance(self.answer, Reading) and now - self._asked_at < self.period - _EPSILON
        if (self.poll and not self.poll.done()) or (self.slow and early):
            return None
        self._asked_at = now
        self.poll = asyncio.create_task(self._read(now))
        return self.poll

    def outcome(self, now: float) -> Reading | DeviceError:
        age = now - self.answer_asked_at
        if self.answer and age <= 2 * self.period * self.slow + _EPSILON:
            return self.answer
        late = Quality.STALE if self.slow else Quality.TIMEOUT
        return DeviceError(self.link.trouble or "no answer within its period", late)

    async def _read(self, now: float) -> None:
        try:
            reading = self.answer = await self.link.call(self.link.driver.read)
            if len(reading.values) != len(self.places) or len(reading.quality) != len(self.places):
                raise DeviceError("the driver returned the wrong number of readings", Quality.GARBLED)
        except DeviceError as error:
            self.answer = error
        self.answer_asked_at = now


class Sampler:
    def __init__(
        self, links: Iterable[Link], index: Mapping[str, int], conversion: Conversion, period: float
    ) -> None:
        self._sources = [_Source(link, index, period) for link in links if link.driver.setup.channels]
        self._unread = np.full(len(index), np.nan), np.full(len(index), Quality.BAD_INPUT, np.uint8)
        self._conversion = conversion
        self._period = period

    async def sample(self, tick: Tick, glance: Callable[[Frame], None] | None = None) -> Frame:
        """`glance` sees incomplete frames while a device is slow, so that no limit waits for that device."""
        loop = asyncio.get_running_loop()
        deadline = tick.due + _SHARE_OF_PERIOD * self._period
        polls = {source: poll for source in self._sources if (poll := source.ask(tick.elapsed))}
        await asyncio.sleep(0)  # a device that answers from memory needs no time-out
        if unanswered := [poll for poll in polls.values() if not poll.done()]:
            await asyncio.wait(unanswered, timeout=_GLANCE_SECONDS)
        pending = {poll for source, poll in polls.items() if not (poll.done() or source.slow)}
        while pending and loop.time() < deadline:
            if glance:
                glance(self._frame(tick))
            timeout = deadline - loop.time()
            done, pending = await asyncio.wait(pending, timeout=timeout, return_when=asyncio.FIRST_COMPLETED)
            if not done:
                break
            if pending:  # one glance for all that answer close together, or the cost would be quadratic
                _, pending = await asyncio.wait(pending, timeout=min(_GLANCE_SECONDS, deadline - loop.time()))
        return self._reported(tick)

    async def sample_patiently(self, tick: Tick, seconds: float) -> Frame:
        """Wait for every device, the slow ones too."""
        if polls := [poll for source in self._sources if (poll := source.ask(tick.elapsed))]:
            await asyncio.wait(
                polls, timeout=seconds + max(source.period * source.slow for source in self._sources)
            )
        return self._reported(tick)

    async def close(self) -> None:
        polls = [source.poll for source in self._sources if source.poll]
        for poll in polls:
            poll.cancel()
        await asyncio.gather(*polls, return_exceptions=True)

    def _reported(self, tick: Tick) -> Frame:
        for source in self._sources:
            outcome = source.outcome(tick.elapsed)
            first_answer_is_coming = (
                source.slow and source.answer is None and tick.elapsed < 2 * source.period
            )
            if not first_answer_is_coming:
                source.link.report(str(outcome) if isinstance(outcome, DeviceError) else "")
        return self._frame(tick)

    def _frame(self, tick: Tick) -> Frame:
        raw, quality = self._unread[0].copy(), self._unread[1].copy()
        ages = {}
        for source in self._sources:
            outcome = source.outcome(tick.elapsed)
            quality[source.places] = outcome.quality
            if isinstance(outcome, Reading):
                raw[source.places] = outcome.values
                if source.slow:
                    ages[source.link.name] = round(tick.elapsed - source.answer_asked_at, 3)
        return Frame(tick.elapsed, tick.time_us, *self._conversion(raw, quality), ages)
