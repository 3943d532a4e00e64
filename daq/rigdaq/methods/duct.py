"""A flexible ventilation duct carrying hot or cold air. docs/methods/duct.md has the equations."""

from collections.abc import Collection
from itertools import pairwise
from math import pi
from string import ascii_uppercase
from typing import Self

from pydantic import model_validator

from rigdaq.methods.method import CELSIUS, CONDUCTIVITY, FILM, Findings, Method
from rigdaq.methods.readings import Readings
from rigdaq.physics.means import log_mean
from rigdaq.physics.properties import KELVIN, humid_air_enthalpy, vapour_fraction
from rigdaq.physics.uncertain import Impossible, Uncertain, nominal, spread
from rigdaq.rig.quantities import Length
from rigdaq.rig.sources import Fraction, Pressure, Role

_LAYERS = range(4)  # core, inner wall, outer wall, room
_SECTIONS = ascii_uppercase.replace("F", "")  # F is the flow section
_LOWEST_DEW_POINT = -130.0  # °C, near the end of CoolProp's humid air


class Duct(Method):
    """A flexible ventilation duct through which hot or cold air is blown."""

    inner_diameter: Length
    """The duct's inner diameter, D1."""
    outer_diameter: Length
    """The duct's outer diameter, D2."""
    length: Length
    """The distance L from one measuring section to the next."""
    pressure: Pressure | None = None
    """The barometric pressure Pb, or the channel that measures it. Without the key, the role of this name is
    used."""
    humidity: Fraction | None = None
    """The room's relative humidity φ, or the channel that measures it. Without the key, the role of this name
    is used."""

    @model_validator(mode="after")
    def _has_a_wall(self) -> Self:
        if self.outer_diameter.value <= self.inner_diameter.value:
            raise ValueError("outer_diameter must be larger than inner_diameter")
        return self

    def needs(self, available: Collection[str]) -> dict[str, Role]:
        count = 2
        while count < len(_SECTIONS) and any(f"t{i}{_SECTIONS[count]}" in available for i in _LAYERS):
            count += 1
        temperatures = ["t0F", *(f"t{i}{section}" for section in _SECTIONS[:count] for i in _LAYERS)]
        air = {"pressure": Role("Pa", absolute=True), "humidity": Role("", share=True)}
        return {"flow": Role("m^3/s")} | air | dict.fromkeys(temperatures, Role(CELSIUS))

    def reduce(self, r: Readings) -> Findings:
        sections = [section for section in _SECTIONS if f"t0{section}" in r]
        if nominal(r.flow) <= 2 * spread(r.flow):
            raise Impossible(f"no flow: the flow reads {nominal(r.flow):.3g} m³/s")
        t_room = sum(r[f"t3{section}"] for section in sections) / len(sections)
        vapour = vapour_fraction(t_room, r.pressure, r.humidity)
        is_cold = nominal(r.t0A) < nominal(r.t3A)
        if is_cold:
            r.notes["direction"] = "the air gains heat"
            _flag_dew(r, sections, t_room, vapour)
            # Air that was cooled below its dew point has left the rest of its water in the cooler.
            coldest = min(r.t0F, r.t0A, t_room, key=nominal)
            vapour = min(vapour, vapour_fraction(coldest, r.pressure, 1.0), key=nominal)
        gas_constant = 287.04 / (1 - 0.378 * vapour)
        density = r.pressure / (gas_constant * (KELVIN + r.t0F))
        if nominal(density) <= 0:
            raise Impossible("t0F reads below absolute zero")
        mass_flow = r.flow * density

        spans = [_span(r, a, b, mass_flow, vapour, is_cold) for a, b in pairwise(sections)]
        means = {
            name: (sum(s[name][0] for s in spans) / len(spans), unit) for name, (_, unit) in spans[0].items()
        }
        return means | {
            "heat_flow": (sum(span["heat_flow"][0] for span in spans), "W"),
            "mass_flow": (mass_flow, "kg/s"),
            "density": (density, "kg/m^3"),
            "kappa": (1 + 0.132 / (0.33 + 0.07 * vapour), ""),
        }


def _flag_dew(r: Readings, sections: list[str], t_room: Uncertain, vapour: Uncertain) -> None:
    """Only the outer wall of a cold duct is colder than the air that touches it."""
    wall = min((f"t2{section}" for section in sections), key=lambda role: nominal(r[role]))
    if nominal(r[wall]) >= nominal(t_room):
        return
    margin = vapour_fraction(r[wall], r.pressure, 1.0) - vapour
    if nominal(margin) >= 2 * spread(margin) or nominal(vapour) <= 0:
        return
    from scipy.optimize import brentq  # slow to import, and seldom needed

    def unsaturation(t: float) -> float:
        return nominal(vapour_fraction(t, nominal(r.pressure), 1.0)) - nominal(vapour)

    dew_point = brentq(unsaturation, _LOWEST_DEW_POINT, nominal(t_room) + 1, xtol=0.01)
    r.flag(
        f"{wall} {nominal(r[wall]):.1f} °C {'is' if nominal(margin) < 0 else 'may be'} below the room's dew point "
        f"of {dew_point:.1f} °C; condensing water adds its heat to alpha_outer and k"
    )


def _span(r: Readings, a: str, b: str, mass_flow: Uncertain, vapour: Uncertain, is_cold: bool) -> Findings:
    def excess(first: str, second: str, otherwise: str = "crossed temperatures") -> Uncertain:
        """`first` is the warmer in a hot duct, and the colder in a cold one."""
        return r.excess(second, first, otherwise) if is_cold else r.excess(first, second, otherwise)

    def difference(i: int, j: int) -> Uncertain:
        return log_mean(*(excess(f"t{i}{section}", f"t{j}{section}") for section in (a, b)))

    excess(f"t0{a}", f"t0{b}", "no temperature rise" if is_cold else "no temperature drop")
    h_a, h_b = (humid_air_enthalpy(r[f"t0{section}"], r.pressure, vapour) for section in (a, b))
    heat_flow = mass_flow * (h_b - h_a if is_cold else h_a - h_b)

    inner_area = pi * r.inner_diameter * r.length
    outer_area = pi * r.outer_diameter * r.length
    mean_area = log_mean(outer_area, inner_area)
    wall = (r.outer_diameter - r.inner_diameter) / 2

    alpha_inner = heat_flow / (inner_area * difference(0, 1))
    conductivity = wall * heat_flow / (mean_area * difference(1, 2))
    alpha_outer = heat_flow / (outer_area * difference(2, 3))
    return {
        "k": (1 / (1 / alpha_inner + wall / conductivity + 1 / alpha_outer), FILM),
        "k_direct": (heat_flow / (mean_area * difference(0, 3)), FILM),
        "alpha_inner": (alpha_inner, FILM),
        "conductivity": (conductivity, CONDUCTIVITY),
        "alpha_outer": (alpha_outer, FILM),
        "heat_flow": (heat_flow, "W"),
    }
