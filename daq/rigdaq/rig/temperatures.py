"""Telling a temperature from a difference of two. Both are written in K or °C, but only one has a zero to convert."""

import math
import random
import re
from collections.abc import Collection, Mapping

from rigdaq import units
from rigdaq.rig.expression import Expression

ICE_POINT = 273.15  # K
# Only the unmistakable: DT1, t_diff and t_rise may well be in a duct, a diffuser and a riser.
_DIFFERENCE = re.compile(r"dT|[Δ∆]|(?i:delta|lmtd)")
_PERHAPS = re.compile(r"^d[ _]?t|diff|rise|drop|superheat|subcool", re.IGNORECASE)
_COLDEST = -70.0  # °C; a channel in K that reads less is more often a difference
_TRIALS = 50


def named_as_difference(name: str) -> bool:
    return bool(_DIFFERENCE.match(name))


def may_be_difference(name: str, unit: str, celsius: float) -> bool:
    """For a channel that is taken as a temperature only because nothing says otherwise."""
    convert = units.conversion(unit or units.CELSIUS, units.CELSIUS)
    return bool(convert.offset and (_PERHAPS.search(name) or (convert.scale == 1 and celsius < _COLDEST)))


def cancels(formula: Expression, temperatures: Collection[str]) -> bool:
    """Whether the result stays the same when all these inputs rise alike, as in `a - b`."""
    generator = random.Random(0)
    for _ in range(_TRIALS):  # a log mean or a root is undefined for many inputs
        values = {name: generator.uniform(1, 100) for name in formula.names}
        warmer = values | {name: values[name] + 200 for name in temperatures}
        try:
            return math.isclose(formula(values), formula(warmer), abs_tol=1e-9)
        except (ArithmeticError, ValueError):
            continue
    return False


def yields_difference(formula: Expression, inputs: Mapping[str, str], differences: Collection[str]) -> bool:
    """`inputs` gives each name's unit. One without a unit may or may not be a temperature."""
    sure = [name for name, unit in inputs.items() if name not in differences and units.is_temperature(unit)]
    possible = sure + [name for name, unit in inputs.items() if name not in differences and not unit]
    if differences and not sure:
        return True
    return any(names and cancels(formula, names) for names in (sure, possible))


def lowest_reading(unit: str) -> float:
    """Below this, a temperature is a logger's code for a fault, such as -999. A column in K may hold differences."""
    if not units.is_temperature(unit):
        return -math.inf
    from_kelvins = units.conversion("K", unit)
    return min(from_kelvins.offset, -ICE_POINT * from_kelvins.scale)
