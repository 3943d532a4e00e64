"""The double-pipe bench, as in config/double_pipe.toml."""

import math
import random
from collections.abc import Callable
from functools import partial

from rigdaq_simulators.benches.wiring import Probe, SimulatedBench, transmitter
from rigdaq_simulators.devices.modbus import (
    Et7018z,
    Et7026,
    WaveshareAnalogIn,
    WaveshareAnalogOut,
    WaveshareRelay,
)
from rigdaq_simulators.plants import double_pipe
from rigdaq_simulators.plants.double_pipe import BORE, OUTSIDE

_FLOW_SPAN = 1000.0  # l/h


class DoublePipeBench(SimulatedBench):
    def __init__(self, *, speed: float = 1.0, seed: int = 0) -> None:
        super().__init__()
        self.plant = plant = double_pipe.DoublePipePlant(speed)
        probe = partial(Probe, plant, rng=random.Random(seed))
        ends: list[Callable[[], float]] = [
            lambda: plant.hot[0],
            lambda: plant.hot[-1],
            lambda: plant.cold[-1],
            lambda: plant.cold[0],
        ]
        ends += [partial(self._wall, number) for number in range(6)]
        self.probes = {f"T{n}": probe(quantity, 0.03) for n, quantity in enumerate(ends, 1)}
        self.card = Et7018z([sensor.thermocouple for sensor in self.probes.values()])
        self.probes |= {
            f"{side}_flow": probe(partial(plant.flow.__getitem__, side), 2.0) for side in plant.flow
        }
        self.loops = WaveshareAnalogIn(
            [transmitter(self.probes[f"{side}_flow"], _FLOW_SPAN) for side in plant.flow]
        )
        self.power, self.pumps, self.valves = Et7026(), WaveshareRelay(), WaveshareAnalogOut()
        self.power.on_write = self.pumps.on_write = self.valves.on_write = self._actuate

    @property
    def truth(self) -> dict[str, float]:
        plant = self.plant
        ua = 1 / sum(1 / conductance for conductance in plant.conductances)
        mean_area = math.pi * double_pipe.LENGTH * (OUTSIDE - BORE) / math.log(OUTSIDE / BORE)
        return {"k": ua / mean_area, "alpha_hot": plant.alpha_hot, "alpha_cold": plant.alpha_cold}

    async def serve(self) -> None:
        await self.serve_modbus({1: self.loops, 2: self.pumps, 3: self.valves}, 5020)
        await self.serve_modbus({1: self.card}, 5021)
        await self.serve_modbus({1: self.power}, 5022)

    def _wall(self, number: int) -> float:
        return (self.plant.wall[2 * number] + self.plant.wall[2 * number + 1]) / 2

    def _actuate(self) -> None:
        self.plant.catch_up()
        self.plant.heating = self.power.volts(0) / 10 * self.power.relays[0]
        for number, side in enumerate(self.plant.asked):
            self.plant.asked[side] = self.pumps.coils[number] * self.valves.volts(number) / 10 * _FLOW_SPAN
