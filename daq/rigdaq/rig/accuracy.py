"""A sensor's stated tolerance: "0.1 K", "0.5 % + 0.1 K" or a class of IEC 60584 or IEC 60751."""

import re
from dataclasses import dataclass
from typing import Annotated

from pydantic import PlainValidator

from rigdaq import units
from rigdaq.base.errors import by_kind
from rigdaq.rig.quantities import Amount, parse_amount
from rigdaq.units import CELSIUS, Linear


@dataclass(frozen=True)
class Tolerance:
    """A half-width of max(floor, constant + relative·|x|), where x is the reading after `to_own_unit`."""

    constant: float = 0.0
    relative: float = 0.0
    floor: float = 0.0
    to_own_unit: Linear = Linear()  # noqa: RUF009

    def at(self, reading: float) -> float:
        own = max(self.floor, self.constant + self.relative * abs(self.to_own_unit(reading)))
        return float(own / abs(self.to_own_unit.scale))


# (constant, relative, floor), in K
_CLASSES = {
    "class 1": (0, 0.004, 1.5),  # types E, J, K and N
    "class 2": (0, 0.0075, 2.5),
    "type T class 1": (0, 0.004, 0.5),
    "type T class 2": (0, 0.0075, 1.0),
    "class AA": (0.1, 0.0017, 0),  # platinum resistors
    "class A": (0.15, 0.002, 0),
    "class B": (0.3, 0.005, 0),
    "class C": (0.6, 0.01, 0),
}

Terms = tuple[Amount | str, ...]


def _parse(given: object) -> Terms:
    if not isinstance(given, str):
        given = str(given)
    terms = re.split(r"(?<![\d.][eE])\+", re.sub(r"^\s*(±|\+/?-)|\s+of reading", "", given))
    parsed = tuple(term.strip() if "class" in term.lower() else parse_amount(term) for term in terms)
    if any(isinstance(term, Amount) and term.number < 0 for term in parsed):
        raise ValueError("an accuracy cannot be negative")
    return parsed


def tolerances(terms: Terms, unit: str) -> tuple[Tolerance, ...]:
    """For a channel in `unit`. Their half-widths add up."""
    return tuple(_tolerance(term, unit) for term in terms)


def _tolerance(term: Amount | str, unit: str) -> Tolerance:
    if isinstance(term, str):
        return Tolerance(
            *by_kind(term, _CLASSES, "tolerance class"), units.conversion(unit or CELSIUS, CELSIUS)
        )
    if term.unit == "%" and unit != "%":
        return Tolerance(relative=term.number / 100)
    return Tolerance(term.difference_in(unit or (CELSIUS if units.is_temperature(term.unit) else "")))


Accuracy = Annotated[Terms, PlainValidator(_parse, json_schema_input_type=str | float)]
