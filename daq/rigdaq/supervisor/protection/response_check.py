"""With a heater's `response`, a fault is a sensor that no admissible model explains.

It trips the run if no possible model explains it, or if it ignores the heater. If only the usual models fail, it
may be sound or not. Its points are then flagged, and it trips only if a loose sensor would be near the limit.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

from rigdaq.estimation.regime import Admissible, Fit, Regime
from rigdaq.rig.control import Heater
from rigdaq.rig.rig import Rig
from rigdaq.supervisor.protection.admissible import (
    LEAST_GAIN,
    PICK_UP,
    WARMEST_ROOM,
    Ranges,
    least_cooled,
    loosened,
    ranges_for,
)
from rigdaq.supervisor.protection.heater_model import HeaterModel
from rigdaq.supervisor.protection.surroundings import Surroundings
from rigdaq.supervisor.protection.unmoved import Repetition, Span
from rigdaq.supervisor.view import Stopwatch

# K around a plateau. A sensor in the wall stands above the boiling or melting point.
_PLATEAU = (-3.0, 10.0)
_HANDLED = 3.0  # K; a sensor that moves so far while the operator works is judged afresh
_AFTER_ASK, _DELAYS_AFTER_ASK = 120.0, 5  # seconds and delays, for a sensor to follow what the operator did
_IGNORED_TRIP = 20.0  # K of stated rise, that a sensor at room temperature has ignored
_FROZEN_TRIP = 8.0  # K by which a sensor that repeats one value should have changed
_FROZEN_SHARE = 0.01  # of its rise, on top of that, since a hot bench is known less well
_IGNORED_FLAG = 2.0  # K, either of these for a flag
_CLEAR_RISE = 5.0  # K of stated rise, from which a far sensor that stays where it was is not mounted
_DANGER = 0.7  # of the way to the limit by the stated response, which may be a third too small
_CLOSE_DANGER = 0.85  # the same for a sensor that has only been flagged
_EASED = 0.8  # of the rise so far; a loop that aims lower than this has cut the power
_FULL_POWER = 0.95  # of the rise; the aim is an average, and never quite reaches all of it
_RESTLESS = 8.0  # K; an idle bench that moves further is being warmed or cooled by more than the room
_CLEARLY_BETTER = 1.5  # times a sound bench's misfit; a loose sensor that misses by more is not the cause
_PERFECT = 0.06  # of the tolerance; misfits below this differ only by noise
_ALIKE = 0.1  # of the tolerance; models that miss by less are not worth comparing
_COARSE = 0.3  # K; a misfit so small may be no more than a sensor's steps
_TELLING = 0.2  # of the tolerance; a smaller misfit may come from a bench's own shape
_YOUNG = 0.25  # of the lag
_FAR_BETTER = 3.0  # times a loose sensor's misfit; the usual models are not the story if they miss by more
_HARDLY = 1 / 6  # of the least gain; even the slowest start shows more than this
_WEIGHINGS_A_LAG = 25  # of a loose sensor against a sound one, which takes some milliseconds
_REVIEWS_A_LAG = 5  # against the usual models, so that a small slip is seen while it is fresh


def is_on_plateau(heater: Heater, reading: float) -> bool:
    return heater.plateau is not None and _PLATEAU[0] <= reading - heater.plateau <= _PLATEAU[1]


class _Explanation:
    """The model that last explained the sensor. Another is looked for only when that one fails."""

    def __init__(self, regime: Regime, ranges: Sequence[Admissible]) -> None:
        self._regime, self._ranges = regime, ranges
        self._fits: dict[Admissible, Fit] = {}
        self._best = ranges[0]

    def update(self) -> Fit:
        fit = self._fits.get(self._best)
        if fit and fit.misfit <= 1 and self._regime.foresees(self._best, fit):
            return fit
        for models in sorted(self._ranges, key=lambda models: models != self._best):
            fit = self._fits[models] = self._regime.fit(models, self._fits.get(models))
            if fit.misfit <= 1:
                self._best = models
                return fit
        return min(self._fits.values(), key=lambda fit: fit.misfit)


class _Judgement:
    """One sensor since the bench last changed."""

    def __init__(self, regime: Regime, ranges: Ranges, stated_rise: float) -> None:
        self.regime, self.ranges = regime, ranges
        self.possible = _Explanation(regime, ranges.possible)
        self.unexplained = Stopwatch()
        self.weighed_at = -math.inf
        self._span = Span()
        self._stated_then = stated_rise

    def add(self, now: float, reading: float) -> None:
        self.regime.add(now, reading)
        self._span.add(reading)

    @property
    def is_mature(self) -> bool:
        """Earlier, the sensor shows the change that began the regime more than it shows the heater."""
        return self.regime.lags_old > _YOUNG

    def ignored(self, due_rise: float) -> float:
        """What the sensor should have risen by, if it has hardly moved from a room's temperature."""
        rise = due_rise - self._stated_then
        least_gain = self.ranges.usual.least_gain
        is_flat = self._span.width < max(PICK_UP, _HARDLY * least_gain) * rise
        return rise if is_flat and least_gain and self.regime.first <= WARMEST_ROOM else 0.0

    def favours_loose(self, models: Admissible, fit: Fit) -> bool:
        """Whether a loose sensor explains the readings far better than these models, of which `fit` is the best."""
        if not self.is_mature:
            return False
        return fit.misfit > _FAR_BETTER * self.regime.fit(loosened(models), good_enough=0.0).misfit

    def is_usual(self, models: Admissible) -> bool:
        fit = self.regime.fit(models, good_enough=_TELLING)
        return fit.misfit <= 1 and not (fit.misfit > _TELLING and self.favours_loose(models, fit))

    def looks_loose(self) -> bool:
        """Whether a loose sensor explains the readings about as well as any sound bench does."""
        tolerance = self.ranges.usual.tolerance
        loose = self.regime.fit(loosened(self.ranges.usual), good_enough=0.0).misfit
        sound = (
            self.regime.fit(replace(m, tolerance=tolerance), good_enough=0.0) for m in self.ranges.possible
        )
        return all(loose <= max(_CLEARLY_BETTER * fit.misfit, _PERFECT) for fit in sound)


