"""A sensor that does not move at all needs no model: only by chance would a sink cancel the heater exactly."""

import math
from collections import deque

from rigdaq.supervisor.protection.heater_model import HeaterModel

_LEAST_SPAN = 2.0  # K of stated rise, below which a sensor has shown no gain
_LATELY = 0.1  # of the lag
_COASTS = 3.0  # times what it has moved lately; no bench stops dead, so a sensor would go on at least so far


class Span:
    def __init__(self) -> None:
        self.width = 0.0
        self._lowest, self._highest = math.inf, -math.inf

    def add(self, value: float) -> None:
        self._lowest, self._highest = min(self._lowest, value), max(self._highest, value)
        self.width = self._highest - self._lowest


class Repetition:
    """By how much a sensor should have changed since it last changed at all."""

    def __init__(self, model: HeaterModel) -> None:
        self._model = model
        self._readings, self._stated = Span(), Span()
        self._reading, self._due_then, self._aim_then, self._momentum = math.nan, 0.0, 0.0, 0.0
        self._repeats = 0
        self._lately: deque[float] = deque(maxlen=1 + round(_LATELY * model.response.lag / model.step))

    def add(self, reading: float, *, may_stand_still: bool) -> None:
        model = self._model
        self._readings.add(reading)
        self._stated.add(model.stated_rise)
        self._lately.append(reading)
        self._repeats += 1
        if reading != self._reading or may_stand_still:
            self._reading, self._due_then, self._aim_then = reading, model.due_rise, model.aim
            self._repeats = 0
            self._momentum = 0.0 if may_stand_still else _COASTS * (reading - self._lately[0])

    def missed(self, least_gain: float) -> float:
        """In K. A bench may settle sooner than its response says, so the power or its own speed must say the same."""
        model = self._model
        shown_gain = self._readings.width / max(self._stated.width, _LEAST_SPAN)
        gain = max(min(shown_gain, 1.0), least_gain)
        change = gain * (model.due_rise - self._due_then)
        by_power = gain * abs(model.due_aim - self._aim_then) if self._repeats >= model.steps_overdue else 0.0
        by_speed = abs(self._momentum) if self._momentum * change > 0 else 0.0
        return min(abs(change), max(by_power, by_speed))
