"""Units as people type them. Every conversion is worked out once, as a scale and an offset."""

import re
from dataclasses import dataclass
from functools import cache
from typing import Any

from rigdaq.units.measures import Measure, measure
from rigdaq.units.spellings import spelled_out

CELSIUS = "°C"
_MAX_LENGTH = 60
_RESULT_UNITS = (
    *(CELSIUS, "", "W", "V", "A", "Pa", "N", "N*m", "ohm", "m^3/s", "kg/s", "m/s", "1/s"),
    *("W/K", "W/(m*K)", "W/(m^2*K)", "W/m^2", "K/W", "J/(kg*K)"),
)


@dataclass(frozen=True)
class Linear:
    scale: float = 1.0
    offset: float = 0.0

    def __call__(self, value: Any) -> Any:
        return value * self.scale + self.offset


@cache
def _parse(text: str) -> Measure:
    spelled = spelled_out(text.strip()[: _MAX_LENGTH + 1])
    # pint evaluates powers, and a tower of them would never finish
    if len(spelled) > _MAX_LENGTH or re.search(r"\d\d|[\d⁰¹²³⁴-⁹][\s)]*(\^|\*\*|[⁰¹²³⁴-⁹])", spelled):
        raise ValueError(f'"{text}" is not a unit')
    if found := measure(spelled):
        return found
    raise ValueError(f'"{text}" is not a unit that rigdaq knows')


def check(text: str) -> str:
    """Return the unit as it was written, or raise ValueError."""
    _parse(text)
    return text.strip()


def base_of(unit: str) -> str:
    """The unit in SI base units, such as kg*m^2/s^3."""
    return _parse(unit).base


def compatible(unit: str, other: str) -> bool:
    return _parse(unit).base == _parse(other).base


@cache
def is_temperature(unit: str) -> bool:
    return compatible(unit, "K")


@cache
def conversion(source: str, target: str) -> Linear:
    """How to turn a reading in `source` into `target`. For a difference, use the scale alone."""
    if source == target:
        return Linear()
    if not compatible(source, target):
        raise ValueError(f'"{source}" cannot be converted to {target or "a plain number"}')
    given, wanted = _parse(source), _parse(target)
    scale, offset = given.scale / wanted.scale, (given.offset - wanted.offset) / wanted.scale
    return Linear(float(f"{scale:.14g}"), float(f"{offset:.13g}"))  # rounded, so that 0 °C is exactly 32 °F


def to_si(unit: str) -> tuple[str, Linear]:
    """The unit that results use for this kind of quantity, and the way there."""
    if re.match(r"(m?rad|deg|°)\w* ?/", unit) and compatible(unit, "1/s"):
        return "rad/s", conversion(unit, "rad/s")
    for target in _RESULT_UNITS:
        if compatible(unit, target):
            return target, conversion(unit, target)
    base = _parse(unit).base
    return base, conversion(unit, base)


def show(value: float, unit: str, digits: int = 4) -> str:
    return f"{float(f'{value:.{digits}g}'):.12g} {unit}".strip()


def difference_unit(unit: str) -> str:
    return "K" if spelled_out(unit) == "degC" else unit


def show_difference(value: float, unit: str) -> str:
    return show(value, difference_unit(unit), 2)


def show_duration(seconds: float) -> str:
    if seconds < 90:
        return show(seconds, "s", 2)
    return show(seconds / 60, "min", 2) if seconds < 5400 else show(seconds / 3600, "h", 2)
