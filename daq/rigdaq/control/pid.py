"""A PID loop whose output is a share of full power."""

import math

from rigdaq.rig.control import Loop

_DERIVATIVE_FILTER = 8  # the derivative is smoothed over this fraction of its own time


class Pid:
    """The velocity form, with the proportional and derivative parts on the measurement.

    The output itself is the only integrator, so it cannot wind up past its limits. It starts from
    wherever the drive stood, and a new target moves it without a kick.
    """

    def __init__(self, loop: Loop, effort: float) -> None:
        self.effort = effort
        self._loop = loop
        self._last: tuple[float, float] | None = None
        self._rate = 0.0

    def step(self, now: float, target: float, measured: float) -> float:
        """A bad reading holds the output; protection decides for how long that may go on."""
        if math.isnan(measured):
            return self.effort
        last, self._last = self._last, (now, measured)
        if last is None:
            return self.effort
        loop, seconds, change = self._loop, now - last[0], measured - last[1]
        rate_change = (
            (change / seconds - self._rate) * seconds / (seconds + loop.derivative / _DERIVATIVE_FILTER)
        )
        self._rate += rate_change
        push = (target - measured) * seconds / loop.integral - change - loop.derivative * rate_change
        most = loop.slew * seconds
        self.effort = min(max(self.effort + min(max((loop.gain or 0) * push, -most), most), 0.0), 1.0)
        return self.effort
