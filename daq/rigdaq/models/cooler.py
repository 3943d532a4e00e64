"""The march through the heat-pipe cooler, module by module."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import expm1, inf, prod, sqrt
from typing import NamedTuple

from scipy.optimize import brentq

from rigdaq.models.core import Core
from rigdaq.models.curve import PUBLISHED, Curve
from rigdaq.models.duty import Duty
from rigdaq.physics.properties import ATMOSPHERE
from rigdaq.physics.uncertain import Impossible

MOST_MODULES = 200
CEILING_MARGIN = 10.0  # K below the gas


class Choked(Impossible):
    """The march was given up, since the pressure drop is already too high."""


class _Step(NamedTuple):
    t_in: float
    t_out: float
    per_pipe: float
    t_hot: float
    t_curve: float
    gas_resistance: float
    water_limited: bool
    drag: float  # at atmospheric density, as is the friction
    friction: float


@dataclass(frozen=True)
class Module:
    t_in: float
    t_out: float
    heat_flow: float
    heat_per_pipe: float
    ceiling: float  # what a pipe would carry with its hot end 10 K below the entering gas
    t_hot: float
    t_curve: float  # where the curve was read
    t_condenser: float
    water_in: float
    water_out: float
    pressure_drop: float
    resistances: dict[str, float]  # of one pipe, from the gas to the water
    water_limited: bool  # the water side, and not the curve, sets the heat


@dataclass(frozen=True)
class Rating:
    """A cooler in one engine mode."""

    duty: Duty
    modules: list[Module]
    heat_flow: float
    water_flow: float
    pressure_drop: float
    drag_share: float  # the pipes' part in the pressure drop; the rest is the fins'

    @property
    def t_out(self) -> float:
        return self.modules[-1].t_out

    def modules_to(self, t_target: float) -> int:
        return 1 + sum(module.t_out > t_target for module in self.modules)


@dataclass(frozen=True)
class Cooler:
    """The fewest modules that reach the target in every mode."""

    core: Core
    ratings: list[Rating]

    @property
    def module_count(self) -> int:
        return len(self.ratings[0].modules)

    @property
    def pipes(self) -> int:
        return self.module_count * self.core.pipes_per_module

    @property
    def size(self) -> tuple[float, float, float]:
        return self.core.size(self.module_count)

    @property
    def volume(self) -> float:
        return prod(self.size)

    @property
    def hardest(self) -> Rating:
        """The mode with the highest pressure drop."""
        return max(self.ratings, key=lambda rating: rating.pressure_drop)


def size_cooler(
    core: Core,
    duties: Sequence[Duty],
    t_target: float = 140.0,
    curve: Curve = PUBLISHED,
    give_up_above: float = inf,
) -> Cooler:
    """Raises Impossible if the target is out of reach, and Choked past a pressure drop of `give_up_above`."""
    marches = [_march_to(core, duty, curve, t_target, give_up_above) for duty in duties]
    for count in range(max(map(len, marches)), MOST_MODULES + 1):
        ratings = [
            rate(core, duty, count, curve, guess=duty.heat_to(steps[-1].t_out))
            for duty, steps in zip(duties, marches, strict=True)
        ]
        if all(rating.t_out <= t_target for rating in ratings):
            return Cooler(core, ratings)
    raise Impossible(f"{MOST_MODULES} modules do not cool the gas to {t_target:g} °C")


def check_reach(duty: Duty, curve: Curve, t_target: float) -> None:
    """Refuses a target that no geometry could meet."""
    duty.check_target(t_target)
    if t_target >= duty.t_in:
        raise Impossible(f"the gas enters at {duty.t_in:g} °C, so it needs no cooling to {t_target:g} °C")
    for t_gas, t_water in ((t_target, duty.water_in), (duty.t_in, duty.water_out)):
        if curve.heat(t_gas - t_water + curve.t_water) <= 0:
            raise Impossible(
                f"the gas cannot reach {t_target:g} °C: by their curve, the heat pipes carry nothing "
                f"from gas at {t_gas:g} °C to water at {t_water:g} °C"
            )


def rate(core: Core, duty: Duty, count: int, curve: Curve = PUBLISHED, guess: float | None = None) -> Rating:
    """A cooler of `count` modules. The water's flow depends on the heat, of which `guess` is an estimate."""
    total = guess or duty.heat_to(duty.water_out)
    for attempt in range(60):
        steps = _march(core, duty, curve, total, count)
        assumed, total = total, duty.heat_to(steps[-1].t_out)
        if total <= 0:
            raise Impossible(f"the heat pipes carry nothing from gas at {duty.t_in:g} °C")
        if abs(assumed / total - 1) * (duty.water_out - duty.water_in) < 0.05:  # K, in the water
            return _rating(core, duty, curve, steps, total)
        if attempt > 2:
            total = (total + assumed) / 2
    raise Impossible(f"no water flow gives a rise from {duty.water_in:g} to {duty.water_out:g} °C")


def _march_to(core: Core, duty: Duty, curve: Curve, t_target: float, most_drop: float) -> list[_Step]:
    check_reach(duty, curve, t_target)
    steps = _march(core, duty, curve, duty.heat_to(t_target), MOST_MODULES, t_target, most_drop)
    if steps[-1].t_out > t_target:
        raise Impossible(
            f"after {MOST_MODULES} modules the gas is still at {steps[-1].t_out:.1f} °C, not {t_target:g} °C; "
            "raise the target or use more pipes in a row"
        )
    return steps


