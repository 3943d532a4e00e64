"""The compressed-air pipeline, as in config/pipeline.toml."""

import random
from functools import partial

from rigdaq_simulators.benches.wiring import Probe, SimulatedBench, transmitter
from rigdaq_simulators.devices.modbus import Et7015, WaveshareAnalogIn, WaveshareAnalogOut
from rigdaq_simulators.plants import pipeline

_VELOCITY_SPAN, _PRESSURE_SPAN = 40.0, 1e6


class PipelineBench(SimulatedBench):
    def __init__(self, *, speed: float = 1.0, seed: int = 0) -> None:
        super().__init__()
        self.plant = plant = pipeline.PipelinePlant(speed)
        probe = partial(Probe, plant, rng=random.Random(seed))
        self.probes = {
            "t_in": probe(lambda: plant.inlet, 0.02),
            "t_out": probe(lambda: plant.outlet, 0.02),
            "t_ambient": probe(lambda: pipeline.AMBIENT, 0.02),
        }
        self.card = Et7015([sensor.thermocouple for sensor in self.probes.values()])
        velocity = self.probes["velocity"] = probe(lambda: plant.velocity, 0.1)
        gauge = self.probes["pressure"] = probe(lambda: pipeline.PRESSURE - 101_325, 1000.0)
        self.loops = WaveshareAnalogIn(
            [transmitter(velocity, _VELOCITY_SPAN), transmitter(gauge, _PRESSURE_SPAN)]
        )
        self.valve = WaveshareAnalogOut()
        self.valve.on_write = self._actuate

    @property
    def truth(self) -> dict[str, float]:
        return {"k": 1 / (1 / self.plant.inner_film + 1 / pipeline.OUTER_FILM)}

    async def serve(self) -> None:
        await self.serve_modbus({1: self.loops, 2: self.valve}, 5020)
        await self.serve_modbus({1: self.card}, 5021)

    def _actuate(self) -> None:
        self.plant.catch_up()
        self.plant.asked = self.valve.volts(0) / 10 * _VELOCITY_SPAN
