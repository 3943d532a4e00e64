"""A user's own bench: named expressions over channel means and constants."""

import math
import re
from collections.abc import Collection, Mapping
from functools import partial
from typing import Annotated, Any, Self

from pydantic import Field, PlainValidator, field_validator, model_validator

from rigdaq import units
from rigdaq.base.errors import hint
from rigdaq.methods.fluid import Fluid
from rigdaq.methods.method import Findings, Method, Remark
from rigdaq.methods.readings import Readings
from rigdaq.physics.uncertain import Impossible, nominal
from rigdaq.rig.dimensions import mismatch
from rigdaq.rig.expression import Expression, ResultFormula
from rigdaq.rig.quantities import Constant, Unit, parse_in_si
from rigdaq.rig.section import Name, Section
from rigdaq.rig.sources import Role
from rigdaq.rig.temperatures import ICE_POINT, named_as_difference

_USUAL_FLUIDS = ("air", "water")
_LARGEST_DIFFERENCE = 200.0  # K; a larger constant is more often a temperature


class Wanted(Section):
    """One result of your own."""

    formula: ResultFormula
    """The arithmetic, such as `"voltage * current"`. A name is a constant, an earlier result or a channel's
    mean, in SI units and °C. A fluid's property is written as in `air.conductivity(T_film)`."""
    unit: Unit = ""
    """The SI unit of the result, such as `"W"`. The formula's dimension is checked against it."""

    @model_validator(mode="before")
    @classmethod
    def _bare(cls, given: Any) -> Any:
        return {"formula": given} if isinstance(given, str) else given

    @field_validator("unit")
    @classmethod
    def _is_si(cls, unit: str) -> str:
        si, convert = units.to_si(unit)
        if abs(convert.scale - 1) > 1e-9:
            raise ValueError(f'formulas work in SI units, so this result is in "{si}"')
        return unit


