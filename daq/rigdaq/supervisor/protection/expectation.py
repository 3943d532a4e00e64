"""What one of a heater's sensors should read, going by what it has shown so far."""

import math

from rigdaq.supervisor.view import Stopwatch

_TELLING_SHARE = 0.1  # of a warm sensor's rise; less may be lag or ripple
_FADING = 120.0  # seconds; the quickest cooling that needs no abrupt cause
_EASED = 0.8  # of the recent effort; under it, the heater itself explains a fall
_EFFORT_MEMORY = 120.0  # seconds
_LONGEST_LAG = 1800.0  # seconds for which a higher effort may still be what warms a sensor


class Effort:
    """The share of full power that a heater is asked for: now, in the last minutes, and at most of late."""

    def __init__(self, period: float) -> None:
        self.now = self.recent = self.highest = 0.0
        self.seconds_on = 0.0
        self._period = period

    def follow(self, effort: float) -> None:
        self.now = effort
        self.recent += (effort - self.recent) * min(1, self._period / _EFFORT_MEMORY)
        self.highest = max(effort, self.highest * math.exp(-self._period / _LONGEST_LAG))
        if effort > 0:
            self.seconds_on += self._period


class Rise:
    """A temperature above its coldest, and the level that it has no reason to fall far below."""

    def __init__(self, least: float) -> None:
        self.level = 0.0
        self.effort = math.inf  # that kept it at that level
        self.lost = Stopwatch()
        self._least = least
        self._trough = math.inf
        self._peak, self._peak_effort = 0.0, 1.0

    def track(self, excess: float, effort: Effort, on_target: bool | None, settled: bool) -> None:
        if settled:
            self.settle(excess, max(effort.now, effort.recent))
        self.follow(excess, effort.now, effort.recent, effort.highest, on_target)

    def settle(self, excess: float, effort: float) -> None:
        """The bench is steady, so this effort is known to keep it so."""
        if effort > 0:
            self.level = self._peak = excess
            self.effort = self._peak_effort = effort

    def follow(
        self, excess: float, effort: float, recent: float, highest: float, on_target: bool | None
    ) -> None:
        """`recent` and `highest` are of the last minutes' efforts. `on_target` is None unless a loop holds it."""
        self._trough = min(self._trough, excess)
        has_risen = excess > self._trough + max(self._least, _TELLING_SHARE * self._trough)
        if has_risen and excess > self._peak and highest > 0:
            self._peak, self._peak_effort = excess, highest
        if on_target is None:
            # Less power keeps at least a proportional rise. The square allows for an output that is not linear.
            kept = self._peak * min(effort / self._peak_effort, 1) ** 2
            self.level = min(max(self.level, excess), kept)
        elif on_target or (has_risen and excess > self.level) or (effort == 0 and excess < self.level):
            self.level = excess
        if excess >= self.level - self._least:
            self.effort = recent


class Afterglow:
    """What a sensor read moments ago. It stands in for a level while a change of the programme has voided that."""

    def __init__(self, period: float) -> None:
        self.level = 0.0
        self._period, self._excused = period, 0.0

    def excuse(self) -> None:
        """Another drive has jumped, so even a quick fall may follow."""
        self._excused = _FADING

    def follow(self, excess: float, effort: float, recent: float) -> None:
        self._excused -= self._period
        explained = self._excused > 0 or effort <= _EASED * recent or effort == 0
        self.level = excess if explained else max(excess, self.level * math.exp(-self._period / _FADING))


class Stillness:
    """Readings that have not changed at all, and the effort when they last did."""

    def __init__(self) -> None:
        self.effort, self.watch = 0.0, Stopwatch()
        self._readings: tuple[float, ...] = ()

    def follow(self, readings: tuple[float, ...], effort: float) -> None:
        if readings != self._readings:
            self._readings, self.effort, self.watch = readings, effort, Stopwatch()
