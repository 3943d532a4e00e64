"""Compressed air cooling along a pipeline. docs/methods/pipeline.md has the equations."""

from collections.abc import Collection
from typing import Annotated, Self

from pydantic import model_validator

from rigdaq.methods.method import CELSIUS, CONDUCTIVITY, FILM, Findings, Method
from rigdaq.methods.readings import Readings
from rigdaq.methods.secondary import secondary
from rigdaq.physics.properties import KELVIN
from rigdaq.physics.uncertain import Impossible, Uncertain, exp, log, nominal, spread
from rigdaq.rig.quantities import Length, Measured, measured_in
from rigdaq.rig.sources import Fraction, Pressure, Role, Temperature, Velocity

_KAPPA = 1.4


class Pipeline(Method):
    """A compressed-air pipeline in which the air cools."""

    inner_diameter: Length
    """The pipe's inner diameter, D."""
    length: Length
    """The distance x from the inlet's sensor to the outlet's, such as `"100 m"`."""
    velocity: Velocity | None = None
    """The air's velocity at the inlet, or the channel that measures it. Without the key, the role of this
    name is used."""
    pressure: Pressure | None = None
    """The air's pressure, such as `"6 bar abs"`, or the channel that measures it. Without the key, the role
    of this name is used."""
    t_ambient: Temperature | None = None
    """The temperature around the pipe, or the channel that measures it. Without the key, the role of this
    name is used."""
    outer_diameter: Length | None = None
    """The bare pipe's outer diameter, D1. With the two keys of the insulation, it predicts the gain from
    insulating the pipe."""
    insulation_thickness: Length | None = None
    """The thickness of the insulation whose gain is predicted, such as `"50 mm"`."""
    insulation_conductivity: Annotated[Measured, measured_in(CONDUCTIVITY)] | None = None
    """The thermal conductivity λ of that insulation."""
    alpha_bare: Annotated[Measured, measured_in(FILM)] | None = None
    """The outer film coefficient α₁ of the bare pipe, for a pipe in still air."""
    alpha_insulated: Annotated[Measured, measured_in(FILM)] | None = None
    """The outer film coefficient α₂ of the insulated pipe, for a pipe in still air."""
    efficiency: Fraction | None = None
    """The plant's efficiency with the bare pipe, which gives `efficiency_insulated`."""

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if (self.insulation_thickness or self.insulation_conductivity) and not (
            self.outer_diameter and self.insulation_thickness and self.insulation_conductivity
        ):
            raise ValueError(
                "insulation needs outer_diameter, insulation_thickness and insulation_conductivity"
            )
        if bool(self.alpha_bare) != bool(self.alpha_insulated):
            raise ValueError("alpha_bare and alpha_insulated go together")
        if self.outer_diameter and self.outer_diameter.value < self.inner_diameter.value:
            raise ValueError("outer_diameter cannot be less than inner_diameter")
        return self

    def needs(self, available: Collection[str]) -> dict[str, Role]:
        temperatures = dict.fromkeys(("t_in", "t_out", "t_ambient"), Role(CELSIUS))
        return temperatures | {"velocity": Role("m/s"), "pressure": Role("Pa", absolute=True)}

    def reduce(self, r: Readings) -> Findings:
        if nominal(r.velocity) <= 2 * spread(r.velocity) or nominal(r.pressure) <= 0:
            raise Impossible(
                f"no flow: {nominal(r.velocity):.3g} m/s at {nominal(r.pressure):.0f} Pa absolute"
            )
        r.excess("t_in", "t_out", "no temperature drop")
        inlet, outlet = r.excess("t_in", "t_ambient"), r.excess("t_out", "t_ambient")
        c = 4 * (_KAPPA - 1) * (r.t_in + KELVIN) / (_KAPPA * r.velocity * r.pressure * r.inner_diameter)
        k = log(inlet / outlet) / (c * r.length)
        found: Findings = {
            "k": (k, FILM),
            "gradient_in": (k * c * inlet, "K/m"),
            "gradient_out": (k * c * outlet, "K/m"),
        }
        conditions = {"velocity": (r.velocity, "m/s"), "pressure": (r.pressure, "Pa")}
        if self.insulation_thickness:
            found |= secondary(r, "prediction with insulation", lambda: self._insulated(r, k, c, inlet))
        return found | conditions

    def _insulated(self, r: Readings, bare: Uncertain, c: Uncertain, inlet: Uncertain) -> Findings:
        bore, pipe, jacket = r.inner_diameter, r.outer_diameter, r.outer_diameter + 2 * r.insulation_thickness
        thickness = bore / 2 * log(jacket / pipe)
        resistance = 1 / bare + thickness / r.insulation_conductivity
        if self.alpha_bare:
            if nominal(bore / pipe / r.alpha_bare * bare) > 1:
                raise Impossible("alpha_bare is too small for the measured k")
            resistance += bore / jacket / r.alpha_insulated - bore / pipe / r.alpha_bare
        k = 1 / resistance
        outlet = inlet * exp(-k * c * r.length)
        work_ratio = (r.t_ambient + outlet + KELVIN) / (r.t_out + KELVIN)
        found: Findings = {
            "k_insulated": (k, FILM),
            "work_ratio": (work_ratio, ""),
            "equivalent_thickness": (thickness, "m"),
            "t_out_insulated": (r.t_ambient + outlet, CELSIUS),
            "gradient_in_insulated": (k * c * inlet, "K/m"),
            "gradient_out_insulated": (k * c * outlet, "K/m"),
        }
        if self.efficiency:
            name = "efficiency_insulated"
            found |= secondary(r, name, lambda: {name: (r.efficiency * work_ratio, "")})
        return found
