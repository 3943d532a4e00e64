import asyncio
from pathlib import Path

import pytest

from rigdaq.acquisition.driver import DeviceError, Setup
from rigdaq.acquisition.frame import Quality
from rigdaq_drivers.modbus import ModbusDriver
from rigdaq_simulators.devices.modbus import serve_pty, serve_tcp


class Rig:
    """Makes drivers and simulated buses as a rig file would, and closes them afterwards."""

    def __init__(self):
        self.shared = {}
        self.opened = []

    async def serve(self, units, kind="tcp", **options):
        if kind == "rtu":
            server = await serve_pty(units, **options)
        else:
            server = await serve_tcp(units, rtu_framing=kind == "rtu+tcp", **options)
        self.opened.append(server)
        return server

    def driver(self, url, channels=(), outputs=None, folder=Path(), report=None, **keys):
        keys = {"url": url, "timeout": "10 s", **keys}  # generous, unless a test is about timeouts
        setup = Setup(
            "card",
            ModbusDriver.device_keys.model_validate(keys),
            {f"c{i}": ModbusDriver.channel_keys.model_validate(c) for i, c in enumerate(channels)},
            {name: ModbusDriver.output_keys.model_validate(o) for name, o in (outputs or {}).items()},
            folder=folder,
            shared=self.shared,
            **(report or {}),
        )
        self.opened.append(ModbusDriver(setup))
        return self.opened[-1]

    async def connected(self, *arguments, **keys):
        driver = self.driver(*arguments, **keys)
        await driver.connect()
        return driver

    @staticmethod
    async def read(driver):
        """A number for each good channel, and the quality of each bad one."""
        reading = await driver.read()
        pairs = list(zip(reading.values.tolist(), reading.quality.tolist(), strict=True))
        assert all((value != value) == bool(quality) for value, quality in pairs)
        return [Quality(quality).label if quality else value for value, quality in pairs]

    async def recover(self, driver):
        """Close and connect as the daemon does, until a read works."""
        async with asyncio.timeout(30):
            while True:
                await driver.close()
                try:
                    await driver.connect()
                    return await self.read(driver)
                except DeviceError:
                    await asyncio.sleep(0.01)

    @staticmethod
    async def until(condition):
        async with asyncio.timeout(30):
            while not condition():
                await asyncio.sleep(0.002)

    async def close(self):
        for thing in reversed(self.opened):
            await thing.close()


@pytest.fixture
async def rig():
    rig = Rig()
    yield rig
    await rig.close()


@pytest.fixture(params=["tcp", "rtu+tcp", "rtu"])
def kind(request):
    return request.param


@pytest.fixture
async def virtual_time():
    """Makes the loop's clock jump to the next timer whenever the sockets are quiet."""
    loop = asyncio.get_running_loop()
    now, select = loop.time(), loop._selector.select

    def jump(timeout):
        nonlocal now
        events = select(0.002 if timeout else timeout)
        if timeout and not events:
            now += timeout
        return events

    loop.time, loop._selector.select = lambda: now, jump
    yield loop
    del loop.time, loop._selector.select
