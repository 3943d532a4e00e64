"""Gains from a step test."""

from dataclasses import dataclass

import numpy as np

from rigdaq.acquisition.frame import Floats
from rigdaq.base.errors import RigdaqError
from rigdaq.estimation.gains import simc
from rigdaq.estimation.identification import identify

_FEWEST_READINGS = 10


@dataclass(frozen=True)
class Tuning:
    response: float  # of the channel, to full power
    time_constant: float
    dead_time: float
    gain: float  # per cent of full power for one unit of error
    integral: float


def tune(times: Floats, values: Floats, effort: float, lag: float) -> Tuning:
    """`times` count from the step, of size `effort`. `lag` is the delay that sampling and switching add."""
    if np.count_nonzero(~np.isnan(values) & (times > 0)) < _FEWEST_READINGS:
        raise RigdaqError("the step test has too few good readings")
    found = identify(times, values, np.where(times > 0, effort, 0.0)[:, None])
    if found is None:
        raise RigdaqError("the channel hardly followed the step; try a larger --step, and check the sensor")
    response = found.response
    gain, integral = simc(response, lag)
    return Tuning(response.rise, response.lag, response.delay, 100 * gain, integral)
