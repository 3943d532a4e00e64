"""Numbers that carry their uncertainty, through the `uncertainties` package. Exact ones stay floats."""

import functools
from collections import defaultdict
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import uncertainties
from uncertainties import umath

Uncertain: TypeAlias = Any  # a float or an uncertainties.UFloat

log = umath.log
exp = umath.exp
sqrt = umath.sqrt


class Impossible(Exception):
    """The readings contradict the physics. The message becomes the point's status."""


def error(u: float, source: str) -> Uncertain:
    """An independent error of zero mean, named for the budget."""
    return uncertainties.ufloat(0.0, u, source) if u > 0 else 0.0


def nominal(number: Uncertain) -> float:
    return float(uncertainties.nominal_value(number))


def spread(number: Uncertain) -> float:
    return float(uncertainties.std_dev(number))


def budget(number: Uncertain, most: int = 5) -> dict[str, float]:
    """The largest sources of a number's variance, and their shares."""
    if spread(number) == 0:
        return {}
    shares: dict[str, float] = defaultdict(float)
    for source, part in number.error_components().items():
        shares[source.tag] += (part / spread(number)) ** 2
    ranked = sorted(shares.items(), key=lambda item: -item[1])[:most]
    return {source: round(share, 3) for source, share in ranked if share >= 0.005}


def sensitivity(number: Uncertain, names: Mapping[Uncertain, str]) -> dict[str, float]:
    """How a number depends on those of its errors that are named here."""
    derivatives = getattr(number, "derivatives", {})
    return {names[each]: slope for each, slope in derivatives.items() if slope and each in names}


def carries_uncertainty(function: Callable[..., float]) -> Callable[..., Uncertain]:
    """Let a function of plain numbers take uncertain ones, by central differences.

    The step is far coarser than that of `uncertainties.wrap`, since property libraries iterate.
    """

    @functools.wraps(function)
    def wrapped(*arguments: Any) -> Uncertain:
        plain = [nominal(a) if isinstance(a, uncertainties.UFloat) else a for a in arguments]
        result = centre = float(function(*plain))
        for place, argument in enumerate(arguments):
            if isinstance(argument, uncertainties.UFloat) and spread(argument) > 0:
                step = max(1e-3 * spread(argument), 1e-6 * abs(plain[place]))
                ends = []
                for shift in (step, -step):
                    try:
                        shifted = [*plain[:place], plain[place] + shift, *plain[place + 1 :]]
                        ends.append((shift, float(function(*shifted))))
                    except (ValueError, Impossible):  # at the edge of its range
                        ends.append((0.0, centre))
                (right, high), (left, low) = ends
                result = result + (high - low) / (right - left) * (argument - plain[place])
        return result

    return wrapped
