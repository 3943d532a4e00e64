"""A thermostat and a counterflow double pipe, as a row of cells of hot water, brass and cold water."""

import math

from rigdaq_simulators.plants.plant import Plant

LENGTH, BORE, OUTSIDE, BRASS = 1.54, 0.032, 0.035, 100.0
CELLS = 12
MAINS, ROOM = 15.0, 20.0
HOT_DENSITY, COLD_DENSITY, HEAT_CAPACITY = 983.2, 999.1, 4184.0
TANK_CAPACITY, TANK_LOSS, HEATERS = 8 * 4184.0, 3.0, 6000.0
WALL_CAPACITY = 780.0 / CELLS  # J/K a cell


class DoublePipePlant(Plant):
    max_step = 1.0

    def __init__(self, speed: float = 1.0) -> None:
        super().__init__(speed)
        self.heating = 0.0  # share of full power
        self.asked = {"hot": 0.0, "cold": 0.0}  # l/h
        self.flow = dict(self.asked)
        self.tank = ROOM
        self.hot, self.cold = [ROOM] * (CELLS + 1), [ROOM] * (CELLS + 1)  # at the cells' faces
        self.wall = [ROOM] * CELLS  # on the outside of the tube

    @property
    def alpha_hot(self) -> float:
        return 20 + 1900 * math.pow(self.flow["hot"] / 650, 0.8)

    @property
    def alpha_cold(self) -> float:
        return 20 + 670 * math.pow(self.flow["cold"] / 300, 0.45)

    @property
    def conductances(self) -> tuple[float, float]:
        """From the hot water to the tube's outside, and from there to the cold water, in W/K."""
        brass = math.log(OUTSIDE / BORE) / (2 * math.pi * BRASS * LENGTH)
        return 1 / (
            1 / (self.alpha_hot * math.pi * BORE * LENGTH) + brass
        ), self.alpha_cold * math.pi * OUTSIDE * LENGTH

    def step(self, seconds: float) -> None:
        for side, asked in self.asked.items():
            self.flow[side] += (asked - self.flow[side]) * -math.expm1(-seconds / 2)
        hot_stream = max(self.flow["hot"], 0.1) / 3.6e6 * HOT_DENSITY * HEAT_CAPACITY
        cold_stream = max(self.flow["cold"], 0.1) / 3.6e6 * COLD_DENSITY * HEAT_CAPACITY
        inner, outer = (conductance / CELLS for conductance in self.conductances)
        hot_share, cold_share = -math.expm1(-inner / hot_stream), -math.expm1(-outer / cold_stream)
        hot, cold, wall = self.hot, self.cold, self.wall
        hot[0], cold[CELLS] = self.tank, MAINS
        for i in range(CELLS):
            hot[i + 1] = hot[i] + hot_share * (wall[i] - hot[i])
            j = CELLS - 1 - i
            cold[j] = cold[j + 1] + cold_share * (wall[j] - cold[j + 1])
        from_hot, to_cold = hot_stream * hot_share, cold_stream * cold_share
        relaxed = -math.expm1(-(from_hot + to_cold) * seconds / WALL_CAPACITY)
        for i in range(CELLS):
            wall[i] += relaxed * (
                (from_hot * hot[i] + to_cold * cold[i + 1]) / (from_hot + to_cold) - wall[i]
            )
        losses = hot_stream * (self.tank - hot[CELLS]) + TANK_LOSS * (self.tank - ROOM)
        self.tank += (self.heating * HEATERS - losses) * seconds / TANK_CAPACITY
