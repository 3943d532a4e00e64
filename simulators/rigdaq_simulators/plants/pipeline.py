"""A bare steel pipeline behind a compressor, as a row of sections that store heat."""

import math

from rigdaq_simulators.plants.plant import Plant

LENGTH, BORE, SECTIONS = 1000.0, 0.25, 20
AMBIENT, DISCHARGE, PRESSURE = 17.0, 100.0, 600_000.0
GAS_CONSTANT, HEAT_CAPACITY = 287.05, 1005.0
OUTER_FILM = 16.6  # W/(m²·K), referred to the bore
WALL_CAPACITY = 18_000.0  # J/(m²·K): 5 mm of steel


class PipelinePlant(Plant):
    max_step = 2.0

    def __init__(self, speed: float = 1.0) -> None:
        super().__init__(speed)
        self.asked = self.velocity = 0.0
        self.inlet = self.outlet = AMBIENT
        self.wall = [AMBIENT] * SECTIONS

    @property
    def inner_film(self) -> float:
        return 2 + 160 * math.pow(self.velocity / 25, 0.8)

    def step(self, seconds: float) -> None:
        self.velocity += (self.asked - self.velocity) * -math.expm1(-seconds / 3)
        self.inlet += ((DISCHARGE if self.asked else AMBIENT) - self.inlet) * seconds / 40
        density = PRESSURE / (GAS_CONSTANT * (self.inlet + 273.15))
        stream = max(self.velocity, 0.01) * math.pi / 4 * BORE**2 * density * HEAT_CAPACITY
        area = math.pi * BORE * LENGTH / SECTIONS
        half = min(self.inner_film * area / stream / 2, 1.0)
        air = self.inlet
        for i, wall in enumerate(self.wall):
            drop = 2 * half / (1 + half) * (air - wall)
            self.wall[i] += (stream * drop / area - OUTER_FILM * (wall - AMBIENT)) * seconds / WALL_CAPACITY
            air -= drop
        self.outlet = air
