"""Reads the sensors' files side by side, each in a thread. Nothing is ever written."""

import asyncio
from functools import partial

from rigdaq.acquisition.driver import DeviceError, Driver, NoKeys, Reading, Setup
from rigdaq.acquisition.frame import Quality
from rigdaq.acquisition.lane import Lane
from rigdaq_drivers.linux import chips
from rigdaq_drivers.linux.keys import ChannelKeys, DeviceKeys

_DS18B20_PERIOD = 1.2  # seconds; it converts for 0.75 s, the bus adds more, and a tick waits 0.8 of a period


class LinuxDriver(Driver[DeviceKeys, ChannelKeys, NoKeys]):
    device_keys = DeviceKeys
    channel_keys = ChannelKeys

    def __init__(self, setup: Setup[DeviceKeys, ChannelKeys, NoKeys]) -> None:
        super().__init__(setup)
        self._root = setup.folder / setup.keys.root
        self.inputs = {name: chips.terminal(keys) for name, keys in setup.channels.items()}
        self._lanes = {name: Lane(f"linux {name}") for name in setup.channels}
        self._reads: dict[str, asyncio.Task[float | Quality]] = {}
        self._troubles: dict[str, str] = {}
        if setup.period < _DS18B20_PERIOD and any(keys.chip == "ds18b20" for keys in setup.channels.values()):
            cause = 'a DS18B20 takes about 0.8 s to read; give this device period = "2 s"'
            setup.warn(("devices", setup.name), cause)

    async def connect(self) -> None:
        """Each read finds its chip anew, so there is nothing to open."""

    async def read(self) -> Reading:
        # A sensor that still hangs from an earlier read is not waited for, so it costs the others nothing.
        begun = {
            name: asyncio.create_task(self._measure(name))
            for name in self.inputs
            if name not in self._reads or self._reads[name].done()
        }
        self._reads |= begun
        if begun:
            await asyncio.wait(begun.values(), timeout=self.setup.keys.timeout)
        self.setup.conditions.report(self._troubles.values())
        finished = {name: read.result() for name, read in begun.items() if read.done()}
        return Reading.of([finished.get(name, Quality.TIMEOUT) for name in self.inputs])

    async def inspect(self, channel: str) -> dict[str, str]:
        await self.read()
        return {"trouble": self._troubles[channel]} if channel in self._troubles else {}

    async def close(self) -> None:
        reads, self._reads = self._reads, {}
        for read in reads.values():
            read.cancel()

    async def _measure(self, name: str) -> float | Quality:
        try:
            reading = await self._lanes[name].run(
                partial(chips.measure, self._root, self.setup.channels[name])
            )
        except DeviceError as error:
            self._troubles[name] = f"{self.setup.name} cannot read {name}: {error}"
            return error.quality
        self._troubles.pop(name, None)
        return reading
