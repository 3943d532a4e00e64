"""Curves through the points so far.

A point weighs by its uncertainty in both directions. An error that points share, such as a diameter's or a
sensor's, moves them all together, so it does not average out. Scatter beyond the points' own errors is added.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from rigdaq.base.records import Result
from rigdaq.methods.method import Fit
from rigdaq.physics.uncertain import Impossible, Uncertain, error, exp, log, nominal, spread

_ROUNDS = 4  # the weights depend on the slope
_FINEST = 1e-9  # of the values; so that exact points weigh alike
_LEAST_SPAN = 3.0  # times the points' own error in x, for them to give a slope at all


@dataclass(frozen=True)
class Quantity:
    value: float
    u: float
    unit: str
    shared: Mapping[str, float]  # its signed part of each error that other points may have too


def quantity_of(result: Result, name: str) -> Quantity | None:
    if found := result.values.get(name) or result.means.get(name):
        return Quantity(found.value, found.u, found.unit, result.shared_errors.get(name, {}))
    return Quantity(result.set[name], 0.0, "", {}) if name in result.set else None


def fit_points(fit: Fit, results: Sequence[Result]) -> dict[str, tuple[Uncertain, str]]:
    """The coefficients a and b with their units. Empty until the points differ in x."""
    pairs = [(x, y) for r in results if (x := quantity_of(r, fit.x)) and (y := quantity_of(r, fit.y))]
    if fit.form == "power" and any(x.value <= 0 or y.value <= 0 for x, y in pairs):
        raise Impossible(f"a power law needs {fit.x} and {fit.y} above zero")
    if len(pairs) < 2:
        return {}
    sources: dict[str, Uncertain] = {}
    xs, ys = ([_uncertain(pair[side], sources) for pair in pairs] for side in (0, 1))
    own_x = float(np.median([_own(x) for x, _ in pairs]))
    if np.ptp([x.value for x, _ in pairs]) <= _LEAST_SPAN * own_x + _FINEST * abs(pairs[0][0].value):
        return {}
    if fit.form == "power":
        intercept, slope = _line([log(x) for x in xs], [log(y) for y in ys], sources)
        return {"a": (exp(intercept), "" if pairs[0][0].unit else pairs[0][1].unit), "b": (slope, "")}
    intercept, slope = _line(xs, ys, sources)
    x_unit, y_unit = pairs[0][0].unit, pairs[0][1].unit
    return {"a": (intercept, y_unit), "b": (slope, _ratio(y_unit, x_unit))}


def _own(quantity: Quantity) -> float:
    return math.sqrt(max(quantity.u**2 - sum(part**2 for part in quantity.shared.values()), 0.0))


def _uncertain(quantity: Quantity, sources: dict[str, Uncertain]) -> Uncertain:
    number = quantity.value + error(_own(quantity), "the points' own errors")
    for source, part in quantity.shared.items():
        if source not in sources:
            sources[source] = error(1.0, source.partition("=")[0])
        number += part * sources[source]
    return number


def _line(
    xs: Sequence[Uncertain], ys: Sequence[Uncertain], sources: Mapping[str, Uncertain]
) -> tuple[Uncertain, Uncertain]:
    x, y = (np.array([nominal(each) for each in numbers]) for numbers in (xs, ys))
    design = np.column_stack([np.ones(len(x)), x - x.mean()])
    slope, least = float(np.polyfit(x - x.mean(), y, 1)[0]), (_FINEST * (np.abs(y).max() or 1.0)) ** 2
    for _ in range(_ROUNDS):
        misses = [each_y - slope * (each_x - nominal(each_x)) for each_x, each_y in zip(xs, ys, strict=True)]
        variances = np.array([spread(miss) ** 2 for miss in misses]) + least
        solver = np.linalg.pinv(design / np.sqrt(variances)[:, None]) / np.sqrt(variances)
        slope = float(solver[1] @ y)
    if len(x) > 2:
        residue = y - design @ (solver @ y)
        shared = [
            sum(getattr(miss, "derivatives", {}).get(each, 0.0) ** 2 for each in sources.values())
            for miss in misses
        ]
        excess = residue @ residue / (len(x) - 2) - float(np.mean(variances - shared))
        misses = [miss + error(math.sqrt(max(excess, 0.0)), "scatter about the fit") for miss in misses]
    level, steepness = (
        sum(float(weight) * miss for weight, miss in zip(row, misses, strict=True)) for row in solver
    )
    return level - steepness * float(x.mean()), steepness


def _ratio(above: str, below: str) -> str:
    above, below = ("K" if unit == "°C" else unit for unit in (above, below))
    if above == below:
        return ""
    if not below:
        return above
    return "/".join(unit if unit.isalnum() else f"({unit})" for unit in (above or "1", below))
