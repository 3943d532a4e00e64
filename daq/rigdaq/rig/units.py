"""Units as people type them. Every conversion is worked out once, as a scale and an offset."""

import re
from dataclasses import dataclass
from functools import cache
from typing import Any

from rigdaq.rig.measures import Measure, measure

CELSIUS = "°C"
_MAX_LENGTH = 60
# As people type them. pint would take "C" for coulomb and "F" for farad, which no bench measures.
_SPELLINGS = {
    **dict.fromkeys(("c", "°c", "° c", "ºc", "oc", "degc", "deg c", "℃", "celsius"), "degC"),
    **dict.fromkeys(("f", "°f", "° f", "ºf", "of", "degf", "deg f", "℉"), "degF"),
    **dict.fromkeys(("rpm", "/min", "1/min"), "1/min"),  # pint's rpm would bring in 2π
    **dict.fromkeys(("nm", "n·m", "n.m", "n m"), "N*m"),
    **dict.fromkeys(("ohm", "ohms", "ω"), "ohm"),
    **dict.fromkeys(("%", "%rh", "% rh", "vol%", "%vol", "% vol"), "percent"),
    **{unit.lower(): unit for unit in ("K", "V", "W", "Pa", "hPa", "kPa", "kW", "Hz", "bar", "mbar")},
    **{unit: unit for unit in ("s", "min", "h", "l/h", "l/min", "l/s", "kg/h", "kg/s", "kg", "m/s")},
    "volts": "V",
    "cfm": "ft**3/min",
}


@dataclass(frozen=True)
class Linear:
    scale: float = 1.0
    offset: float = 0.0

    def __call__(self, value: Any) -> Any:
        return value * self.scale + self.offset


@cache
def _parse(text: str) -> Measure:
    spelled = _SPELLINGS.get(text.strip().lower(), text.strip())
    spelled = re.sub(r"(?<=[A-Za-z])([234])(?![\dA-Z])", r"^\1", spelled)
    # pint evaluates powers, and a tower of them would never finish
    if len(spelled) > _MAX_LENGTH or re.search(r"\d\d|[\d⁰¹²³⁴-⁹][\s)]*(\^|\*\*|[⁰¹²³⁴-⁹])", spelled):
        raise ValueError(f'"{text}" is not a unit')
    if found := measure(f"1{spelled}" if spelled.startswith("/") else spelled):
        return found
    raise ValueError(f'"{text}" is not a unit that rigdaq knows')


def check(text: str) -> str:
    """Return the unit as it was written, or raise ValueError."""
    _parse(text)
    return text.strip()


def compatible(unit: str, other: str) -> bool:
    return _parse(unit).base == _parse(other).base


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
    for target in (CELSIUS, "", "W", "V", "A", "Pa", "N", "N*m", "ohm", "m^3/s", "kg/s", "m/s", "1/s"):
        if compatible(unit, target):
            return target, conversion(unit, target)
    base = _parse(unit).base
    return base, conversion(unit, base)


def show(value: float, unit: str, digits: int = 4) -> str:
    return f"{float(f'{value:.{digits}g}'):.12g} {unit}".strip()


def difference_unit(unit: str) -> str:
    return "K" if _SPELLINGS.get(unit.lower()) == "degC" else unit


def show_difference(value: float, unit: str) -> str:
    return show(value, difference_unit(unit), 2)


def show_duration(seconds: float) -> str:
    if seconds < 90:
        return show(seconds, "s", 2)
    return show(seconds / 60, "min", 2) if seconds < 5400 else show(seconds / 3600, "h", 2)
