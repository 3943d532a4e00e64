"""What a heater with a `response` has put into the bench so far."""

import math
from collections import deque
from collections.abc import Mapping

import numpy as np

from rigdaq.estimation.shapes import Shapes
from rigdaq.rig.control import ROOM, Heater, Response
from rigdaq.rig.rig import Rig
from rigdaq.supervisor.medians import FOR_CONTROL, FOR_PROTECTION, slowest_source

_LONGEST_STEP = 5.0  # seconds; a limit that has gone blind must not stay so for long
_STEPS_A_LAG = 100
_QUICK = 30  # periods; a bench with a shorter lag has warmed noticeably before its first median is known
_AIM_SPEED = 5  # times the bench's; slow enough to average out a relay's cycle
_LATEST, _LATEST_OF_LAG = 3.0, 0.05  # delays, and lags, after which any sound sensor has begun to answer


class HeaterModel:
    """The other heaters are followed too, since they may warm this one's sensors."""

    def __init__(self, heater: Heater, response: Response, rig: Rig) -> None:
        self.response = response
        self.stated_rise = 0.0  # of the first sensor, if the response were exact
        self.aim = 0.0  # where that is heading, with the power of late
        hottest = min(response.rise, max(rig.limit_of(heater.warms[0]) - ROOM, 1.0))  # the largest rise
        heaters = [heater, *(other for other in rig.heaters if other is not heater)]
        self.rises = np.array([max(response.rise, (each.response or response).rise) for each in heaters])
        self.rises[0] = response.rise
        self.heaters = [each.name for each in heaters]
        self._ticks_a_step = max(1, round(min(response.lag / _STEPS_A_LAG, _LONGEST_STEP) / rig.period))
        step = self._ticks_a_step * rig.period
        overdue = _LATEST * response.delay + _LATEST_OF_LAG * response.lag
        self.step, self.steps_overdue = step, 1 + math.ceil((overdue + FOR_PROTECTION * rig.period) / step)
        self._earlier = deque([(0.0, 0.0)], maxlen=1 + self.steps_overdue)
        self._share_a_step = -math.expm1(-step / response.lag)
        median_delay = FOR_PROTECTION // 2 * max(rig.period, slowest_source(rig, heater.warms[0]).period)
        self.shapes = Shapes(response, hottest, len(heaters), step, median_delay)
        self._ticks, self._sums = 0, [0.0] * len(heaters)
        self.head_start = 0.0  # K, by which the first median may be above the sink
        self._early_steps = FOR_CONTROL if response.lag < _QUICK * rig.period else 0

    def tick(self, heats: Mapping[str, float]) -> bool:
        """`heats` are the heaters' shares of full power since the last tick. Returns whether the model has moved."""
        self._sums = [total + heats[name] for total, name in zip(self._sums, self.heaters, strict=True)]
        self._ticks += 1
        if self._ticks < self._ticks_a_step:
            return False
        powers = np.array(self._sums) / self._ticks
        self._ticks, self._sums = 0, [0.0] * len(self.heaters)
        self.shapes.advance(powers)
        self.stated_rise += (self.response.rise * float(powers[0]) - self.stated_rise) * self._share_a_step
        self.aim += (self.response.rise * float(powers[0]) - self.aim) * min(
            _AIM_SPEED * self._share_a_step, 1.0
        )
        if self._early_steps:
            self.head_start, self._early_steps = self.stated_rise, self._early_steps - 1
        self._earlier.append((self.stated_rise, self.aim))
        return True

    @property
    def due_rise(self) -> float:
        """The stated rise of a while ago, which even the slowest start has begun to show."""
        return self._earlier[0][0]

    @property
    def due_aim(self) -> float:
        """The aim of that time."""
        return self._earlier[0][1]
