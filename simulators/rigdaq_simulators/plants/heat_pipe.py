"""A furnace with its own controller, a heat pipe, and a stirred calorimeter.

The operator follows the mixer: fresh hot water when it starts, the pipe lowered soon after, and lifted when it stops.
"""

import math

from rigdaq_simulators.plants.plant import Plant

ROOM, KETTLE, BOILING = 20.0, 82.0, 100.0
WATER_CAPACITY, VESSEL_CAPACITY, VESSEL_LOSS = 4189.9, 120.0, 0.04
_FURNACE_LAG, _LOWERED_AFTER = 60.0, 10.0


class HeatPipePlant(Plant):
    def __init__(self, speed: float = 1.0) -> None:
        super().__init__(speed)
        self.setpoint = 0.0
        self.well = self.water = self.condenser = self.adiabatic = ROOM
        self.layering = 0.0  # K between the top and the bottom of the water
        self.mixer_broken = False
        self._mixing_since: float | None = None
        self._passed = self._passing_for = 0.0  # heat and time between 85 and 97 °C

    @property
    def mean_heat_flow(self) -> float | None:
        return self._passed / self._passing_for if self._passing_for else None

    def switch_mixer(self, on: bool) -> None:
        if on and self._mixing_since is None:
            self.water, self._mixing_since, self._passed, self._passing_for = KETTLE, self.time, 0.0, 0.0
        elif not on:
            self._mixing_since = None

    def step(self, seconds: float) -> None:
        self.well += (max(self.setpoint, ROOM) - self.well) * seconds / _FURNACE_LAG
        lowered = self._mixing_since is not None and self.time - self._mixing_since > _LOWERED_AFTER
        excess = max(self.well - self.water, 0.0) * lowered
        # Boiling in the wick improves with the excess, until the sleeve's resistance takes over.
        heat_flow = excess / (0.5 + 1.3 * math.exp(-excess / 45))
        gained = (heat_flow - VESSEL_LOSS * (self.water - ROOM)) / (WATER_CAPACITY + VESSEL_CAPACITY)
        self.water = min(self.water + gained * seconds, BOILING)
        if 85 <= self.water <= 97 and lowered:
            self._passed, self._passing_for = self._passed + heat_flow * seconds, self._passing_for + seconds
        self.layering += (heat_flow * (0.02 if self.mixer_broken else 0.0003) - self.layering) * seconds / 10
        self.condenser += (
            ((self.water + 0.03 * heat_flow if lowered else ROOM) - self.condenser) * seconds / 10
        )
        self.adiabatic += ((self.water + 0.3 * excess if lowered else ROOM) - self.adiabatic) * seconds / 10
