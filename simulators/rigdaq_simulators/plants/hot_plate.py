"""A guarded hot plate with one specimen, which lies between the heated plates and a bath-cooled one.

The guard surrounds the main plate's edge and back, so the main plate loses heat only to the specimen and the guard.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from rigdaq_simulators.plants.plant import Plant

ROOM = 22.0
MAIN_AREA, GUARD_AREA = 0.150**2, 0.250**2 - 0.150**2
MAIN_CAPACITY, GUARD_CAPACITY, COLD_CAPACITY = 160.0, 400.0, 1500.0  # J/K
GAP, GUARD_TO_ROOM, COLD_TO_BATH = 0.08, 0.3, 60.0  # W/K
BATH_SECONDS = 120.0  # the time constant of the bath under its own thermostat
LAYERS = 4


class Specimen(NamedTuple):
    conductivity: float
    thickness: float
    heat_capacity: float  # J/(m³ K)


ACRYLIC, CORK = Specimen(0.19, 0.010, 1.7e6), Specimen(0.045, 0.006, 0.25e6)


class _Slab:
    """The part of a specimen under one plate, as layers that store heat."""

    def __init__(self, specimen: Specimen, area: float) -> None:
        depth = specimen.thickness / LAYERS
        self._conductance = specimen.conductivity * area / depth
        self._capacity = specimen.heat_capacity * area * depth
        self._layers = [ROOM] * LAYERS

    def conduct(self, hot: float, cold: float, seconds: float) -> tuple[float, float]:
        """Returns the watts that enter the hot face, and those that leave the cold one."""
        flows = [self._conductance * (upper - lower) for upper, lower in pairwise([hot, *self._layers, cold])]
        for face in (0, -1):  # a face is only half a layer from the nearest centre
            flows[face] *= 2
        for layer, (entering, leaving) in enumerate(pairwise(flows)):
            self._layers[layer] += (entering - leaving) * seconds / self._capacity
        return flows[0], flows[-1]


class HotPlatePlant(Plant):
    def __init__(self, speed: float = 1.0, specimens: Sequence[Specimen] = (ACRYLIC, CORK)) -> None:
        super().__init__(speed)
        self.main_watts = self.guard_watts = 0.0
        self.bath = self.bath_setpoint = self.cold = 20.0
        self.main = self.guard = ROOM
        self.specimens = list(specimens)  # the first is in the apparatus
        self._insert()

    @property
    def specimen(self) -> Specimen:
        return self.specimens[0]

    def change_specimen(self) -> None:
        """Put in the next one, which has been lying in the room. After the last comes the first again."""
        self.specimens.append(self.specimens.pop(0))
        self._insert()

    def step(self, seconds: float) -> None:
        from_main, centre_to_cold = self._centre.conduct(self.main, self.cold, seconds)
        from_guard, rim_to_cold = self._rim.conduct(self.guard, self.cold, seconds)
        across_gap = GAP * (self.main - self.guard)
        to_room = GUARD_TO_ROOM * (self.guard - ROOM)
        to_bath = COLD_TO_BATH * (self.cold - self.bath)
        self.main += (self.main_watts - from_main - across_gap) * seconds / MAIN_CAPACITY
        self.guard += (self.guard_watts + across_gap - from_guard - to_room) * seconds / GUARD_CAPACITY
        self.cold += (centre_to_cold + rim_to_cold - to_bath) * seconds / COLD_CAPACITY
        self.bath += (self.bath_setpoint - self.bath) * -math.expm1(-seconds / BATH_SECONDS)

    def _insert(self) -> None:
        self._centre, self._rim = _Slab(self.specimen, MAIN_AREA), _Slab(self.specimen, GUARD_AREA)
