"""The rate at which a tank empties, across refills and knocks."""

from dataclasses import dataclass

import numpy as np

from rigdaq.acquisition.frame import Floats
from rigdaq.physics.means import fit_line
from rigdaq.physics.uncertain import Impossible

_LAG = 5  # samples over which a refill stands out from the noise
_SETTLING = 10.0  # seconds left out on each side of one


@dataclass(frozen=True)
class Slope:
    value: float
    error: float
    interruptions: int


def pooled_slope(times: Floats, values: Floats) -> Slope:
    """One slope through all undisturbed stretches, each with a level of its own."""
    if len(times) <= 2 * _LAG:
        raise Impossible("too few samples for the fuel's slope; give fuel_flow instead")
    seconds, change = times[_LAG:] - times[:-_LAG], values[_LAG:] - values[:-_LAG]
    expected = np.median(change / seconds) * seconds
    steps = np.abs(np.diff(values))
    step = float(np.quantile(steps[steps > 0], 0.1)) if (steps > 0).sum() > 10 else 0.0
    noise = max(5 * 1.4826 * float(np.median(np.abs(change - expected))), 1.5 * step)
    good = np.ones(len(times), bool)
    for i in np.flatnonzero(np.abs(change - expected) > np.maximum(noise, 0.7 * np.abs(expected))):
        good[
            np.searchsorted(times, times[i] - _SETTLING) : np.searchsorted(times, times[i + _LAG] + _SETTLING)
        ] = False
    kept = np.flatnonzero(good)
    stretches = [part for part in np.split(kept, np.flatnonzero(np.diff(kept) > 1) + 1) if len(part) > _LAG]
    if sum(map(len, stretches)) < len(times) / 3:
        raise Impossible("the fuel's mass was disturbed for most of the window")
    lines = [fit_line(times[part], values[part]) for part in stretches]
    weights = np.array([len(part) * times[part].var() for part in stretches])
    weights /= weights.sum()
    error = float(np.linalg.norm(weights * [line.slope_error for line in lines]))
    return Slope(
        float(weights @ [line.slope for line in lines]),
        error,
        int((np.diff(good, prepend=True) & ~good).sum()),
    )
