"""A loop's gains from a heater's response, by Skogestad's SIMC rule."""

import math

from rigdaq.rig.control import Autotransformer, Drive, Response, TimeProportioned

_QUICKEST = 1 / 40  # of the lag; a loop that closes faster turns noise into power
_SHORTEST_LAG = 0.75  # of the stated one
_SURE_SHARE = 0.7  # since the stated rise may be a third too small
_RADIATING = 150.0  # K
_LEAST_WEIGHT = 0.5  # which suits a bench whose lag is far longer than its delay


def switching_delay(drive: Drive, period: float) -> float:
    """The dead time that sampling and the actuator add to a loop."""
    if isinstance(drive, TimeProportioned):
        return period + drive.cycle / 2
    if isinstance(drive, Autotransformer):
        return period + drive.travel / 10  # a usual correction is a tenth of the travel
    return period


def simc(response: Response, added_delay: float) -> tuple[float, float]:
    """The gain, as a share of full power for one unit of error, and the integral time."""
    dead_time = response.delay + added_delay
    closing = max(dead_time, _QUICKEST * response.lag) + dead_time
    return response.lag / (response.rise * closing), min(response.lag, 4 * closing)


def target_weight(response: Response, gain: float, integral: float) -> float:
    """The share of a new target that the proportional part takes, so that the loop does not overshoot.

    It cancels the closed loop's slow mode. Too small a weight makes the loop creep, so the lag is taken as short.
    """
    loop_gain, lag = gain * response.rise, response.lag * _SHORTEST_LAG
    if loop_gain <= 0:
        return 1.0
    half_damping = (1 + loop_gain) / (2 * lag)
    slow_rate = half_damping - math.sqrt(max(half_damping**2 - loop_gain / (lag * integral), 0.0))
    return min(max(1 / (integral * slow_rate), _LEAST_WEIGHT), 1.0)


def holding(response: Response, hottest: float) -> float:
    """The share of full power that holding one unit more takes. Too much would overshoot, so it errs low.

    `hottest` is the largest rise in K. A bench that radiates needs far less than its share while it is cool.
    """
    return _SURE_SHARE / response.rise / max(hottest / _RADIATING, 1.0) ** 2
