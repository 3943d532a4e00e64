"""The guarded hot plate, as in config/hot_plate.toml. Its bath runs by itself."""

import random
from functools import partial

from rigdaq_simulators.benches.signals import voltage_transmitter
from rigdaq_simulators.benches.wiring import Probe, SimulatedBench
from rigdaq_simulators.devices.modbus import Et7015, Et7026
from rigdaq_simulators.plants.hot_plate import HotPlatePlant

_MAIN_POWER, _GUARD_POWER = 12.0, 60.0  # W, for a set point of 10 V
_WATTMETER_SPAN = 15.0  # W, at 10 V


class HotPlateBench(SimulatedBench):
    """Instruments cannot hear an `ask`, so the specimen is changed whenever both heaters' relays have opened."""

    def __init__(self, *, speed: float = 1.0, seed: int = 0) -> None:
        super().__init__()
        self.plant = plant = HotPlatePlant(speed)
        probe = partial(Probe, plant, rng=random.Random(seed))
        self.probes = {
            "T_main": probe(lambda: plant.main, 0.01),
            "T_guard": probe(lambda: plant.guard, 0.01),
            "T_cold": probe(lambda: plant.cold, 0.01),
        }
        self.temperatures = Et7015([sensor.thermocouple for sensor in self.probes.values()])
        self.probes["power"] = probe(lambda: plant.main_watts, 0.003)
        self.signals = Et7026([voltage_transmitter(self.probes["power"], _WATTMETER_SPAN)])
        self.signals.on_write = self._actuate
        self._was_live = False

    @property
    def truth(self) -> dict[str, float]:
        return {"conductivity": self.plant.specimen.conductivity}

    async def serve(self) -> None:
        await self.serve_modbus({1: self.temperatures}, 5020)
        await self.serve_modbus({1: self.signals}, 5021)

    def _actuate(self) -> None:
        plant = self.plant
        plant.catch_up()
        main_relay, guard_relay = self.signals.relays
        plant.main_watts = _MAIN_POWER * self.signals.volts(0) / 10 * main_relay
        plant.guard_watts = _GUARD_POWER * self.signals.volts(1) / 10 * guard_relay
        is_live = main_relay or guard_relay
        if self._was_live and not is_live:
            plant.change_specimen()
        self._was_live = is_live