def _march(
    core: Core,
    duty: Duty,
    curve: Curve,
    total: float,
    count: int,
    t_stop: float = -inf,
    most_drop: float = inf,
) -> list[_Step]:
    """In the direction of the gas, so against the water, which takes `total` in all."""
    pipes, cooling = core.pipes_per_module, (duty.water_out - duty.water_in) / total
    film = core.water_resistance(duty.water_flow(total), duty.water)
    steps: list[_Step] = []
    t_in, passed, expected, loss = duty.t_in, 0.0, 0.0, 0.0
    fall = 0.0  # of the gas, for each watt in a pipe
    while len(steps) < count and t_in > t_stop:
        for _ in range(20):  # the module's mean temperatures depend a little on its heat
            t_water = max(duty.water_out - cooling * (passed + expected * pipes / 2), duty.water_in)
            t_mean = max(t_in - fall * expected / 2, duty.water_in)
            step = _step(core, duty, curve, t_in, t_mean, t_water, film)
            fall = (t_in - step.t_out) / step.per_pipe if step.per_pipe else 0.0
            if abs(step.per_pipe - expected) * max(fall, cooling * pipes) < 0.5:  # K
                break
            expected = step.per_pipe
        fading = min(step.per_pipe / steps[-1].per_pipe, 1.0) if steps and steps[-1].per_pipe else 1.0
        steps.append(step)
        t_in, passed, expected = step.t_out, passed + step.per_pipe * pipes, step.per_pipe * fading
        loss += step.drag + step.friction
        if _upstream(ATMOSPHERE, loss) - ATMOSPHERE > most_drop:
            raise Choked(f"the pressure drop is over {most_drop / 1e3:g} kPa")
    return steps


def _step(
    core: Core, duty: Duty, curve: Curve, t_in: float, t_mean: float, t_water: float, film: float
) -> _Step:
    gas, pipes = duty.gas.state(t_mean), core.pipes_per_module
    gas_side = core.gas_resistance(duty.flow, gas)
    stream = duty.flow * gas.heat_capacity / pipes
    # Counted from the inlet: the gas nears the pipes' temperature exponentially, and cannot pass it.
    hot_side = -1 / (stream * expm1(-1 / (stream * (gas_side + core.sleeve_resistance))))
    # The curve was measured in stirred water, so it holds a water film already, but no sleeve or fouling.
    added = hot_side + core.sleeve_resistance + core.fouling_resistance
    unloaded = t_in - t_water + curve.t_water
    most = max(t_in - t_water, 0.0) / (added + film)  # with the condenser as hot as the evaporator
    limited = curve.heat(unloaded - most * added) >= most
    heat = most if limited else brentq(lambda q: curve.heat(unloaded - q * added) - q, 0, most, xtol=1e-4)
    t_out = duty.gas.cooled(t_in, heat * pipes / duty.flow)
    losses = core.pressure_losses(duty.flow, gas)
    return _Step(
        t_in, t_out, heat, t_in - heat * hot_side, unloaded - heat * added, gas_side, limited, *losses
    )


def _upstream(pressure: float, loss: float) -> float:
    """`loss` is for atmospheric density. Gas that is held back is denser, and loses less."""
    return sqrt(pressure**2 + 2 * ATMOSPHERE * loss)


def _rating(core: Core, duty: Duty, curve: Curve, steps: list[_Step], total: float) -> Rating:
    water_flow = duty.water_flow(total)
    film = core.water_resistance(water_flow, duty.water)
    cold = {"cold_sleeve": core.sleeve_resistance, "fouling": core.fouling_resistance, "water": film}
    modules, pressure, water_in, taken = [], ATMOSPHERE, duty.water_in, 0.0
    for step in reversed(steps):
        heat_flow = step.per_pipe * core.pipes_per_module
        taken += heat_flow
        water_out = duty.water_after(taken / total)
        t_condenser = (water_in + water_out) / 2 + step.per_pipe * sum(cold.values())
        drop = _upstream(pressure, step.drag + step.friction) - pressure
        hot = {"gas": step.gas_resistance, "hot_sleeve": core.sleeve_resistance}
        if step.per_pipe:
            hot["heat_pipe"] = max(step.t_hot - t_condenser, 0.0) / step.per_pipe
        modules.append(
            Module(
                t_in=step.t_in,
                t_out=step.t_out,
                heat_flow=heat_flow,
                heat_per_pipe=step.per_pipe,
                ceiling=curve.heat(step.t_in - CEILING_MARGIN),
                t_hot=step.t_hot,
                t_curve=step.t_curve,
                t_condenser=t_condenser,
                water_in=water_in,
                water_out=water_out,
                pressure_drop=drop,
                resistances=hot | cold,
                water_limited=bool(step.water_limited),
            )
        )
        pressure, water_in = pressure + drop, water_out
    drag, friction = sum(step.drag for step in steps), sum(step.friction for step in steps)
    return Rating(duty, modules[::-1], total, water_flow, pressure - ATMOSPHERE, drag / (drag + friction))
