"""A bench's devices, connected: frames come out, and outputs go in."""

import asyncio
from collections.abc import Callable
from functools import cached_property

from rigdaq.acquisition.clock import Tick
from rigdaq.acquisition.frame import Frame
from rigdaq.acquisition.link import Link
from rigdaq.acquisition.sampler import Sampler
from rigdaq.control.writer import OutputWriter
from rigdaq.loading import Bench
from rigdaq.records import Notice

_PROBE_SECONDS = 10.0


class Hardware:
    """Outputs are touched only after `outputs.start()`."""

    def __init__(self, bench: Bench, notify: Callable[[Notice], None]) -> None:
        self.links = {name: Link(driver, notify) for name, driver in bench.drivers.items()}
        self.closed = False
        self._bench = bench
        self.outputs = OutputWriter(bench.rig, self.links, notify)
        self._opening: list[asyncio.Task[None]] = []

    @cached_property
    def sampler(self) -> Sampler:
        return Sampler(self.links.values(), self._bench.rig.index, self._bench.conversion())

    async def connect(self, patience: float) -> None:
        """Give the devices a moment to connect, so that the first frame is whole."""
        self._opening = [asyncio.create_task(link.open()) for link in self.links.values()]
        if self._opening:
            await asyncio.wait(self._opening, timeout=patience)

    async def probe(self) -> Frame:
        """Read every channel once, giving each device all the time that it needs."""
        return await self.sampler.sample(Tick(0.0, 0, asyncio.get_running_loop().time()), _PROBE_SECONDS)

    async def close(self) -> None:
        self.closed = True
        for task in self._opening:
            task.cancel()
        if "sampler" in vars(
            self
        ):  # `safe` has no use for one, and its rig file may be too broken to make it
            await self.sampler.close()
        await asyncio.gather(*self._opening, self.outputs.close(), return_exceptions=True)
        await asyncio.gather(*(link.close() for link in self.links.values()))
