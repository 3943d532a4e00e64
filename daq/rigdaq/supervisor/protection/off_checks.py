"""A heater that is switched off must be off: its meter must show no power, and its sensor must cool."""

import math
from collections import deque
from typing import NamedTuple

from rigdaq.rig.control import Heater
from rigdaq.rig.rig import Rig
from rigdaq.supervisor.medians import slowest_source
from rigdaq.supervisor.protection.expectation import Effort
from rigdaq.supervisor.protection.response_check import is_on_plateau
from rigdaq.supervisor.view import Stopwatch, View
from rigdaq.units import show_duration

_WARM = 5.0  # K above its coldest; a cooler sensor has no heat to lose, and a welded relay would have given it some
_HOT = 20.0  # K above its coldest; with a lag of up to 6 h, such a bench cools by 0.5 K in 10 min
_RUNAWAY = 3.0  # K of rise within the coasting time
_SUNSHINE = 15.0  # K above [protection] room, that a bench may reach with no heater
_TELLING_EFFORT, _FULL_EFFORT = 0.1, 0.9
_BRIEF = 60.0  # seconds of heating; a shorter trial is not worth watching cool
_LATENT_HEAT = 250.0  # K that it would warm the melt by; wax and ice have 90, gallium 220, and tin 240
_LONGEST_LAG = 1.5  # times the stated one, which may be a third too short


class FeedbackCheck:
    def __init__(self, heater: Heater, rig: Rig) -> None:
        self._heater, self._timeout = heater, rig.protection.output_timeout
        self._drawing = Stopwatch()

    @property
    def draws_power(self) -> bool:
        return self._drawing.since is not None

    def step(self, view: View, all_off: bool) -> str:
        feedback = self._heater.feedback
        drawing = bool(feedback and all_off and view.exceeds(feedback))
        if feedback and self._drawing.run(view.now, drawing) >= self._timeout:
            return (
                f"{self._heater.name} is off, but {view.reading(feedback.channel)} shows that it draws power"
            )
        return ""


class _Recent:
    """The lowest of the readings in a span of time."""

    def __init__(self, span: float) -> None:
        self._span = span
        self._rising: deque[tuple[float, float]] = deque()

    def rise(self, now: float, reading: float) -> float:
        """How far this reading is above the lowest."""
        while self._rising and self._rising[-1][1] >= reading:
            self._rising.pop()
        self._rising.append((now, reading))
        while self._rising[0][0] < now - self._span:
            self._rising.popleft()
        return reading - self._rising[0][1]


class Warmth(NamedTuple):
    """What is known of the heat in a bench, besides its sensor's reading."""

    is_heated: bool = False  # by its response, the heater has warmed it noticeably
    is_unexplained: bool = False  # its sensor has not followed the response, so the relay may be the cause
    bath: float = -math.inf  # °C, the warmest set point
    welded_rise: float = math.inf  # K; a fall that ends higher may be no more than another heater's doing


