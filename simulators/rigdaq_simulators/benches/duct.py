"""The duct bench: five RS-485 modules behind one Modbus TCP gateway, as in config/duct.toml."""

import random
from functools import partial

from rigdaq_simulators.benches.wiring import Probe, SimulatedBench, transmitter
from rigdaq_simulators.devices.modbus import Adam4118, WaveshareAnalogIn, WaveshareAnalogOut, WaveshareRelay
from rigdaq_simulators.plants import duct

_THERMOCOUPLE_NOISE = 0.03  # K
_FLOW_NOISE, _FLOW_SPAN = 0.002, 0.6  # m³/s


class DuctBench(SimulatedBench):
    def __init__(self, *, speed: float = 1.0, seed: int = 0) -> None:
        super().__init__()
        self.plant = plant = duct.DuctPlant(speed)
        rng = random.Random(seed)
        thermocouple = partial(Probe, plant, noise=_THERMOCOUPLE_NOISE, rng=rng)
        self.probes = {"t0F": thermocouple(lambda: plant.air[0])}
        for section, node in duct.SECTIONS.items():
            for layer, row in enumerate((plant.air, plant.inner_wall, plant.outer_wall)):
                self.probes[f"t{layer}{section}"] = thermocouple(partial(row.__getitem__, node))
            self.probes[f"t3{section}"] = thermocouple(lambda: duct.ROOM)
        cards = ("t0A t1A t2A t3A t0F", "t0B t1B t2B t3B")
        self.cards = [Adam4118([self.probes[name].thermocouple for name in names.split()]) for names in cards]
        flow = self.probes["flow"] = Probe(plant, lambda: plant.volume_flow, _FLOW_NOISE, rng)
        self.loops = WaveshareAnalogIn([transmitter(flow, _FLOW_SPAN)])
        self.relays, self.setpoints = WaveshareRelay(), WaveshareAnalogOut()
        self.relays.on_write = self.setpoints.on_write = self._actuate

    @property
    def truth(self) -> dict[str, float]:
        plant, wall = self.plant, (duct.OUTER_DIAMETER - duct.INNER_DIAMETER) / 2
        return {
            "k": 1 / (1 / plant.alpha_inner + wall / plant.conductivity + 1 / plant.alpha_outer),
            "alpha_inner": plant.alpha_inner,
            "conductivity": plant.conductivity,
            "alpha_outer": plant.alpha_outer,
        }

    async def serve(self) -> None:
        await self.serve_modbus(
            dict(enumerate([*self.cards, self.loops, self.relays, self.setpoints], 1)), 5020
        )

    def _actuate(self) -> None:
        self.plant.catch_up()
        self.plant.fan_on = self.relays.coils[0]
        self.plant.volts = 23 * self.setpoints.volts(0) * self.relays.coils[1]
