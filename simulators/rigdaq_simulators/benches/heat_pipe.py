"""The heat-pipe calorimeter, as in config/heat_pipe.toml."""

import random
from functools import partial

from rigdaq_simulators.benches.wiring import Probe, SimulatedBench
from rigdaq_simulators.devices.modbus import Et7015, Et7018z, Et7026
from rigdaq_simulators.plants.heat_pipe import HeatPipePlant


class HeatPipeBench(SimulatedBench):
    def __init__(self, *, speed: float = 1.0, seed: int = 0) -> None:
        super().__init__()
        self.plant = plant = HeatPipePlant(speed)
        probe = partial(Probe, plant, rng=random.Random(seed))
        self.probes = {
            "TSP": probe(lambda: plant.well, 0.03),
            "TW1": probe(lambda: plant.water + plant.layering / 2, 0.02),
            "TW2": probe(lambda: plant.water - plant.layering / 2, 0.02),
            "TSS": probe(lambda: plant.condenser, 0.05),
            "TSA": probe(lambda: plant.adiabatic, 0.05),
        }
        inputs = [sensor.thermocouple for sensor in self.probes.values()]
        self.resistors, self.thermocouples, self.outputs = Et7015(inputs[:3]), Et7018z(inputs[3:]), Et7026()
        self.outputs.on_write = self._actuate

    @property
    def truth(self) -> dict[str, float]:
        return {"heat_flow": flow} if (flow := self.plant.mean_heat_flow) else {}

    async def serve(self) -> None:
        for port, card in enumerate((self.resistors, self.thermocouples, self.outputs), 5020):
            await self.serve_modbus({1: card}, port)

    def _actuate(self) -> None:
        self.plant.catch_up()
        self.plant.setpoint = 65 * self.outputs.volts(0)
        self.plant.switch_mixer(self.outputs.relays[0])
