"""The cylinder in cross-flow, as in config/cylinder.toml: a Pt100 card and a card for 0-10 V signals."""

import random
from functools import partial

from rigdaq_simulators.benches.signals import voltage_transmitter
from rigdaq_simulators.benches.wiring import Probe, SimulatedBench
from rigdaq_simulators.devices.modbus import Et7015, Et7026
from rigdaq_simulators.plants.cylinder import ROOM, CylinderPlant

_FULL_POWER = 40.0  # W, for a set point of 10 V
_WATTMETER_SPAN, _ANEMOMETER_SPAN = 50.0, 20.0  # W and m/s, at 10 V


class CylinderBench(SimulatedBench):
    def __init__(self, *, speed: float = 1.0, seed: int = 0) -> None:
        super().__init__()
        self.plant = plant = CylinderPlant(speed)
        probe = partial(Probe, plant, rng=random.Random(seed))
        self.probes = probes = {
            "T_wall": probe(lambda: plant.wall, 0.015),
            "T_air": probe(lambda: ROOM, 0.015),
            "power": probe(lambda: plant.watts, 0.01),
            "velocity": probe(lambda: plant.velocity, 0.02),
        }
        self.temperatures = Et7015([probes["T_wall"].thermocouple, probes["T_air"].thermocouple])
        self.signals = Et7026(
            [
                voltage_transmitter(probes["power"], _WATTMETER_SPAN),
                voltage_transmitter(probes["velocity"], _ANEMOMETER_SPAN),
            ]
        )
        self.signals.on_write = self._actuate

    @property
    def truth(self) -> dict[str, float]:
        return {"alpha": self.plant.alpha, "Re": self.plant.reynolds, "Nu": self.plant.nusselt}

    async def serve(self) -> None:
        await self.serve_modbus({1: self.temperatures}, 5020)
        await self.serve_modbus({1: self.signals}, 5021)

    def _actuate(self) -> None:
        self.plant.catch_up()
        self.plant.watts = _FULL_POWER * self.signals.volts(0) / 10 * self.signals.relays[0]
        self.plant.fan = self.signals.volts(1) / 10
