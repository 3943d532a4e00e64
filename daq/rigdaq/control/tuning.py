"""Gains from a step test: a first-order lag with dead time is fitted, and Skogestad's SIMC rule applied."""

from dataclasses import dataclass

import numpy as np

from rigdaq.acquisition.frame import Floats
from rigdaq.errors import RigdaqError

_MAX_SAMPLES = 600


@dataclass(frozen=True)
class Tuning:
    response: float  # of the channel, to full power
    time_constant: float
    dead_time: float
    gain: float  # per cent of full power for one unit of error
    integral: float


def tune(times: Floats, values: Floats, effort: float, lag: float) -> Tuning:
    """`times` count from the step, of size `effort`. `lag` is the delay that sampling and switching add."""
    good = ~np.isnan(values)
    every = max(1, int(good.sum()) // _MAX_SAMPLES)
    times, values = times[good][::every], values[good][::every]
    if (times > 0).sum() < 10:
        raise RigdaqError("the step test has too few good readings")
    length = float(times[-1])
    constants, delays = np.geomspace(length / 200, length * 10, 40), np.linspace(0, length / 2, 40)
    for _ in range(3):
        since = np.maximum(times - delays[:, None], 0)
        shapes = -np.expm1(-since / constants[:, None, None])
        shapes -= shapes.mean(axis=-1, keepdims=True)
        overlap, power = shapes @ values, (shapes**2).sum(axis=-1)
        i, j = divmod(int(np.argmax(overlap**2 / power)), len(delays))
        constant, delay, size = float(constants[i]), float(delays[j]), float(overlap[i, j] / power[i, j])
        misfit = float(np.std(values - size * shapes[i, j]))
        constants = np.geomspace(constants[max(i - 2, 0)], constants[min(i + 2, 39)], 40)
        delays = np.linspace(delays[max(j - 2, 0)], delays[min(j + 2, 39)], 40)
    if abs(size) * -np.expm1((delay - length) / constant) <= 10 * misfit + 1e-6:
        raise RigdaqError("the channel hardly followed the step; try a larger --step, and check the sensor")
    dead = delay + lag
    closed = max(dead, constant / 20) + dead  # no faster than the dead time allows, or than noise makes wise
    response = size / effort
    return Tuning(response, constant, delay, 100 * constant / (response * closed), min(constant, 4 * closed))
