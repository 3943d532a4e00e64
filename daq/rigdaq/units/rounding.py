"""Results as people read them: each value rounded by its uncertainty."""

import math
from decimal import Decimal

from rigdaq.base.records import Result, Value

SMALL = 1e-3  # below this, zeros are hard to count, and a number gets an exponent


def with_exponent(number: float, digits: int) -> str:
    """Such as 1.5e-5, to at most so many significant digits."""
    mantissa, exponent = f"{number:.{digits - 1}e}".split("e")
    return f"{float(mantissa):.{digits}g}e{int(exponent)}"


def rounded(value: Value) -> tuple[str, str]:
    """The value and its uncertainty, both to the uncertainty's second significant digit."""
    if value.u <= 1e-12 * abs(value.value):
        is_small = 0 < abs(value.value) < SMALL
        return with_exponent(value.value, 6) if is_small else f"{value.value:.6g}", "0"
    size = max(abs(value.value), value.u)
    exponent = math.floor(math.log10(size)) if size < SMALL else 0
    places = 1 - math.floor(math.log10(float(f"{value.u:.1e}"))) + exponent
    scaled = (float(Decimal(x).scaleb(-exponent)) if exponent else x for x in (value.value, value.u))
    ending = f"e{exponent}" if exponent else ""
    number, u = (f"{round(x, places) + 0.0:.{max(places, 0)}f}{ending}" for x in scaled)
    return number, u


def pretty_unit(unit: str) -> str:
    return unit.replace("^2", "²").replace("^3", "³").replace("*", "·")


def with_uncertainty(value: Value) -> str:
    number, u = rounded(value)
    if u == "0":
        return number
    mantissa, _, exponent = number.partition("e")
    return f"({mantissa} ± {u.partition('e')[0]})e{exponent}" if exponent else f"{number} ± {u}"


def summarise(result: Result, most: int = 3) -> str:
    first = list(result.values.items())[:most]
    shown = [f"{name} {with_uncertainty(value)} {pretty_unit(value.unit)}".strip() for name, value in first]
    return f"{result.point}: " + ", ".join(shown if result.status == "ok" and shown else [result.status])
