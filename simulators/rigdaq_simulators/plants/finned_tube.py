"""Two oil-filled tubes in still air, fed one at a time from an autotransformer."""

import math
from dataclasses import dataclass

from rigdaq_simulators.plants.plant import Plant
from rigdaq_simulators.plants.variac import Variac

ROOM, HEATER_RESISTANCE = 20.0, 200.0
_SENSOR_LAG = 8.0


@dataclass
class Tube:
    area: float
    capacity: float
    convection: float  # W/(m²·K) at 40 K; the narrow gaps between fins choke it
    emissivity: float  # effective: fins mostly see each other
    fed: bool = False
    oil: float = ROOM
    sensor: float = ROOM

    @property
    def alpha(self) -> float:
        hot, cold = self.oil + 273.15, ROOM + 273.15
        radiation = self.emissivity * 5.67e-8 * (hot**2 + cold**2) * (hot + cold)
        return self.convection * math.pow(abs(self.oil - ROOM) / 40, 0.25) + radiation


class FinnedTubePlant(Plant):
    def __init__(self, speed: float = 1.0) -> None:
        super().__init__(speed)
        self.variac = Variac()
        self.tubes = {"smooth": Tube(0.03927, 350.0, 7.0, 0.6), "finned": Tube(0.3043, 900.0, 2.6, 0.12)}

    @property
    def current(self) -> float:
        return self.variac.volts / HEATER_RESISTANCE * sum(tube.fed for tube in self.tubes.values())

    def step(self, seconds: float) -> None:
        self.variac.step(seconds)
        for tube in self.tubes.values():
            power = tube.fed * self.variac.volts**2 / HEATER_RESISTANCE
            tube.oil += (power - tube.alpha * tube.area * (tube.oil - ROOM)) * seconds / tube.capacity
            tube.sensor += (tube.oil - tube.sensor) * seconds / _SENSOR_LAG