class ResponseCheck:
    """One sensor of one heater."""

    def __init__(self, name: str, heater: Heater, model: HeaterModel, rig: Rig, around: Surroundings) -> None:
        self._name, self._heater, self._model, self._rig, self._around = name, heater, model, rig, around
        self._is_first, self._limit = name == heater.warms[0], rig.limit_of(name)
        self._rested_at = math.nan  # its first reading
        self._lowest = math.inf
        self._judgement: _Judgement | None = None
        self._conditions: object = None  # under which that began
        self.is_in_doubt = False
        self._has_shown_its_rise = False  # at a recorded point
        self._is_handled = False  # by the operator, who may not have finished
        self._repetition = Repetition(model)
        self._reviewed_at = 0.0
        self._first_heated, self._at_rest = 0.0, Span()  # and its readings until then

    def step(self, now: float, reading: float, *, must_answer: bool, is_on_target: bool) -> str:
        """Returns why to trip, if so. A sensor that need not answer may stay cold, but not lose its heat."""
        judgement = self._current(now, reading, must_answer)
        judgement.add(now, reading)
        self._lowest = min(self._lowest, reading)
        # A loop that holds a coarse sensor on its target keeps it at one value.
        is_kept = is_on_target or is_on_plateau(self._heater, reading)
        self._repetition.add(reading, may_stand_still=is_kept or not judgement.ranges.usual.least_gain)
        if now > self._reviewed_at + self._model.response.lag / _REVIEWS_A_LAG:
            self._reviewed_at = now
            self._review()
        return (
            self._check_explained(judgement, now, reading)
            or self._check_moving(judgement, reading)
            or self._check_danger(judgement, now, reading)
        )

    def _check_explained(self, judgement: _Judgement, now: float, reading: float) -> str:
        fit = judgement.possible.update()
        if judgement.unexplained.run(now, fit.misfit > 1) >= self._rig.protection.sensor_timeout:
            return self._describe(reading, fit.expected)
        return ""

    def _check_moving(self, judgement: _Judgement, reading: float) -> str:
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

    def _hot_margin(self, judgement: _Judgement) -> float:
        return _FROZEN_SHARE * abs(judgement.regime.reading - self._rested_at)

    def _check_danger(self, judgement: _Judgement, now: float, reading: float) -> str:
        """Too cold for the usual models may be an unknown cold sink. Near the limit, that must be the better story."""
        if now <= judgement.weighed_at + self._model.response.lag / _WEIGHINGS_A_LAG:
            return ""
        stated, sink = self._model.stated_rise, max([self._rested_at, *self._around.baths.values()])
        # A bench whose power has been cut gets no hotter, and so can wait.
        rise, room = min(stated, self._model.aim / _EASED), self._limit - sink
        if rise < _DANGER * room:
            return ""
        judgement.weighed_at = now
        models = judgement.ranges.for_a_trip(now)
        usual = judgement.regime.fit(models, good_enough=_ALIKE)
        is_too_cold = usual.misfit > 1 and reading < usual.expected
        is_telling = usual.misfit > max(_ALIKE, _COARSE / models.tolerance.of(reading, 0.0))
        is_unusual = is_too_cold or (is_telling and judgement.favours_loose(models, usual))
        # A bench that started warm may have lost as much as it has gained, so its `room` is not known.
        is_close = rise > _CLOSE_DANGER * room and self._rested_at <= WARMEST_ROOM
        is_suspect = self.is_in_doubt and judgement.is_mature and is_close
        has_no_excuse = is_unusual and (self._shows_no_heat(reading) or self._knows_its_sink())
        if has_no_excuse or ((is_unusual or is_suspect) and judgement.looks_loose()):
            return self._describe(
                reading, usual.expected if is_too_cold else sink + stated, is_bound=is_too_cold
            )
        return ""

    def _shows_no_heat(self, reading: float) -> bool:
        """The sensor is as cold as it has ever been, and a cold bath is no excuse for that.

        A bath would not leave it at the room's temperature, and nobody gives full power to a bench that still
        gets colder. A loop with a reversed sensor does.
        """
        model, pick_up = self._model, PICK_UP * self._model.stated_rise
        is_in_room = self._rested_at <= WARMEST_ROOM and abs(reading - self._rested_at) < pick_up
        is_at_full_power = model.aim > _FULL_POWER * model.response.rise
        return reading < self._lowest + pick_up and (is_in_room or is_at_full_power)

    def _knows_its_sink(self) -> bool:
        """A bench that rested for a whole lag has shown its sink, unless something has changed since."""
        around, lag = self._around, self._model.response.lag
        is_unchanged = around.changes == 1 and math.isinf(around.asked_at)
        return is_unchanged and self._first_heated > lag and self._at_rest.width < _RESTLESS

    def rest(self, now: float, reading: float) -> None:
        """The heater is not in use, so the bench may do as it likes."""
        if math.isnan(self._rested_at):
            self._first_heated = now
            if not math.isnan(reading):
                self._at_rest.add(reading)
        self._review()
        self._judgement = None

    def adopt(self, rig: Rig) -> None:
        self._limit = rig.limit_of(self._name)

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

    def _shows_its_rise(self, judgement: _Judgement) -> bool:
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

    def _current(self, now: float, reading: float, must_answer: bool) -> _Judgement:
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
        self._judgement, self._conditions = _Judgement(regime, ranges, model.stated_rise), conditions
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
