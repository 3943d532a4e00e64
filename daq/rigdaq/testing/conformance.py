"""What every driver must do. Subclass `DriverConformance` as `Test...` and supply `specimen`."""

import asyncio
import math
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import AbstractAsyncContextManager, asynccontextmanager
from dataclasses import dataclass, field
from pathlib import Path

import pytest

from rigdaq.acquisition.driver import DeviceError
from rigdaq.acquisition.frame import Quality
from rigdaq.base.errors import InputError
from rigdaq.base.plugin_files import Source
from rigdaq.loading.bench import Bench, checked_bench
from rigdaq.loading.devices import AnyDriver
from rigdaq.rig.document import Document

_SECONDS = 30.0  # the daemon's own backstop for a call that hangs


@dataclass(frozen=True)
class Specimen:
    """A simulated device that is being served."""

    tables: str  # [devices.NAME] with its [channels.*] and [outputs.*], as in a rig file
    expected: dict[str, float]  # each channel's value, in the channel's unit
    silence: Callable[[bool], object]  # makes the device stop answering, and answer again
    tolerance: float = 1e-3  # relative
    settings: dict[str, float] = field(default_factory=dict)  # a value other than the safe one, by output


class DriverConformance:
    """The tests are plain functions, so they need no asyncio plug-in."""

    def specimen(self) -> AbstractAsyncContextManager[Specimen]:
        raise NotImplementedError("supply an @asynccontextmanager that serves a device and yields a Specimen")

    def test_it_plans_without_the_device_and_describes_its_terminals(self) -> None:
        async def tables() -> str:
            async with self.specimen() as specimen:
                return specimen.tables

        (driver,) = _load(asyncio.run(tables())).drivers.values()
        assert list(driver.inputs) == list(driver.setup.channels)
        assert list(driver.outputs) == list(driver.setup.outputs)
        assert all(terminal.address for terminal in [*driver.inputs.values(), *driver.outputs.values()])

    def test_an_unknown_key_is_refused(self) -> None:
        async def check(specimen: Specimen, bench: Bench, driver: AnyDriver) -> None:
            with pytest.raises(InputError, match="no_such_key: unknown key"):
                _load(specimen.tables + "\nno_such_key = 1")

        self._run(check)

    def test_it_reads_the_right_values_again_after_closing(self) -> None:
        async def check(specimen: Specimen, bench: Bench, driver: AnyDriver) -> None:
            for _ in range(2):
                await driver.close()
                await driver.close()
                await _recovers(specimen, bench, driver)

        self._run(check)

    def test_silence_is_never_a_value_and_it_recovers(self) -> None:
        async def check(specimen: Specimen, bench: Bench, driver: AnyDriver) -> None:
            await _recovers(specimen, bench, driver)
            specimen.silence(True)
            async with asyncio.timeout(_SECONDS):
                try:
                    while (await driver.read()).quality.min() == Quality.OK:
                        await asyncio.sleep(0.1)  # a driver that listens may hold a value until it is stale
                except DeviceError as error:
                    assert error.quality != Quality.OK and str(error)
            await driver.close()
            specimen.silence(False)
            await _recovers(specimen, bench, driver)

        self._run(check)

    def test_it_survives_a_cancelled_read(self) -> None:
        async def check(specimen: Specimen, bench: Bench, driver: AnyDriver) -> None:
            await _recovers(specimen, bench, driver)
            specimen.silence(True)
            read = asyncio.create_task(driver.read())
            await asyncio.sleep(0.02)
            read.cancel()
            await asyncio.gather(read, return_exceptions=True)
            await driver.close()
            specimen.silence(False)
            await _recovers(specimen, bench, driver)

        self._run(check)

    def test_outputs_read_back_and_connecting_leaves_them_alone(self) -> None:
        async def check(specimen: Specimen, bench: Bench, driver: AnyDriver) -> None:
            assert set(specimen.settings) == set(driver.outputs), "give a setting for each output"
            await driver.connect()
            for values in (specimen.settings, bench.rig.safe_state()):
                for name, value in values.items():
                    await driver.write(name, bench.rig.outputs[name].to_raw(value))
                await driver.close()
                await driver.connect()
                for name, raw in (await driver.read_outputs()).items():
                    output = bench.rig.outputs[name]
                    assert output.agrees(output.from_raw(raw), values[name])

        self._run(check)

    def _run(self, check: Callable[[Specimen, Bench, AnyDriver], Awaitable[None]]) -> None:
        async def main() -> None:
            async with self._prepared() as (specimen, bench, driver):
                await check(specimen, bench, driver)
            if others := asyncio.all_tasks() - {asyncio.current_task()}:
                assert not (await asyncio.wait(others, timeout=5))[1], "a task is still running after close"

        asyncio.run(main())

    @asynccontextmanager
    async def _prepared(self) -> AsyncIterator[tuple[Specimen, Bench, AnyDriver]]:
        async with self.specimen() as specimen:
            bench = _load(specimen.tables)
            (driver,) = bench.drivers.values()
            try:
                yield specimen, bench, driver
            finally:
                await driver.close()


def _load(tables: str) -> Bench:
    document = Document(f'[rig]\nname = "specimen"\n{tables}', Path("rig.toml"))
    document.source = Source(Path(), may_run_code=True)  # the test's own text, so it may name a .py file
    return checked_bench(document, live=True)


async def _recovers(specimen: Specimen, bench: Bench, driver: AnyDriver) -> None:
    """Bad readings may come first, but never a wrong one."""
    connected = False
    async with asyncio.timeout(_SECONDS):
        while True:
            try:
                if not connected:
                    await driver.connect()
                    connected = True
                reading = await driver.read()
            except DeviceError:
                await driver.close()
                connected = False
            else:
                values, quality = bench.conversion()(reading.values, reading.quality)
                for name, expected in specimen.expected.items():
                    value = values[bench.rig.index[name]]
                    assert math.isnan(value) or value == pytest.approx(expected, rel=specimen.tolerance), name
                if not quality.any():
                    return
            await asyncio.sleep(0.1)
