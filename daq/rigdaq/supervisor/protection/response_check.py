"""With a heater's `response`, a fault is a sensor that no admissible model explains.

It trips the run if no possible model explains it, or if it ignores the heater. If only the usual models fail, it
may be sound or not. Its points are then flagged, and it trips only if a loose sensor would be near the limit.
"""

import math

from rigdaq.estimation.regime import Regime
from rigdaq.rig.control import Heater
from rigdaq.rig.rig import Rig
from rigdaq.supervisor.protection.admissible import (
    LEAST_GAIN,
    PICK_UP,
    least_cooled,
    ranges_for,
)
from rigdaq.supervisor.protection.danger import DangerCheck
from rigdaq.supervisor.protection.heater_model import HeaterModel
from rigdaq.supervisor.protection.judgement import Judgement
from rigdaq.supervisor.protection.surroundings import Surroundings
from rigdaq.supervisor.protection.unmoved import Repetition

# K around a plateau. A sensor in the wall stands above the boiling or melting point.
_PLATEAU = (-3.0, 10.0)
_HANDLED = 3.0  # K; a sensor that moves so far while the operator works is judged afresh
_AFTER_ASK, _DELAYS_AFTER_ASK = 120.0, 5  # seconds and delays, for a sensor to follow what the operator did
_IGNORED_TRIP = 20.0  # K of stated rise, that a sensor at room temperature has ignored
_FROZEN_TRIP = 8.0  # K by which a sensor that repeats one value should have changed
_FROZEN_SHARE = 0.01  # of its rise, on top of that, since a hot bench is known less well
_IGNORED_FLAG = 2.0  # K, either of these for a flag
_CLEAR_RISE = 5.0  # K of stated rise, from which a far sensor that stays where it was is not mounted
_REVIEWS_A_LAG = 5  # against the usual models, so that a small slip is seen while it is fresh


def is_on_plateau(heater: Heater, reading: float) -> bool:
    return heater.plateau is not None and _PLATEAU[0] <= reading - heater.plateau <= _PLATEAU[1]


