"""The engine dynamometer, as in config/engine.toml. The recorder's and the analyser's registers are invented."""

import random
from collections.abc import Callable
from functools import partial

from rigdaq_simulators.benches.wiring import Probe, SimulatedBench
from rigdaq_simulators.devices.modbus import Et7026, Unit
from rigdaq_simulators.devices.spider8 import Spider8
from rigdaq_simulators.plants import engine


def _register(probe: Probe, counts: float) -> Callable[[], int]:
    return lambda: 0x7FFF if probe.open else round(probe() * counts)


class EngineBench(SimulatedBench):
    def __init__(self, *, speed: float = 1.0, seed: int = 0) -> None:
        super().__init__()
        self.plant = plant = engine.EnginePlant(speed)
        probe = partial(Probe, plant, rng=random.Random(seed))
        torque, turning = (
            probe(lambda: plant.torque / engine.GEAR_RATIO, 0.8),
            probe(lambda: plant.speed, 1.5),
        )
        tank = probe(lambda: plant.tank, 0.003)
        self.probes = {"torque": torque, "speed": turning, "fuel_mass": tank}
        self.amplifier = Spider8(
            frequencies={0: lambda: 10_000 + 10 * torque(), 1: lambda: 6 * max(turning(), 0)},
            bridges={2: lambda: tank() / 25},
        )
        parts = {"TS1": "gas_in", "TS2": "gas_out", "TW1": "water_in", "TW2": "water_out", "t_oil": "oil"}
        recorded = {name: probe(partial(getattr, plant, part), 0.08) for name, part in parts.items()}
        recorded["t_intake"] = probe(lambda: engine.ROOM, 0.08)
        recorded["t_hydraulic"] = probe(lambda: engine.ROOM + 0.4 * (plant.oil - engine.ROOM), 0.08)
        recorded["p_oil"] = probe(lambda: plant.speed / 5, 2.0)
        recorded["p_air"] = probe(lambda: 1005.0, 0.1)
        self.recorder = Unit(
            input={address: _register(sensor, 10) for address, sensor in enumerate(recorded.values())},
            discrete={0: lambda: plant.coolant_ok, 1: lambda: plant.arrester_ok},
        )
        noises = {"CO2": 0.01, "O2": 0.01, "CO": 0.0005, "NOx": 0.0005}
        gases = {name: probe(partial(self._gas, name), noise) for name, noise in noises.items()}
        self.analyser = Unit(
            input={address: _register(sensor, 1000) for address, sensor in enumerate(gases.values())}
        )
        self.probes |= recorded | gases
        self.controls = Et7026()
        self.controls.on_write = self._actuate

    @property
    def truth(self) -> dict[str, float]:
        plant = self.plant
        return {
            "power": plant.power,
            "bsfc": plant.fuel_flow / plant.power * 3.6e9,
            "exhaust_flow": plant.exhaust_flow,
            "UA": plant.ua,
        }

    async def serve(self) -> None:
        await self.serve_modbus({1: self.recorder, 2: self.analyser}, 5020)
        await self.serve_modbus({1: self.controls}, 5021)
        await self.serve_stream(self.amplifier, 5022)

    def _gas(self, name: str) -> float:
        return self.plant.gases[name]

    def _actuate(self) -> None:
        plant, controls = self.plant, self.controls
        plant.catch_up()
        plant.running, plant.asked_speed, plant.asked_torque = (
            controls.relays[0],
            250 * controls.volts(0),
            50 * controls.volts(1),
        )