class CoolingCheck:
    """A warm bench must begin to cool within its coasting time, and that of a melt's freezing.

    This follows the heater's hottest sensor. Other heaters may warm that too, so it is judged only with all off.
    """

    def __init__(self, heater: Heater, rig: Rig) -> None:
        self.cooled = True  # since the heaters were switched off
        self.is_welded = False
        self.stays_on_plateau = False  # a melt that freezes does, and so does water that goes on boiling
        self._heater, self._rules, self._rig = heater, rig.protection, rig
        self._coasting = self._patience = heater.coasting(rig.protection)
        self._lowest = math.inf
        self._off, self._undisturbed = Stopwatch(), Stopwatch()
        self._recent = _Recent(rig.protection.coasting)
        self._at_switch_off = self._once_off = self._peak = -math.inf
        self._median_delay = max((slowest_source(rig, name).period for name in heater.warms), default=0.0)
        self._trough = math.inf
        self._was_kept_warm = False  # it stood still under power, so without power it must fall
        self._is_excused = False  # it has not cooled, and had no reason to

    def is_watching(self, now: float, effort: Effort) -> bool:
        is_patient = (
            self._off.since is not None and now - self._off.since <= self._patience + self._rig.period
        )
        return not self.cooled and is_patient and effort.seconds_on >= _BRIEF

    @property
    def warms_on(self) -> bool:
        return not (self.cooled or self._is_excused) and self._peak > self._once_off + self._rules.rise

    def adopt(self, rig: Rig) -> None:
        self._rig = rig

    def disturb(self) -> None:
        """A fan has stopped, say, so that the sensor may rise for a while."""
        self._undisturbed = Stopwatch()

    def step(self, view: View, reading: float, effort: Effort, all_off: bool, warmth: Warmth) -> str:
        rules, now = self._rules, view.now
        self._lowest = min(self._lowest, reading)
        off_for, calm_for = self._off.run(now, all_off), self._undisturbed.run(now, all_off)
        recent_rise, excess = self._recent.rise(now, reading), reading - min(self._lowest, rules.room)
        if not all_off or off_for <= self._median_delay:  # the reading that tripped reaches the median late
            self._once_off = reading
        if not all_off:
            self._at_switch_off = self._peak = self._trough = reading
            self.cooled, self.stays_on_plateau, self._is_excused = excess < _WARM, False, False
            is_powered = effort.recent > (_TELLING_EFFORT if excess > _HOT else _FULL_EFFORT)
            self._was_kept_warm = warmth.is_heated or (is_powered and recent_rise < _RUNAWAY)
            return ""
        self._follow_fall(reading, off_for, is_telling=excess < warmth.welded_rise)
        if calm_for < self._coasting:
            self._recent = _Recent(rules.coasting)  # heat soaks on for a while
        is_held = not self.cooled and is_on_plateau(self._heater, reading)
        self._patience = self._coasting + (self._longest_freezing(warmth.bath) if is_held else 0.0)
        self.stays_on_plateau = is_held and off_for >= self._coasting
        if off_for < self._coasting:
            return ""
        if not self.cooled and off_for >= self._patience:
            self._is_excused = not self._should_cool(view, reading, warmth)
            if not (self._is_excused or self._heater.feedback):
                self.is_welded = True
                return self._describe(off_for, "does not cool")
        if recent_rise > _RUNAWAY and reading > max(rules.room + _SUNSHINE, warmth.bath + _WARM):
            self.is_welded, self.cooled, self._peak = True, False, reading
            return self._describe(off_for, "keeps rising")
        return ""

    def _follow_fall(self, reading: float, off_for: float, *, is_telling: bool) -> None:
        self._peak = max(self._peak, reading)
        if reading < self._peak - self._rules.rise and is_telling:
            self.cooled, self.is_welded = True, False
        # A relay may weld after the bench has begun to cool, so a sensor that comes back is watched again.
        self._trough = min(self._trough, reading)
        has_come_back = reading > max(self._trough + _WARM, self._at_switch_off - _WARM)
        if self.cooled and has_come_back and self._trough < self._peak - _WARM and off_for < self._coasting:
            self.cooled, self._peak, self._trough = False, reading, reading

    def _longest_freezing(self, bath: float) -> float:
        """The seconds in which the bench loses a melt's latent heat. Only a response tells how fast it loses heat."""
        response, plateau = self._heater.response, self._heater.plateau
        if response is None or plateau is None:
            return 0.0
        above_sink = max(plateau - max(self._lowest, bath), _WARM)
        return _LONGEST_LAG * response.lag * _LATENT_HEAT / above_sink

    def _should_cool(self, view: View, reading: float, warmth: Warmth) -> bool:
        """An insulated tank stays as warm as it has been made, and a bench in a bath as warm as that."""
        limits = [limit for limit in self._rig.limits if limit.trips and limit.channel in self._heater.warms]
        if any(view.value(limit.channel) > limit.above for limit in limits):
            return True
        if reading < warmth.bath + _WARM or (self.stays_on_plateau and not self._heater.response):
            return False
        return self._was_kept_warm or warmth.is_unexplained or reading > self._at_switch_off + _HOT

    def _describe(self, off_for: float, symptom: str) -> str:
        heater = self._heater
        mend = "" if heater.response else "; if the bench is sound, a response for the heater settles it"
        off = f"{heater.name} has been off for {show_duration(off_for)}"
        return f"{off}, but {' or '.join(heater.warms)} {symptom} (a welded relay?){mend}"
