"""A user's own bench: named expressions over channel means and constants."""

from collections.abc import Collection
from typing import Annotated, Any, Self

from pydantic import Field, PlainValidator, field_validator, model_validator

from rigdaq.methods.method import Findings, Method
from rigdaq.methods.readings import Readings
from rigdaq.physics.uncertain import Impossible
from rigdaq.rig import units
from rigdaq.rig.expression import Formula as Expression
from rigdaq.rig.quantities import Measured, Unit, parse_in_si
from rigdaq.rig.section import Name, Section
from rigdaq.rig.sources import Role


class Wanted(Section):
    formula: Expression
    unit: Unit = ""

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
    constants: dict[
        Name, Annotated[Measured, PlainValidator(parse_in_si, json_schema_input_type=str | float)]
    ] = Field(default_factory=dict)
    results: Annotated[dict[Name, Wanted], Field(min_length=1)]

    @model_validator(mode="after")
    def _is_in_order(self) -> Self:
        later = set(self.results)
        for name, wanted in self.results.items():
            later.remove(name)
            if early := later.intersection(wanted.formula.names):
                raise ValueError(f"{name} uses {min(early)}, which must come before it")
        return self

    def needs(self, available: Collection[str]) -> dict[str, Role]:
        defined = set(self.constants)
        roles: dict[str, Role] = {}
        for name, wanted in self.results.items():
            roles |= {used: Role(None) for used in wanted.formula.names if used not in defined}
            defined.add(name)
        return roles

    def reduce(self, r: Readings) -> Findings:
        values = {role: r[role] for role in r.bindings} | {
            name: r.constant(name, c) for name, c in self.constants.items()
        }
        for name, wanted in self.results.items():
            try:
                values[name] = wanted.formula(values)
            except (ArithmeticError, ValueError) as error:
                raise Impossible(f"undefined: {name} = {wanted.formula.text} ({error})") from None
        return {name: (values[name], wanted.unit) for name, wanted in self.results.items()}
