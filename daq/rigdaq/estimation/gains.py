"""A loop's gains from a heater's response, by Skogestad's SIMC rule."""

from rigdaq.rig.control import Autotransformer, Drive, Response, TimeProportioned

_QUICKEST = 1 / 20  # of the lag; a loop that closes faster turns noise into power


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