class Formula(Method):
    """Results from formulas of your own."""

    constants: dict[
        Name, Annotated[Constant, PlainValidator(parse_in_si, json_schema_input_type=str | float)]
    ] = Field(default_factory=dict)
    """Named quantities for the formulas, such as `{ area = "500 ± 5 cm^2" }`."""
    fluids: dict[Name, Fluid] = Field(default_factory=dict)
    """Further fluids for the formulas, besides `air` and `water`, such as `{ coolant = "ethylene glycol 30 %" }`."""
    results: Annotated[dict[Name, Wanted], Field(min_length=1)]
    """The results by name, in the order in which they are computed, such as
    `{ power = { formula = "voltage * current", unit = "W" } }`."""

    @field_validator("constants")
    @classmethod
    def _differences_in_kelvins(cls, constants: dict[str, Constant]) -> dict[str, Constant]:
        return {
            name: Constant(c.as_difference, c.u, "K")
            if c.unit == units.CELSIUS and named_as_difference(name)
            else c
            for name, c in constants.items()
        }

    @model_validator(mode="after")
    def _is_in_order(self) -> Self:
        later = set(self.results)
        for name, wanted in self.results.items():
            later.remove(name)
            if early := later.intersection(wanted.formula.names):
                raise ValueError(f"{name} uses {min(early)}, which must come before it")
            for fluid in (each.partition(".")[0] for each in wanted.formula.properties):
                if fluid not in (known := [*_USUAL_FLUIDS, *self.fluids]):
                    raise ValueError(
                        f'{name} uses the fluid "{fluid}", which is not in fluids{hint(fluid, known)}'
                    )
        return self

    def needs(self, available: Collection[str]) -> dict[str, Role]:
        defined = set(self.constants)
        roles: dict[str, Role] = {}
        for name, wanted in self.results.items():
            roles |= {used: Role(None, absolute=True) for used in wanted.formula.names if used not in defined}
            defined.add(name)
        return roles

    def missing(self, role: str, channels: Collection[str]) -> Remark | None:
        name = next(name for name, wanted in self.results.items() if role in wanted.formula.names)
        similar = hint(
            role, [*self.constants, *(other for other in self.results if other != name), *channels]
        )
        return (
            "results",
            name,
        ), f"no channel fills the role {role}; no constant or earlier result is called so either{similar}"

    def doubts(self, role_units: Mapping[str, str]) -> list[Remark]:
        known = {role: unit for role, unit in role_units.items() if unit}
        known |= {name: constant.unit for name, constant in self.constants.items()}
        found: list[Remark] = []
        for name, wanted in self.results.items():
            if cause := mismatch(wanted.formula, known, wanted.unit):
                found.append((("results", name), cause))
            if wanted.unit or not cause:
                known[name] = wanted.unit
        return found

    def result_names(self) -> Collection[str]:
        return self.results

    def reduce(self, r: Readings) -> Findings:
        values = {role: r[role] for role in r.bindings} | {
            name: r.constant(name, c) for name, c in self.constants.items()
        }
        celsius = {role for role, binding in r.bindings.items() if binding.unit == units.CELSIUS}
        celsius |= {name for name, constant in self.constants.items() if constant.unit == units.CELSIUS}
        for (_, name), cause in self.doubts({role: binding.unit for role, binding in r.bindings.items()}):
            r.flag(f"{name}: {cause}")
        for name, wanted in self.results.items():
            for each in wanted.formula.properties:
                label, _, quantity = each.partition(".")
                values[each] = partial(
                    (self.fluids.get(label) or Fluid(name=label)).look_up, r, label, quantity
                )
            try:
                values[name] = wanted.formula(values)
            except (ArithmeticError, ValueError) as error:
                raise Impossible(f"undefined: {name} = {wanted.formula.text} ({error})") from None
            if slip := self._slip(wanted, celsius, values):
                r.flag(f"{name}: {slip}")
            if wanted.unit and units.is_temperature(wanted.unit) and wanted.unit.upper() != "K":
                celsius.add(name)
        return {name: (values[name], wanted.unit) for name, wanted in self.results.items()}

    def _slip(self, wanted: Wanted, celsius: Collection[str], values: Mapping[str, Any]) -> str:
        """A sign that the formula takes for kelvins a temperature that it gets in °C."""
        formula, text = wanted.formula, wanted.formula.text
        used: dict[str, Any] = {name: nominal(values[name]) for name in formula.names}
        used |= {each: lambda *_: 1.0 for each in formula.properties}
        constants = {name: constant for name, constant in self.constants.items() if name in used}
        temperatures = [name for name in used if name in celsius]
        for name in temperatures:
            radiates = re.search(rf"(?<!\w){re.escape(name)}'?\s*(\^|\*\*)\s*4", text)
            if radiates or _divides_by(formula, name, used):
                return f"{name} is in °C; for kelvins write ({name} + 273.15)"
        converts = "273" in text or any(abs(c.value - ICE_POINT) < 0.2 for c in constants.values())
        if converts or not temperatures:
            return ""
        for name, constant in constants.items():
            if (
                constant.unit == "K"
                and constant.value >= _LARGEST_DIFFERENCE
                and not named_as_difference(name)
            ):
                return f"{name} is in K, but {temperatures[0]} in °C; write {name} in °C, or add 273.15"
        if wanted.unit.upper() == "K" and _is_mean(formula, temperatures, used):
            return "it is a temperature in °C, though its unit says K"
        return ""


def _divides_by(formula: Expression, name: str, values: dict[str, float]) -> bool:
    def fails(value: float) -> bool:
        try:
            formula(values | {name: value})
        except (ArithmeticError, ValueError):
            return True
        return False

    return fails(0.0) and not fails(1e-3) and 0 not in values.values()


def _is_mean(formula: Expression, temperatures: list[str], values: dict[str, float]) -> bool:
    try:
        return math.isclose(formula(values | dict.fromkeys(temperatures, math.e)), math.e)
    except (ArithmeticError, ValueError):
        return False
