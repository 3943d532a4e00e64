"""A duct with a fan and a heater, as a row of wall elements that store heat."""

import math

from rigdaq_simulators.plants.plant import Plant

INNER_DIAMETER, OUTER_DIAMETER = 0.400, 0.420
NODES, SPACING = 11, 1.0  # a 10 m duct
SECTIONS = {"A": 1, "B": 9}
ROOM, PRESSURE = 20.0, 100_500.0
GAS_CONSTANT, HEAT_CAPACITY = 288.2, 1013.5  # of room air at 45 % humidity, warmed to about 50 °C
FAN_MASS_FLOW = 0.31
HEATER_RESISTANCE = 4.0
HEATER_CAPACITY, HEATER_CONDUCTANCE = 9000.0, 150.0  # J/K; W/K to moving air
WALL_CAPACITY = 1500.0  # J/K for a metre of each wall surface
DRAUGHT = 0.01  # the share of the flow that is left when the fan stands


class DuctPlant(Plant):
    def __init__(
        self,
        speed: float = 1.0,
        alpha_inner: float = 14.0,
        conductivity: float = 0.0625,
        alpha_outer: float = 8.7,
    ) -> None:
        super().__init__(speed)
        self.alpha_inner, self.conductivity, self.alpha_outer = alpha_inner, conductivity, alpha_outer
        self.volts = 0.0
        self.fan_on = False
        self.fan_speed = 0.0
        self.element = ROOM
        self.air = [ROOM] * NODES
        self.inner_wall = [ROOM] * NODES
        self.outer_wall = [ROOM] * NODES

    @property
    def mass_flow(self) -> float:
        return FAN_MASS_FLOW * max(self.fan_speed, DRAUGHT)

    @property
    def volume_flow(self) -> float:
        return self.mass_flow * GAS_CONSTANT * (self.air[0] + 273.15) / PRESSURE

    def step(self, seconds: float) -> None:
        self.fan_speed += (self.fan_on - self.fan_speed) * -math.expm1(-seconds / 2.0)
        stream = self.mass_flow * HEAT_CAPACITY
        forced = (self.mass_flow / FAN_MASS_FLOW) ** 0.8
        to_air = stream * -math.expm1(-HEATER_CONDUCTANCE * forced / stream) * (self.element - ROOM)
        self.element += (self.volts**2 / HEATER_RESISTANCE - to_air) * seconds / HEATER_CAPACITY

        # Conductances of a metre of duct
        film = self.alpha_inner * forced * math.pi * INNER_DIAMETER
        wall = 2 * math.pi * self.conductivity / math.log(OUTER_DIAMETER / INNER_DIAMETER)
        outside = self.alpha_outer * math.pi * OUTER_DIAMETER
        air, inner, outer = self.air, self.inner_wall, self.outer_wall
        half = film * SPACING / stream / 2
        air[0] = ROOM + to_air / stream  # air stores next to nothing, so it follows at once
        for i in range(1, NODES):
            air[i] = (air[i - 1] * (1 - half) + half * (inner[i - 1] + inner[i])) / (1 + half)
        for i in range(NODES):
            through = wall * (inner[i] - outer[i])
            inner[i] += (film * (air[i] - inner[i]) - through) * seconds / WALL_CAPACITY
            outer[i] += (through - outside * (outer[i] - ROOM)) * seconds / WALL_CAPACITY
