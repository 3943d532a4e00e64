"""A sensor that does not move at all needs no model: only by chance would a sink cancel the heater exactly."""

import math

from rigdaq.supervisor.protection.heater_model import HeaterModel

_LEAST_SPAN = 2.0  # K of stated rise, below which a sensor has shown no gain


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
        self._reading, self._due_then, self._aim_then = math.nan, 0.0, 0.0

    def add(self, reading: float, *, may_stand_still: bool) -> None:
        self._readings.add(reading)
        self._stated.add(self._model.stated_rise)
        if reading != self._reading or may_stand_still:
            self._reading, self._due_then, self._aim_then = reading, self._model.due_rise, self._model.aim

    def missed(self, least_gain: float) -> float:
        """In K. The power itself must have changed, since a bench may settle sooner than its response says."""
        model = self._model
        change = min(abs(model.due_rise - self._due_then), abs(model.aim - self._aim_then))
        shown_gain = self._readings.width / max(self._stated.width, _LEAST_SPAN)
        return change * max(min(shown_gain, 1.0), least_gain)
