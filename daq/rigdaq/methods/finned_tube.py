"""A finned tube against a smooth one, in still air. docs/methods/finned_tube.md has the equations."""

from collections.abc import Collection, Sequence
from math import pi
from typing import Annotated, Literal, Self

from pydantic import model_validator

from rigdaq.base.records import Result
from rigdaq.methods.method import CELSIUS, CONDUCTIVITY, FILM, Findings, Method, known
from rigdaq.methods.readings import Readings
from rigdaq.methods.secondary import secondary
from rigdaq.physics.convection import (
    annular_fin_efficiency,
    free_convection,
    radiation,
    straight_fin_efficiency,
)
from rigdaq.physics.uncertain import Impossible, Uncertain, error, nominal, spread
from rigdaq.rig.quantities import Length, Measured, measured_in
from rigdaq.rig.sources import Fraction, Role, Temperature

_SAME_TEMPERATURE = 2.0  # K between the two points of a pair
_AREAS_AGREE = 0.05
_CORRELATION_ERROR = 0.1  # relative, standard


class FinnedTube(Method):
    """A finned and a smooth tube that are heated in turn in still air. The defaults are the published
    bench."""

    tube: Literal["smooth", "finned"] | None = None
    """Which tube is fed, usually said by each point. By default it is the warmer one."""
    tube_diameter: Length = Measured(0.025)
    """The outer diameter of both tubes, without fins."""
    length: Length = Measured(0.5)
    """The length of each tube."""
    fin_diameter: Length = Measured(0.05)
    """The outer diameter of a fin."""
    fin_thickness: Length = Measured(0.003)
    """The thickness of a fin."""
    fin_pitch: Length = Measured(0.006)
    """The distance from the middle of one fin to the middle of the next."""
    fin_conductivity: Annotated[Measured, measured_in(CONDUCTIVITY)] = Measured(200.0)
    """The thermal conductivity of the fins."""
    emissivity: Fraction | None = None
    """The emissivity of the surface, such as `0.9`. With it, `alpha_theory` adds radiation."""
    area_smooth: Annotated[Measured, measured_in("m^2")] | None = None
    """The smooth tube's surface, which by default follows from the dimensions. One that differs from them by
    over 5 % is flagged."""
    area_finned: Annotated[Measured, measured_in("m^2")] | None = None
    """The finned tube's surface, which by default follows from the dimensions. One that differs from them by
    over 5 % is flagged."""
    t_ambient: Temperature | None = None
    """The room's temperature, or the channel that measures it. Without the key, the role of this name is
    used."""

    @model_validator(mode="after")
    def _has_fins(self) -> Self:
        if (
            self.fin_diameter.value <= self.tube_diameter.value
            or self.fin_pitch.value <= self.fin_thickness.value
        ):
            raise ValueError("the fins must be wider than the tube, and thinner than their pitch")
        return self

    def needs(self, available: Collection[str]) -> dict[str, Role]:
        oils = {
            f"t_{tube}": Role(CELSIUS, required=self.tube in (None, tube)) for tube in ("smooth", "finned")
        }
        return oils | {"t_ambient": Role(CELSIUS), "voltage": Role("V"), "current": Role("A")}

    def reduce(self, r: Readings) -> Findings:
        tube: str = self.tube or _warmer_tube(r)
        r.notes["tube"] = tube
        power, excess = r.voltage * r.current, r.excess(f"t_{tube}", "t_ambient")
        if nominal(power) <= 2 * spread(power) or nominal(r.voltage) < 0:
            raise Impossible(f"no power: the heater takes {nominal(power):.3g} W")

        bare = pi * r.tube_diameter * r.length
        per_fin = pi / 2 * (r.fin_diameter**2 - r.tube_diameter**2) + pi * r.fin_diameter * r.fin_thickness
        fins, between = per_fin * r.length / r.fin_pitch, bare * (1 - r.fin_thickness / r.fin_pitch)
        areas = {"smooth": self._area(r, "smooth", bare), "finned": self._area(r, "finned", fins + between)}
        finning = areas["finned"] / areas["smooth"]

        found: Findings = {
            "power": (power, "W"),
            "alpha": (power / (areas[tube] * excess), FILM),
            "t_oil": (r[f"t_{tube}"], CELSIUS),
            "area": (areas[tube], "m^2"),
        }
        theory = secondary(r, "theory", lambda: _theory(r, tube, finning, fins / (between + fins)))
        if not theory:
            return found | {"finning_ratio": (finning, "")}
        if self.emissivity and tube == "smooth":
            theory |= secondary(r, "alpha_theory", lambda: _with_radiation(r, theory["alpha_convection"][0]))
        return found | theory

    def relate(self, r: Readings, found: Findings, earlier: Sequence[Result]) -> Findings:
        """The later point of a pair carries the ratio."""
        for other in reversed(earlier):
            same = abs(other.values["t_oil"].value - nominal(found["t_oil"][0])) <= _SAME_TEMPERATURE
            if same and other.notes["tube"] != r.notes["tube"]:
                ratio = found["power"][0] / known(other)["power"]
                r.notes["paired with"] = other.point
                return {"power_ratio": (ratio if r.notes["tube"] == "finned" else 1 / ratio, "")}
        return {}

    def _area(self, r: Readings, tube: str, derived: Uncertain) -> Uncertain:
        if getattr(self, f"area_{tube}") is None:
            return derived
        stated = r[f"area_{tube}"]
        if abs(nominal(stated / derived) - 1) > _AREAS_AGREE:
            r.flag(
                f"area_{tube} is stated as {nominal(stated):.3g} m², but the dimensions give {nominal(derived):.3g} m²"
            )
        return stated


def _theory(r: Readings, tube: str, finning: Uncertain, share_of_fins: Uncertain) -> Findings:
    film = free_convection(r.tube_diameter, r[f"t_{tube}"], r.t_ambient)
    convection = film.alpha * (1 + error(_CORRELATION_ERROR, "correlation"))
    fin = r.fin_thickness, r.fin_conductivity, convection
    straight = straight_fin_efficiency((r.fin_diameter - r.tube_diameter) / 2, *fin)
    annular = annular_fin_efficiency(r.tube_diameter, r.fin_diameter, *fin)
    r.notes["correlation"] = film.correlation
    return {
        "alpha_convection": (convection, FILM),
        "finning_ratio": (finning, ""),
        "fin_efficiency": (straight, ""),
        "annular_efficiency": (annular, ""),
        "fin_correction": (annular / straight, ""),
        "power_ratio_predicted": (finning * (1 - share_of_fins * (1 - annular)), ""),
    }


def _with_radiation(r: Readings, convection: Uncertain) -> Findings:
    return {"alpha_theory": (convection + radiation(r.emissivity, r.t_smooth, r.t_ambient), FILM)}


def _warmer_tube(r: Readings) -> str:
    return "finned" if nominal(r.t_finned) > nominal(r.t_smooth) else "smooth"
