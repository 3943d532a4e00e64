"""Means: the logarithmic one, and that of a series with its uncertainty."""

import math
from dataclasses import dataclass

import numpy as np

from rigdaq.acquisition.frame import Floats
from rigdaq.physics.uncertain import Impossible, Uncertain, log, nominal


def log_mean(a: Uncertain, b: Uncertain) -> Uncertain:
    if nominal(a) * nominal(b) <= 0:
        raise Impossible("crossed temperatures: the two ends' differences must have the same sign")
    if math.isclose(nominal(a), nominal(b), rel_tol=1e-5):
        return (a + b) / 2
    return (a - b) / log(a / b)


@dataclass(frozen=True)
class Line:
    """A straight line through a series, with errors that allow for correlated noise."""

    mean: float
    mean_error: float
    slope: float
    slope_error: float
    scatter: float


def fit_line(times: Floats, values: Floats) -> Line:
    count, mean = len(values), float(values.mean())
    if count < 3 or times[-1] == times[0]:
        scatter = float(values.std(ddof=1)) if count > 1 else 0.0
        return Line(mean, scatter / math.sqrt(count), 0.0, 0.0, scatter)
    centred = times - times.mean()
    slope = float(centred @ (values - mean) / (centred @ centred))
    residue = values - mean - slope * centred
    independent = max(count / _correlation_length(residue), 3.0)
    scatter = math.sqrt(float(residue @ residue) / count * independent / (independent - 2))
    mean_error = scatter / math.sqrt(independent)
    return Line(mean, mean_error, slope, mean_error / float(centred.std()), scatter)


def _correlation_length(residue: Floats) -> float:
    """How many samples count as one: the autocorrelation summed up to its first zero."""
    count = len(residue)
    covariance = np.fft.irfft(np.abs(np.fft.rfft(residue, 2 * count)) ** 2)[:count]
    if covariance[0] <= 0:
        return 1.0
    lags = int(np.argmax(covariance <= 0)) or count
    length = 2 * float(covariance[:lags].sum() / covariance[0]) - 1
    # Taking out the mean lowers each of those lags, on both sides, by about length/count.
    return length / max(1 - 2 * lags / count, 0.25) if lags > 1 else 1.0
