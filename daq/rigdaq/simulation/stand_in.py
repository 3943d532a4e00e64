"""A plant, which is any callable, in the place of a bench's devices."""

import asyncio
import math
import uuid
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from rigdaq.acquisition.conversion import SignalChain
from rigdaq.acquisition.driver import DeviceError, Driver, NoKeys, Reading, Setup
from rigdaq.acquisition.frame import Quality
from rigdaq.base.errors import InputError, closest
from rigdaq.loading import Bench
from rigdaq.rig.rig import Rig
from rigdaq.simulation.faults import Faults
from rigdaq.units import Linear, show

Plant = Callable[[float, dict[str, float]], Mapping[str, float | None]]

_NO_DEVICE = "the plant"  # serves the channels that name no device
_EPSILON = 1e-6


class PlantError(InputError):
    """A plant raised, or did not return a value for every channel."""


class Wiring:
    """Calls the plant once a tick, however many devices ask, and keeps the outputs as they were last written."""

    def __init__(self, bench: Bench, plant: Plant, faults: Faults) -> None:
        self.rig, self.faults = bench.rig, faults
        self.written = self.rig.safe_state()
        self.error: PlantError | None = None
        self.on_error: Callable[[str], None] = lambda reason: None
        self._plant = plant
        self._measured = [name for name in self.rig.channels if not bench.chains[name].formula]
        self._tick = -1
        self._readings: dict[str, float | None] = {}
        self._switched_on: dict[str, float] = {}  # when, of those that came on since the last tick
        self._pulses: dict[str, float] = {}  # the share of this tick for which a switch was on

    def read(self, now: float) -> dict[str, float | None]:
        while (self._tick + 1) * self.rig.period <= now + _EPSILON and self.error is None:
            self._tick += 1
            self._step(round(self._tick * self.rig.period, 6))
        return self._readings

    def write(self, now: float, name: str, value: float) -> None:
        self.read(now)
        self.written[name] = value
        if self.rig.outputs[name].switch and value:
            self._switched_on[name] = now
        elif name in self._switched_on and now > self._switched_on[name]:
            self._pulses[name] = (now - self._switched_on.pop(name)) / self.rig.period

    def _step(self, seconds: float) -> None:
        outputs = self.faults.act_on_outputs(seconds, self.written | self._pulses)
        self._switched_on, self._pulses = {}, {}
        try:
            values = self._checked(self._call(seconds, outputs))
        except PlantError as error:
            error.args = (f"{self.rig.path}: at {show(seconds, 's', 9)}, the plant {error}",)
            self.error, self._readings = error, {}
            self.on_error(str(error))
        else:
            self._readings = self.faults.act_on_readings(seconds, values)

    def _call(self, seconds: float, outputs: dict[str, float]) -> object:
        try:
            return self._plant(seconds, outputs)
        except Exception as error:  # the user's code
            raise PlantError(f"raised {type(error).__name__}: {error}") from error

    def _checked(self, returned: Any) -> dict[str, float | None]:
        if not hasattr(returned, "keys"):
            raise PlantError(f"returned {returned!r:.60}; it must return {{channel: value or None}}")
        values: dict[str, float | None] = {}
        for name in self._measured:
            if name not in returned:
                similar = closest(name, set(map(str, returned.keys())) - set(self._measured))
                mend = f'it returned "{similar}"' if similar else "give None for a bad reading"
                raise PlantError(f'left out the channel "{name}"; {mend}')
            try:
                values[name] = None if returned[name] is None else float(returned[name])
            except (TypeError, ValueError, OverflowError):
                raise PlantError(f'gave {returned[name]!r:.60} for "{name}", not a number or None') from None
        return values


class StandIn(Driver[Any, Any, Any]):
    """One device. It delivers values in the channels' own units, and takes them in the outputs' own."""

    def __init__(self, setup: Setup[Any, Any, Any], wiring: Wiring) -> None:
        super().__init__(setup)
        self._wiring = wiring

    async def connect(self) -> None:
        self._answer()

    async def read(self) -> Reading:
        readings = self._wiring.read(self._answer())
        values = [readings.get(name) for name in self.setup.channels]
        quality = [Quality.OPEN_SENSOR.value if value is None else 0 for value in values]
        return Reading(np.array(values, np.float64), np.array(quality, np.uint8))

    async def write(self, output: str, value: float) -> None:
        self._wiring.write(self._answer(), output, value)

    async def read_outputs(self) -> dict[str, float]:
        self._wiring.read(self._answer())
        return {name: self._wiring.written[name] for name in self.setup.outputs}

    async def close(self) -> None:
        pass

    def _answer(self) -> float:
        """The time, unless the device has fallen silent."""
        now = asyncio.get_running_loop().time()
        if now >= self._wiring.faults.silent_from.get(self.setup.name, math.inf):
            raise DeviceError("no answer", Quality.TIMEOUT)
        return now


def with_stand_ins(bench: Bench, wiring: Wiring) -> Bench:
    """The bench with a stand-in for each device, and with no server."""
    rig = bench.rig
    chains = {name: chain if chain.formula else SignalChain() for name, chain in bench.chains.items()}
    channels = {
        name: channel if channel.device or chains[name].formula else replace(channel, device=_NO_DEVICE)
        for name, channel in rig.channels.items()
    }
    periods = {_NO_DEVICE: rig.period} | {name: driver.setup.period for name, driver in bench.drivers.items()}
    drivers: dict[str, Driver[Any, Any, Any]] = {}
    for device, period in periods.items():
        inputs = {name: NoKeys() for name, channel in channels.items() if channel.device == device}
        outputs = {name: NoKeys() for name, output in rig.outputs.items() if output.device == device}
        if inputs or outputs:
            drivers[device] = StandIn(Setup(device, NoKeys(), inputs, outputs, period), wiring)
    return replace(bench, rig=_isolated(replace(rig, channels=channels)), drivers=drivers, chains=chains)


def _isolated(rig: Rig) -> Rig:
    """With addresses of its own, so that it takes none of the real bench's locks."""
    place = f"simulated:{uuid.uuid4()}"
    return replace(
        rig,
        outputs={name: replace(output, from_raw=Linear()) for name, output in rig.outputs.items()},
        urls={
            device: f"{place}/{device}" for device in (_NO_DEVICE, *(o.device for o in rig.outputs.values()))
        },
        influx=None,
        mqtt=None,
        web=None,
        alerts=None,
    )
