"""An exhaust pipe inside a water jacket, in counterflow."""

from dataclasses import dataclass, replace
from math import log, pi

import numpy as np
from scipy.optimize import brentq

from rigdaq.acquisition.frame import Floats
from rigdaq.models.duty import Duty
from rigdaq.physics.convection import Passage, forced_film, free_convection, radiation
from rigdaq.physics.means import log_mean
from rigdaq.physics.uncertain import Impossible

LONGEST = 200.0
_LEAST_WATER = 1e-6  # kg/s; keeps the film defined while a solution is being searched for


@dataclass(frozen=True)
class Pipe:
    """SI units and °C. The defaults are the published bench's."""

    length: float = 1.15
    inner_diameter: float = 0.053
    outer_diameter: float = 0.0603
    jacket_inner_diameter: float = 0.078
    jacket_outer_diameter: float = 0.089
    wall_conductivity: float = 16.0  # stainless steel
    emissivity: float = 0.6
    t_room: float = 20.0

    def __post_init__(self) -> None:
        d = self.inner_diameter, self.outer_diameter, self.jacket_inner_diameter, self.jacket_outer_diameter
        if not 0 < d[0] < d[1] < d[2] < d[3]:
            given = ", ".join(f"{diameter * 1e3:g}" for diameter in d)
            raise Impossible(
                f"the diameters must grow from the pipe's bore to the jacket's outside, but are {given} mm"
            )

    def reynolds(self, duty: Duty) -> float:
        """Of the gas as it enters."""
        return float(4 * duty.flow / (pi * self.inner_diameter * duty.gas.state(duty.t_in).viscosity))


@dataclass(frozen=True)
class Balance:
    """A pipe whose gas leaves at `t_out`. Resistances are in K/W."""

    pipe: Pipe
    duty: Duty
    t_out: float
    heat_flow: float  # out of the gas
    loss: float  # from the jacket to the room
    water_flow: float
    gas_resistance: float
    wall_resistance: float
    water_resistance: float
    outside: str  # how the gas-side correlation's range is left, if it is

    @property
    def ua(self) -> float:
        return 1 / (self.gas_resistance + self.wall_resistance + self.water_resistance)

    @property
    def lmtd(self) -> float:
        return float(log_mean(self.duty.t_in - self.duty.water_out, self.t_out - self.duty.water_in))


@dataclass(frozen=True)
class Profile:
    position: Floats
    gas: Floats
    wall: Floats  # on the gas side
    water: Floats


def balance(pipe: Pipe, duty: Duty, t_out: float, factor: float = 1.0) -> Balance:
    """`factor` multiplies the gas-side coefficient: 1 is the plain model."""
    heat_flow, loss = duty.heat_to(t_out), _loss(pipe, duty)
    water_flow, length = duty.water_flow(heat_flow - loss), pipe.length
    gas = forced_film(
        Passage(pipe.inner_diameter, length), duty.flow, duty.gas.state((duty.t_in + t_out) / 2)
    )
    annulus = Passage(pipe.jacket_inner_diameter, length, pipe.outer_diameter)
    water = forced_film(annulus, max(water_flow, _LEAST_WATER), duty.water)
    return Balance(
        pipe,
        duty,
        t_out,
        heat_flow,
        loss,
        water_flow,
        gas_resistance=1 / (factor * gas.alpha * pi * pipe.inner_diameter * length),
        wall_resistance=log(pipe.outer_diameter / pipe.inner_diameter)
        / (2 * pi * pipe.wall_conductivity * length),
        water_resistance=1 / (water.alpha * pi * pipe.outer_diameter * length),
        outside=gas.outside,
    )


def predict(pipe: Pipe, duty: Duty, factor: float = 1.0) -> Balance:
    """Finds the outlet temperature."""

    def surplus(t_out: float) -> float:
        return _surplus(balance(pipe, duty, t_out, factor))

    coldest = duty.water_in + 1e-9
    if surplus(coldest) >= 0:
        return _with_water(balance(pipe, duty, coldest, factor))
    return _with_water(balance(pipe, duty, brentq(surplus, coldest, duty.t_in, xtol=1e-12), factor))


def length_for(pipe: Pipe, duty: Duty, t_target: float, factor: float = 1.0) -> Balance:
    """The same pipe, as long as it must be to cool the gas to `t_target`."""
    duty.check_target(t_target)
    if t_target >= duty.t_in:
        raise Impossible(f"the gas enters at {duty.t_in:g} °C, so it needs no cooling to {t_target:g} °C")

    def at(length: float) -> Balance:
        return balance(replace(pipe, length=length), duty, t_target, factor)

    # Longer is not always better: the room takes more, which slows the water. So creep up on the first root.
    short, long = 1e-9, 0.01
    while _surplus(at(long)) < 0:
        _with_water(at(long))
        if long >= LONGEST:
            raise Impossible(f"{LONGEST:g} m of this pipe do not cool the gas to {t_target:g} °C")
        short, long = long, min(long * 1.5, LONGEST)
    if _surplus(at(short)) >= 0:
        return _with_water(at(short))
    return _with_water(at(brentq(lambda length: _surplus(at(length)), short, long)))


def profile(solved: Balance, places: int = 41) -> Profile:
    """With the mean coefficients, the difference between gas and water decays exponentially."""
    duty, along = solved.duty, np.linspace(0, 1, places)
    first, last = duty.t_in - duty.water_out, solved.t_out - duty.water_in
    difference = first * (last / first) ** along
    passed = (first - difference) / (first - last) if abs(first - last) > 1e-6 else along
    water = duty.water_out - passed * (duty.water_out - duty.water_in)
    wall = water + difference * solved.ua * (solved.wall_resistance + solved.water_resistance)
    return Profile(along * solved.pipe.length, water + difference, wall, water)


def _surplus(trial: Balance) -> float:
    return trial.ua * trial.lmtd - trial.heat_flow


def _with_water(solved: Balance) -> Balance:
    if solved.water_flow <= 0:
        raise Impossible(
            f"the water cannot warm to {solved.duty.water_out:g} °C: {solved.pipe.length:.3g} m of jacket lose "
            f"{solved.loss:.0f} W to the room, and the gas gives {solved.heat_flow:.0f} W"
        )
    return solved


def _loss(pipe: Pipe, duty: Duty) -> float:
    """The air's film is some hundred times the other resistances, so the jacket is as warm as its water."""
    t_jacket, diameter = (duty.water_in + duty.water_out) / 2, pipe.jacket_outer_diameter
    alpha = free_convection(diameter, t_jacket, pipe.t_room).alpha + radiation(
        pipe.emissivity, t_jacket, pipe.t_room
    )
    return float(alpha * pi * diameter * pipe.length * (t_jacket - pipe.t_room))
