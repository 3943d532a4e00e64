"""The two streams of a heat exchanger, and how well their heat flows agree."""

from collections.abc import Callable
from dataclasses import dataclass

from rigdaq.methods.fluid import Fluid
from rigdaq.methods.readings import Readings
from rigdaq.physics.properties import NoProperties
from rigdaq.physics.uncertain import Impossible, Uncertain, nominal, spread

_CLOSURE = 0.05  # how far the cold side's share of the heat may lie from one


@dataclass(frozen=True, eq=False)
class Stream:
    name: str
    fluid: Fluid
    t_mean: Uncertain
    mass_flow: Uncertain
    heat_flow: Uncertain


def read_stream(r: Readings, name: str, fluid: Fluid, t_in: Uncertain, rise: Uncertain) -> Stream:
    """A volume flow is taken at the inlet."""
    role, t_mean = f"{name}_flow", t_in + rise / 2
    if nominal(r[role]) <= 2 * spread(r[role]):
        raise Impossible(f"no flow: {role} reads {nominal(r[role]):.3g} {r.bindings[role].unit}")
    inlet, state, outlet = (fluid.at(r, name, t, transport=False) for t in (t_in, t_mean, t_in + rise))
    if not 0.2 < nominal(outlet.density / inlet.density) < 5:
        raise Impossible(f"the {name} stream boils or condenses")
    mass_flow = r[role] * (1 if r.bindings[role].unit == "kg/s" else inlet.density)
    heat_flow = mass_flow * state.heat_capacity * (rise if name == "cold" else -rise)
    return Stream(name, fluid, t_mean, mass_flow, heat_flow)


def for_comparison(r: Readings, name: str, read: Callable[[], Stream]) -> Stream | None:
    """A stream outside the balance may be unknown. One that stands still or boils still rules the point out."""
    if not r.has_mean(f"{name}_flow"):
        return None
    try:
        return read()
    except NoProperties as reason:
        r.flag(f"no closure and no theory: {reason}")
        return None


def closure_of(r: Readings, hot: Stream, cold: Stream) -> Uncertain:
    closure = cold.heat_flow / hot.heat_flow
    gap = abs(nominal(closure) - 1)
    if gap > _CLOSURE:
        explained = " (its sensors could explain that)" if gap < 2 * spread(closure) else ""
        r.flag(
            f"the heat balance does not close: the cold side takes {nominal(closure):.1%} of the heat{explained}"
        )
    return closure
