"""A PID loop whose output is a share of full power."""

import math

from rigdaq.rig.control import Loop

_DERIVATIVE_FILTER = 8  # the derivative is smoothed over this fraction of its own time
_FADE_IN = 40  # a new target comes in over this fraction of the integral time, so that it gives no kick
_NOISE_MEMORY = 60  # readings
_NOISE_MARGIN = 4.0  # times the output's usual jitter; noise alone does not get that far past a limit


class Pid:
    """The output is an integral plus the other parts, so a reading that comes back leaves nothing behind.

    It starts from wherever the drive stood. While a limit holds the output back, the integral only keeps up with
    the power that the reading needs, so it cannot wind up. Noise that touches a limit does not count as that,
    since it would leave an offset.
    """

    def __init__(self, loop: Loop, effort: float) -> None:
        self.effort = effort
        self._loop = loop
        self.integral = effort  # on target, this is the effort without the sensor's noise
        self._last: tuple[float, float] | None = None  # the time and the reading
        self._aim = 0.0  # the target, as far as it has faded in
        self._change = self._rate = self._jitter = 0.0

    def step(self, now: float, target: float, measured: float) -> float:
        """A bad reading holds the output; protection decides for how long that may go on."""
        if math.isnan(measured) or math.isnan(target):
            return self.effort
        last, self._last = self._last, (now, measured)
        if last is None:
            self._aim = measured
            return self.effort
        loop, gain = self._loop, self._loop.gain or 0.0
        seconds, change = now - last[0], measured - last[1]
        self._rate += (change - self._rate * seconds) / (seconds + loop.derivative / _DERIVATIVE_FILTER)
        self._jitter += (abs(gain * (change - self._change)) - self._jitter) / _NOISE_MEMORY
        self._change = change
        moved = (target - self._aim) * seconds / (seconds + loop.integral / _FADE_IN)
        self._aim += moved

        error = self._aim - measured
        others = gain * (error - loop.derivative * self._rate)
        lowest = max(self.effort - loop.slew * seconds, 0.0)
        highest = min(self.effort + loop.slew * seconds, 1.0)
        margin = _NOISE_MARGIN * self._jitter
        wanted = self.integral + others
        is_held_back = wanted > highest + margin if gain * error > 0 else wanted < lowest - margin
        if is_held_back:
            self.integral += loop.holding * change
        else:
            self.integral += gain * (error * seconds / loop.integral - (1 - loop.weight) * moved)
        self.effort = min(max(self.integral + others, lowest), highest)
        return self.effort
