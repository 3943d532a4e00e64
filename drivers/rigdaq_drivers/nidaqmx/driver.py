"""One NI chassis or board, as the daemon sees it. Nothing here imports NI's package."""

import asyncio
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, TypeVar

from rigdaq.acquisition.driver import DeviceError, Driver, Reading, Setup, Terminal
from rigdaq.acquisition.frame import Quality
from rigdaq.acquisition.lane import Lane
from rigdaq.base.plugins import install_advice
from rigdaq_drivers.nidaqmx.keys import ChannelKeys, DeviceKeys, OutputKeys
from rigdaq_drivers.nidaqmx.plan import Plan

if TYPE_CHECKING:
    from rigdaq_drivers.nidaqmx.session import Session

T = TypeVar("T")

_SET_UP_SECONDS = 25.0  # importing the package and reserving modules are slow
_CLOSE_SECONDS = 1.5


class NidaqmxDriver(Driver[DeviceKeys, ChannelKeys, OutputKeys]):
    device_keys = DeviceKeys
    channel_keys = ChannelKeys
    output_keys = OutputKeys

    def __init__(self, setup: Setup[DeviceKeys, ChannelKeys, OutputKeys]) -> None:
        super().__init__(setup)
        self._plan = plan = Plan(setup)
        self._lane = Lane(f"nidaqmx {setup.name}")
        self._session: Session | None = None
        self.inputs = {name: Terminal(point.address, point.unit) for name, point in plan.inputs.items()}
        self.outputs = {
            name: Terminal(point.address, switch=True, watchdog=plan.watchdog)
            if point.switch
            else Terminal(point.address, "V", span=(point.low, point.high), watchdog=plan.watchdog)
            for name, point in plan.outputs.items()
        }

    async def connect(self) -> None:
        await self._call(lambda session: session.connect(), _SET_UP_SECONDS)

    async def read(self) -> Reading:
        seconds = self.setup.keys.timeout + self._plan.read_seconds
        return Reading.of(await self._call(lambda session: session.read(), seconds))

    async def write(self, output: str, value: float) -> None:
        await self._call(lambda session: session.write(output, value), _SET_UP_SECONDS)

    async def read_outputs(self) -> dict[str, float]:
        return await self._call(lambda session: session.read_outputs(), self.setup.keys.timeout)

    async def arm_watchdog(self, safe: Mapping[str, float]) -> None:
        if self._plan.watchdog:
            await self._call(lambda session: session.arm_watchdog(safe), _SET_UP_SECONDS)

    async def close(self) -> None:
        if self._session:
            with suppress(TimeoutError):  # behind a hung call; the next connect closes first
                async with asyncio.timeout(_CLOSE_SECONDS):
                    await self._lane.run(self._session.close)

    async def _call(self, action: Callable[["Session"], T], seconds: float) -> T:
        try:
            async with asyncio.timeout(seconds):
                return await self._lane.run(lambda: self._in_thread(action))
        except TimeoutError:
            raise DeviceError(f"NI-DAQmx did not answer within {seconds:.3g} s", Quality.TIMEOUT) from None

    def _in_thread(self, action: Callable[["Session"], T]) -> T:
        try:
            if self._session is None:
                from rigdaq_drivers.nidaqmx.session import Session

                self._session = Session(self._plan)
            with self._session.explaining():
                return action(self._session)
        except ImportError as error:
            raise DeviceError(
                f"the nidaqmx package is missing or incomplete ({error}); "
                f"it comes with {install_advice('nidaqmx')}"
            ) from None
