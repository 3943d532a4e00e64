"""Results as people read them: each value rounded by its uncertainty."""

import math

from rigdaq.base.records import Result, Value


def rounded(value: Value) -> tuple[str, str]:
    """The value and its uncertainty, both to the uncertainty's second significant digit."""
    if value.u <= 1e-12 * abs(value.value):
        return f"{value.value:.6g}", "0"
    places = 1 - math.floor(math.log10(float(f"{value.u:.1e}")))
    number, u = (f"{round(x, places) + 0.0:.{max(places, 0)}f}" for x in (value.value, value.u))
    return number, u


def pretty_unit(unit: str) -> str:
    return unit.replace("^2", "²").replace("^3", "³").replace("*", "·")


def with_uncertainty(value: Value) -> str:
    number, u = rounded(value)
    return number if u == "0" else f"{number} ± {u}"


def summarise(result: Result, most: int = 3) -> str:
    first = list(result.values.items())[:most]
    shown = [f"{name} {with_uncertainty(value)} {pretty_unit(value.unit)}".strip() for name, value in first]
    return f"{result.point}: " + ", ".join(shown if result.status == "ok" and shown else [result.status])
