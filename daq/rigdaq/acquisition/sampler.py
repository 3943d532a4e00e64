"""Reads all devices side by side and gathers one frame a tick. A late device spoils only its own channels."""

import asyncio
from collections.abc import Callable, Iterable, Mapping

import numpy as np

from rigdaq.acquisition.clock import Tick
from rigdaq.acquisition.conversion import Conversion
from rigdaq.acquisition.driver import DeviceError, Reading
from rigdaq.acquisition.frame import Frame, Quality
from rigdaq.acquisition.link import Link

_SHARE_OF_PERIOD = 0.8  # how long a frame waits for its devices
_GLANCE_SECONDS = 0.01  # after this, readings that have come are checked without the rest


class _Source:
    def __init__(self, link: Link, index: Mapping[str, int]) -> None:
        self.link = link
        self.places = np.array([index[name] for name in link.driver.setup.channels], dtype=np.intp)
        self.poll: asyncio.Task[Reading | DeviceError] | None = None

    async def read(self) -> Reading | DeviceError:
        try:
            reading = await self.link.call(self.link.driver.read)
        except DeviceError as error:
            return error
        if len(reading.values) != len(self.places) or len(reading.quality) != len(self.places):
            return DeviceError("the driver returned the wrong number of readings", Quality.GARBLED)
        return reading


class Sampler:
    def __init__(self, links: Iterable[Link], index: Mapping[str, int], conversion: Conversion) -> None:
        self._sources = [_Source(link, index) for link in links if link.driver.setup.channels]
        self._size = len(index)
        self._conversion = conversion

    async def sample(self, tick: Tick, period: float, glance: Callable[[Frame], None] | None = None) -> Frame:
        """`glance` sees incomplete frames while a device is slow, so that no limit waits for that device."""
        loop = asyncio.get_running_loop()
        deadline = tick.due + _SHARE_OF_PERIOD * period
        # A poll that is still pending is not repeated, and its answer is too old to use.
        asked = [source for source in self._sources if source.poll is None or source.poll.done()]
        for source in asked:
            source.poll = asyncio.create_task(source.read())
        pending = {source.poll for source in asked if source.poll}
        if pending:
            _, pending = await asyncio.wait(pending, timeout=_GLANCE_SECONDS)
        while pending and loop.time() < deadline:
            if glance:
                glance(self._frame(tick, asked))
            timeout = deadline - loop.time()
            done, pending = await asyncio.wait(pending, timeout=timeout, return_when=asyncio.FIRST_COMPLETED)
            if not done:
                break
        for source in self._sources:
            outcome = self._outcome(source) if source in asked else None
            if outcome is None:
                source.link.report(source.link.trouble or "no answer within the period")
            else:
                source.link.report(str(outcome) if isinstance(outcome, DeviceError) else "")
        return self._frame(tick, asked)

    async def close(self) -> None:
        polls = [source.poll for source in self._sources if source.poll]
        for poll in polls:
            poll.cancel()
        await asyncio.gather(*polls, return_exceptions=True)

    @staticmethod
    def _outcome(source: _Source) -> Reading | DeviceError | None:
        return source.poll.result() if source.poll and source.poll.done() else None

    def _frame(self, tick: Tick, asked: list[_Source]) -> Frame:
        raw = np.full(self._size, np.nan)
        quality = np.full(self._size, Quality.TIMEOUT, np.uint8)
        for source in asked:
            outcome = self._outcome(source)
            if isinstance(outcome, Reading):
                raw[source.places] = outcome.values
            if outcome is not None:
                quality[source.places] = outcome.quality
        return Frame(tick.elapsed, tick.time_us, *self._conversion(raw, quality))