class ResponseCheck:
    """One sensor of one heater."""

    def __init__(self, name: str, heater: Heater, model: HeaterModel, rig: Rig, around: Surroundings) -> None:
        self._name, self._heater, self._model, self._rig, self._around = name, heater, model, rig, around
        self._is_first = name == heater.warms[0]
        self._danger = DangerCheck(model, around, rig.limit_of(name))
        self._rested_at = math.nan  # its first reading
        self._judgement: Judgement | None = None
        self._conditions: object = None  # under which that began
        self.is_in_doubt = False
        self._has_shown_its_rise = False  # at a recorded point
        self._is_handled = False  # by the operator, who may not have finished
        self._repetition = Repetition(model)
        self._reviewed_at = 0.0

    def step(self, now: float, reading: float, *, must_answer: bool, is_on_target: bool) -> str:
        """Returns why to trip, if so. A sensor that need not answer may stay cold, but not lose its heat."""
        judgement = self._current(now, reading, must_answer)
        judgement.add(now, reading)
        # A loop that holds a coarse sensor on its target keeps it at one value.
        is_kept = is_on_target or is_on_plateau(self._heater, reading)
        self._repetition.add(reading, may_stand_still=is_kept or not judgement.ranges.usual.least_gain)
        if now > self._reviewed_at + self._model.response.lag / _REVIEWS_A_LAG:
            self._reviewed_at = now
            self._review()
        return (
            self._check_explained(judgement, now, reading)
            or self._check_moving(judgement, reading)
            or self._check_danger(judgement, reading)
        )

    def _check_explained(self, judgement: Judgement, now: float, reading: float) -> str:
        fit = judgement.possible.update()
        if judgement.unexplained.run(now, fit.misfit > 1) >= self._rig.protection.sensor_timeout:
            return self._describe(reading, fit.expected)
        return ""

    def _check_moving(self, judgement: Judgement, reading: float) -> str:
        ignored = judgement.ignored(self._model.due_rise) / self._around.cooling
        if self._is_first and ignored > _IGNORED_TRIP:
            return self._describe(reading, reading + LEAST_GAIN * ignored)
        missed = self._repetition.missed(judgement.ranges.usual.least_gain) / self._around.cooling
        if missed > _FROZEN_TRIP + self._hot_margin(judgement):
            expectation = f"by the response of {self._heater.name} it should have changed by {missed:.0f} K"
            return (
                f"{self._name} stands at exactly {self._show(reading)}, but {expectation} (a frozen input?)"
            )
        return ""

    def _hot_margin(self, judgement: Judgement) -> float:
        return _FROZEN_SHARE * abs(judgement.regime.reading - self._rested_at)

    def _check_danger(self, judgement: Judgement, reading: float) -> str:
        expected = self._danger.step(judgement, is_in_doubt=self.is_in_doubt)
        return self._describe(reading, expected.celsius, is_bound=expected.is_bound) if expected else ""

    def rest(self, now: float, reading: float) -> None:
        """The heater is not in use, so the bench may do as it likes."""
        if math.isnan(self._rested_at):
            self._danger.rest(now, reading)
        self._review()
        self._judgement = None

    def adopt(self, rig: Rig) -> None:
        self._danger.limit = rig.limit_of(self._name)

    def doubt(self, *, is_last: bool) -> str:
        """Why the readings of a point may be wrong, though they are no reason to trip."""
        self._review()
        if self._judgement and not self._has_shown_its_rise:
            self._has_shown_its_rise = self._shows_its_rise(self._judgement)
            self.is_in_doubt |= is_last and not self._has_shown_its_rise
        if self.is_in_doubt:
            return (
                f"{self._name} does not follow {self._heater.name} as its response says "
                "(a loose sensor, a stuck relay, a bath that no channel measures, or a response that is far off?)"
            )
        return ""

    def _shows_its_rise(self, judgement: Judgement) -> bool:
        """An operator may turn up a fan, and a far sensor may be slow. But some point of a programme must show it."""
        regime = judgement.regime
        if not self._is_first:
            stated = self._model.stated_rise
            is_due = stated > _CLEAR_RISE and judgement.ranges.usual.least_gain
            return not is_due or abs(regime.reading - self._rested_at) > PICK_UP * stated
        if self._around.is_set_by_hand:
            return judgement.is_usual(least_cooled(judgement.ranges.for_a_flag(regime.latest)))
        return True

    def _review(self) -> None:
        """A sensor that has once been unusual stays in doubt, since a loose one does not mend itself."""
        judgement = self._judgement
        if not judgement or self.is_in_doubt or is_on_plateau(self._heater, judgement.regime.first):
            return
        ignored = judgement.ignored(self._model.due_rise) if self._is_first else 0.0
        missed = self._repetition.missed(judgement.ranges.usual.least_gain) - self._hot_margin(judgement)
        if max(ignored, missed) > _IGNORED_FLAG * self._around.cooling:
            self.is_in_doubt = True
            return
        self.is_in_doubt = not judgement.is_usual(judgement.ranges.for_a_flag(judgement.regime.latest))

    def _current(self, now: float, reading: float, must_answer: bool) -> Judgement:
        """The judgement that goes on, or a new one if the bench has changed."""
        judgement, model, around = self._judgement, self._model, self._around
        conditions = around.changes, must_answer
        if math.isnan(self._rested_at):
            self._rested_at = reading
        is_at_bench = now - around.asked_at < _AFTER_ASK + _DELAYS_AFTER_ASK * model.response.delay
        has_moved = judgement is not None and abs(reading - judgement.regime.first) > _HANDLED
        self._is_handled = is_at_bench and (self._is_handled or has_moved)
        if judgement and not self._is_handled:
            # A regime that began on the plateau holds the rest of the melting, so it is not reviewed.
            has_melted = is_on_plateau(self._heater, judgement.regime.first) and judgement.regime.lags_old > 1
            has_changed = conditions != self._conditions or is_on_plateau(self._heater, reading) or has_melted
            # A fault that is about to trip must not be excused by what happens next.
            if not has_changed or judgement.unexplained.since is not None:
                return judgement
            self._review()
        ranges = ranges_for(
            model, around, self._rested_at, reading, is_first=self._is_first, must_answer=must_answer
        )
        regime = Regime(model.shapes, model.response, model.rises, now, reading)
        self._judgement = Judgement(regime, ranges, model.stated_rise, self._rested_at)
        self._conditions = conditions
        return self._judgement

    def _show(self, celsius: float) -> str:
        channel = self._rig.channels[self._name]
        return channel.show(round(channel.from_celsius(celsius), 1))

    def _describe(self, reading: float, expected: float, *, is_bound: bool = True) -> str:
        if reading < expected:
            bound, causes = "at least", "a sensor that is loose, fallen out, reversed or frozen"
        else:
            bound, causes = "at most", "a welded relay or a frozen input"
        if not is_bound:
            bound = "about"
        expectation = f"by the response of {self._heater.name} {bound} {self._show(expected)} was expected"
        return f"{self._name} reads {self._show(reading)}, but {expectation} ({causes}?)"
