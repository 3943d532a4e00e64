"""Quantities as users type them ("400 mm", "400 ± 2 mm", "1005 hPa abs"), and field types for them."""

import math
import re
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, PlainValidator

from rigdaq import units

_NUMBER = r"[-+]?(?:\d+(?:[.,]\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
_AMOUNT = re.compile(rf"\s*({_NUMBER})\s*(.*?)\s*", re.DOTALL)
_PLUS_MINUS = re.compile(r"±|\+/-|\+-")
_REFERENCE = re.compile(
    r" ?\(?\b(?:abs|absolute|gauge)\b\)?|(?:(?<=bar)|(?<=psi)|(?<=kPa))(?:[ag]\b|\([ag]\))", re.IGNORECASE
)
STANDARD_ATMOSPHERE = 101_325.0


@dataclass(frozen=True)
class Amount:
    """A number and its unit as written. The unit is empty for a bare number."""

    number: float
    unit: str

    def reading_in(self, unit: str) -> float:
        """As a reading in `unit`. A bare number is taken to be in it already."""
        return float(units.conversion(self.unit or unit, unit)(self.number))

    def difference_in(self, unit: str) -> float:
        return self.number * units.conversion(self.unit or unit, unit).scale

    def __str__(self) -> str:
        return f"{self.number:g} {self.unit}".strip()


@dataclass(frozen=True)
class Measured:
    """A constant of the bench and its standard uncertainty."""

    value: float
    u: float = 0.0


@dataclass(frozen=True)
class Constant(Measured):
    """One whose kind of quantity only its unit shows."""

    unit: str = ""
    as_difference: float = 0.0  # its value if it is a difference of temperatures


@dataclass(frozen=True)
class HeldIn:
    """Marks a field type with the unit of its values, for the key reference. It validates nothing."""

    unit: str
    reference: str = ""  # "abs" for a pressure, which is typed after the unit


@dataclass(frozen=True)
class MeasuredIn(PlainValidator):
    """The validator of a constant, which also tells the key reference what it takes."""

    unit: str = ""
    positive: bool = True


def parse_amount(given: object) -> Amount:
    if isinstance(given, int | float) and not isinstance(given, bool):
        given = repr(given)
    match = _AMOUNT.fullmatch(given.replace("−", "-")) if isinstance(given, str) else None
    if match is None:
        raise ValueError(f'expected a number and its unit, such as "3 min"; found {given!r}')
    digits, unit = match.groups()
    if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", digits):
        raise ValueError(
            f'"{digits}" is ambiguous; write {digits.replace(",", ".")} or {digits.replace(",", "")}'
        )
    number = float(digits.replace(",", "."))
    if not math.isfinite(number):
        raise ValueError(f'"{digits}" is too large')
    return Amount(number, units.check(unit) if unit else "")


def parse_measured(given: object, unit: str) -> Measured:
    """Read a value, with an optional standard uncertainty after "±", into `unit`."""
    parts = _PLUS_MINUS.split(given, maxsplit=1) if isinstance(given, str) else [given]
    value, spread = parse_amount(parts[0]), parse_amount(parts[1]) if parts[1:] else Amount(0.0, "")
    written_in = value.unit or spread.unit
    if not written_in and unit == units.CELSIUS:  # only a temperature may go without its unit
        written_in = unit
    if not written_in and not units.compatible(unit, ""):
        raise ValueError(f'needs a unit, such as "{value.number:g} {unit}"')
    number = float(units.conversion(written_in, unit)(value.number))
    if spread.number < 0:
        raise ValueError("an uncertainty cannot be negative")
    if spread.unit == "%" and written_in != "%":
        return Measured(number, abs(number) * spread.number / 100)
    return Measured(number, spread.number * units.conversion(spread.unit or written_in, unit).scale)


def parse_in_si(given: object) -> Constant:
    """A constant of any kind, in SI units. Kelvins stay kelvins, as for a difference."""
    given, reference = split_pressure_reference(given) if isinstance(given, str) else (given, None)
    written = next(
        filter(None, (parse_amount(part).unit for part in _PLUS_MINUS.split(str(given), maxsplit=1))), ""
    )
    unit = "K" if written.upper() == "K" else units.to_si(written)[0]
    measured = parse_measured(given, unit)
    value = measured.value + STANDARD_ATMOSPHERE * (reference == "gauge" and unit == "Pa")
    return Constant(value, measured.u, unit, value - units.conversion(written, unit).offset)


def split_pressure_reference(text: str) -> tuple[str, str | None]:
    """Take "abs" or "gauge" out of a pressure or its unit, also as the last letter of barg or psia."""
    found = {word.strip(" (")[0].lower() for word in _REFERENCE.findall(text)}
    if len(found) != 1:
        return text, None
    return _REFERENCE.sub("", text).strip(), "gauge" if found == {"g"} else "abs"


def parse_duration(given: object) -> float:
    """Seconds, from "90 s" or "1 h 30 min"."""
    parts = re.split(r"(?<=[a-z])\s+(?=\d)", given) if isinstance(given, str) else [given]
    seconds = 0.0
    for amount in map(parse_amount, parts):
        if not amount.unit:
            raise ValueError(f'needs a unit, such as "{amount.number:g} s" or "{amount.number:g} min"')
        if not units.compatible(amount.unit, "s"):
            raise ValueError(f'"{amount.unit}" is not a unit of time; use s, min or h')
        seconds += amount.difference_in("s")
    if seconds < 0:
        raise ValueError("a duration cannot be negative")
    return seconds


def measured_in(unit: str, *, positive: bool = True) -> PlainValidator:
    def validate(given: object) -> Measured:
        measured = given if isinstance(given, Measured) else parse_measured(given, unit)
        if positive and measured.value <= 0:
            raise ValueError("must be more than zero")
        return measured

    typed_as = str | float if unit in ("", units.CELSIUS) else str
    return MeasuredIn(validate, json_schema_input_type=typed_as, unit=unit, positive=positive)


def _above_zero(seconds: float) -> float:
    if seconds <= 0:
        raise ValueError("must be more than zero")
    return seconds


def no_longer_than(longest: float) -> AfterValidator:
    """For a duration with an upper limit in seconds: `Annotated[Duration, no_longer_than(10.0)]`."""

    def validate(seconds: float) -> float:
        if seconds > longest:
            raise ValueError(f"must be at most {longest:g} s")
        return seconds

    return AfterValidator(validate)


def parse_setting(given: object) -> Amount | bool:
    if isinstance(given, str) and given.lower() in ("on", "off"):
        return given.lower() == "on"
    return given if isinstance(given, bool) else parse_amount(given)


def _positive(amount: Amount) -> Amount:
    if amount.number <= 0:
        raise ValueError("must be more than zero")
    return amount


def _plain_number(given: Any) -> Any:
    if isinstance(given, bool):
        raise ValueError("expected a number")
    return given


Number = Annotated[float, BeforeValidator(_plain_number)]
Delay = Annotated[
    float, PlainValidator(parse_duration, json_schema_input_type=str), HeldIn("s")
]  # may be zero
Duration = Annotated[Delay, AfterValidator(_above_zero)]  # seconds
AnyAmount = Annotated[Amount, PlainValidator(parse_amount, json_schema_input_type=str | float)]
Unit = Annotated[str, AfterValidator(units.check)]
Length = Annotated[Measured, measured_in("m")]
Setting = Annotated[Amount | bool, PlainValidator(parse_setting, json_schema_input_type=str | float | bool)]
PositiveAmount = Annotated[AnyAmount, AfterValidator(_positive)]
