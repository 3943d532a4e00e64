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
from rigdaq.supervisor.protection.admissible import LEAST_GAIN, PICK_UP, WARMEST_ROOM, Ranges, ranges_for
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
_DANGER = 0.7  # of the way to the limit by the stated response, which may be a third too small
_RESTLESS = 8.0  # K; an idle bench that moves further is being warmed or cooled by more than the room
_CLEARLY_BETTER = 1.5  # times a sound bench's misfit; a loose sensor that misses by more is not the cause
_ALIKE = 0.2  # of the tolerance; misfits below this differ only by noise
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

    def ignored(self, due_rise: float) -> float:
        """What the sensor should have risen by, if it has hardly moved from a room's temperature."""
        rise = due_rise - self._stated_then
        is_flat = self._span.width < PICK_UP * rise and self.regime.first <= WARMEST_ROOM
        return rise if is_flat and self.ranges.usual.least_gain else 0.0

    def looks_loose(self) -> bool:
        """Whether a loose sensor explains the readings about as well as any sound bench does."""
        tolerance = self.ranges.loose.tolerance
        loose = self.regime.fit(self.ranges.loose, exact=True).misfit
        sound = (self.regime.fit(replace(m, tolerance=tolerance), exact=True) for m in self.ranges.possible)
        return all(loose <= max(_CLEARLY_BETTER * fit.misfit, _ALIKE) for fit in sound)


class ResponseCheck:
    """One sensor of one heater."""

    def __init__(self, name: str, heater: Heater, model: HeaterModel, rig: Rig, around: Surroundings) -> None:
        self._name, self._heater, self._model, self._rig, self._around = name, heater, model, rig, around
        self._is_first, self._limit = name == heater.warms[0], rig.limit_of(name)
        self._rested_at = math.nan  # its first reading
        self._judgement: _Judgement | None = None
        self._conditions: object = None  # under which that began
        self._was_unusual = False
        self._repetition = Repetition(model)
        self._reviewed_at = 0.0
        self._first_heated, self._at_rest = 0.0, Span()  # and its readings until then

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
        if missed > _FROZEN_TRIP + _FROZEN_SHARE * abs(reading - self._rested_at):
            expectation = f"by the response of {self._heater.name} it should have changed by {missed:.0f} K"
            return (
                f"{self._name} stands at exactly {self._show(reading)}, but {expectation} (a frozen input?)"
            )
        return ""

    def _check_danger(self, judgement: _Judgement, now: float, reading: float) -> str:
        """Too cold for the usual models may be an unknown cold sink. Near the limit, that must be the better story."""
        stated = self._model.stated_rise
        is_due = now > judgement.weighed_at + self._model.response.lag / _WEIGHINGS_A_LAG
        if not is_due or stated < _DANGER * (self._limit - self._rested_at):
            return ""
        judgement.weighed_at = now
        usual = judgement.regime.fit(judgement.ranges.for_a_trip(now))
        if usual.misfit <= 1 or reading >= usual.expected:
            return ""
        has_fallen = self._rested_at <= WARMEST_ROOM and abs(reading - self._rested_at) < PICK_UP * stated
        if has_fallen or self._knows_its_sink() or judgement.looks_loose():
            return self._describe(reading, usual.expected)
        return ""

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

    def doubt(self) -> str:
        """Why the sensor's readings may be wrong, though they are no reason to trip."""
        self._review()
        least_gain = self._judgement.ranges.usual.least_gain if self._judgement else 0.0
        if self._was_unusual or self._repetition.missed(least_gain) > _IGNORED_FLAG * self._around.cooling:
            return (
                f"{self._name} does not follow {self._heater.name} as its response says "
                "(a loose sensor, a stuck relay, a bath that no channel measures, or a response that is far off?)"
            )
        return ""

    def _review(self) -> None:
        """A sensor that has once been unusual stays in doubt, since a loose one does not mend itself."""
        judgement = self._judgement
        if judgement and not self._was_unusual and not is_on_plateau(self._heater, judgement.regime.first):
            ignored = judgement.ignored(self._model.due_rise) / self._around.cooling
            usual = judgement.regime.fit(judgement.ranges.for_a_flag(judgement.regime.latest))
            self._was_unusual = (self._is_first and ignored > _IGNORED_FLAG) or usual.misfit > 1

    def _current(self, now: float, reading: float, must_answer: bool) -> _Judgement:
        """The judgement that goes on, or a new one if the bench has changed."""
        judgement, model, around = self._judgement, self._model, self._around
        conditions = around.changes, must_answer
        if math.isnan(self._rested_at):
            self._rested_at = reading
        is_at_bench = now - around.asked_at < _AFTER_ASK + _DELAYS_AFTER_ASK * model.response.delay
        if judgement and not (is_at_bench and abs(reading - judgement.regime.first) > _HANDLED):
            has_changed = conditions != self._conditions or is_on_plateau(self._heater, reading)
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

    def _describe(self, reading: float, expected: float) -> str:
        if reading < expected:
            bound, causes = "at least", "a sensor that is loose, fallen out, reversed or frozen"
        else:
            bound, causes = "at most", "a welded relay or a frozen input"
        expectation = f"by the response of {self._heater.name} {bound} {self._show(expected)} was expected"
        return f"{self._name} reads {self._show(reading)}, but {expectation} ({causes}?)"
