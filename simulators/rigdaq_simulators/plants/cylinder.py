"""A heated copper tube across a small wind tunnel. It loses heat by convection and a little radiation."""

import math
from typing import NamedTuple

from rigdaq_simulators.plants.plant import Plant

DIAMETER, LENGTH = 0.025, 0.200  # the ends are insulated
AREA = math.pi * DIAMETER * LENGTH
CAPACITY = 50.0  # J/K, of the tube and the heater inside it
EMISSIVITY = 0.04  # polished
ROOM, PRESSURE = 20.0, 101_325.0
TOP_SPEED, FAN_SECONDS = 16.0, 3.0  # m/s with the fan at full speed, and its time constant
FACTOR, EXPONENT = 0.193, 0.618  # Hilpert's, for Re from 4,000 to 40,000

_KELVIN, _GRAVITY, _STEFAN_BOLTZMANN = 273.15, 9.81, 5.670e-8
_GAS_CONSTANT, _PRANDTL = 287.05, 0.706


class Air(NamedTuple):
    conductivity: float
    kinematic_viscosity: float


def air_at(kelvins: float) -> Air:
    """An ideal gas that follows Sutherland's laws."""
    scale = (kelvins / _KELVIN) ** 1.5
    viscosity = 1.716e-5 * scale * (_KELVIN + 110.4) / (kelvins + 110.4)
    conductivity = 0.0241 * scale * (_KELVIN + 194) / (kelvins + 194)
    return Air(conductivity, viscosity * _GAS_CONSTANT * kelvins / PRESSURE)


class CylinderPlant(Plant):
    def __init__(self, speed: float = 1.0, exponent: float = EXPONENT) -> None:
        super().__init__(speed)
        self.exponent = exponent
        self.watts = 0.0
        self.fan = 0.0  # a share of full speed
        self.velocity = 0.0
        self.wall = ROOM

    @property
    def film(self) -> float:
        """In kelvins."""
        return (self.wall + ROOM) / 2 + _KELVIN

    @property
    def reynolds(self) -> float:
        return self.velocity * DIAMETER / air_at(self.film).kinematic_viscosity

    @property
    def nusselt(self) -> float:
        """Forced convection, blended with the free convection that is left when the fan stands."""
        buoyancy = _GRAVITY * abs(self.wall - ROOM) / self.film
        rayleigh = buoyancy * DIAMETER**3 / air_at(self.film).kinematic_viscosity ** 2 * _PRANDTL
        forced = FACTOR * self.reynolds**self.exponent * _PRANDTL ** (1 / 3)
        free = 0.48 * rayleigh**0.25
        return math.pow(forced**4 + free**4, 1 / 4)

    @property
    def alpha(self) -> float:
        return self.nusselt * air_at(self.film).conductivity / DIAMETER

    def step(self, seconds: float) -> None:
        self.velocity += (self.fan * TOP_SPEED - self.velocity) * -math.expm1(-seconds / FAN_SECONDS)
        convected = self.alpha * (self.wall - ROOM)
        radiated = EMISSIVITY * _STEFAN_BOLTZMANN * ((self.wall + _KELVIN) ** 4 - (ROOM + _KELVIN) ** 4)
        self.wall += (self.watts - AREA * (convected + radiated)) * seconds / CAPACITY
