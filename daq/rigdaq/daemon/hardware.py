"""A bench's devices, connected: frames come out, and outputs go in."""

import asyncio
from collections.abc import AsyncIterator, Callable
from functools import cached_property
from typing import Self

from rigdaq.acquisition.clock import Clock, Grid, Tick
from rigdaq.acquisition.frame import Frame
from rigdaq.acquisition.link import Link
from rigdaq.acquisition.sampler import Sampler
from rigdaq.acquisition.writer import OutputWriter
from rigdaq.base.records import Notice
from rigdaq.loading import Bench

_PROBE_SECONDS = 10.0


class Hardware:
    """Outputs are touched only after `outputs.start()`."""

    def __init__(self, bench: Bench, notify: Callable[[Notice], None], *, tares: bool = False) -> None:
        self._notify, self._tares = notify, tares
        self.links = {name: Link(driver, notify) for name, driver in bench.drivers.items()}
        self.closed = False
        self._bench = bench
        self.outputs = OutputWriter(bench.rig, self.links, notify)
        self._opening: list[asyncio.Task[object]] = []

    @cached_property
    def sampler(self) -> Sampler:
        return Sampler(
            self.links.values(),
            self._bench.rig.index,
            self._bench.conversion(self._notify if self._tares else None),
            self._bench.rig.period,
        )

    async def connect(self, patience: float) -> None:
        """Give the devices a moment to connect, so that the first frame is whole."""
        self._opening = [asyncio.create_task(link.open()) for link in self.links.values()]
        if self._opening:
            await asyncio.wait(self._opening, timeout=patience)

    def set_eager(self, is_eager: bool) -> None:
        """Whether a lost device is tried on every tick, rather than less and less often."""
        for link in self.links.values():
            link.is_eager = is_eager

    async def probe(self) -> Frame:
        """Read every channel once, giving each device all the time that it needs."""
        return await self.sampler.sample_patiently(Tick(0.0, 0, 0.0), _PROBE_SECONDS)

    async def watch(self) -> AsyncIterator[Frame]:
        """A frame every period, for ever."""
        await self.connect(_PROBE_SECONDS)
        grid = Grid(Clock(), self._bench.rig.period, self._notify)
        while True:
            yield await self.sampler.sample(await grid.next())

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    async def close(self) -> None:
        self.closed = True
        for task in self._opening:
            task.cancel()
        # `safe` has no use for a sampler, and its rig file may be too broken to make one.
        if "sampler" in vars(self):
            await self.sampler.close()
        await asyncio.gather(*self._opening, self.outputs.close(), return_exceptions=True)
        await asyncio.gather(*(link.close() for link in self.links.values()))
