"""How well each kind of model explains one sensor since the bench last changed."""

import math
from collections.abc import Sequence
from dataclasses import replace

from rigdaq.estimation.regime import Admissible, Fit, Regime
from rigdaq.supervisor.protection.admissible import PICK_UP, WARMEST_ROOM, Ranges, loosened
from rigdaq.supervisor.protection.unmoved import Span
from rigdaq.supervisor.view import Stopwatch

_CLEARLY_BETTER = 1.5  # times a sound bench's misfit; a loose sensor that misses by more is not the cause
_PERFECT = 0.06  # of the tolerance; misfits below this differ only by noise
_TELLING = 0.2  # of the tolerance; a smaller misfit may come from a bench's own shape
_FAR_BETTER = 3.0  # times a loose sensor's misfit; the usual models are not the story if they miss by more
_YOUNG = 0.25  # of the lag
_HARDLY = 1 / 6  # of the least gain; even the slowest start shows more than this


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


class Judgement:
    """One sensor since the bench last changed."""

    def __init__(self, regime: Regime, ranges: Ranges, stated_rise: float, rested_at: float) -> None:
        self.regime, self.ranges = regime, ranges
        self.rested_at = rested_at  # its reading when the heater was first used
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
