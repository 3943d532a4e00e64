"""Whether any admissible model explains a sensor, since the bench was last changed.

An extreme model has one shape, the least or the most gain, and the coldest or the warmest sink, and it starts at
the regime's first reading. The admissible models are all the blends of the extreme ones. To these come the heat
of other heaters, and heat that was stored in the bench at the start.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rigdaq.acquisition.frame import Floats
from rigdaq.estimation.blend import nearest_blend
from rigdaq.estimation.shapes import Shapes
from rigdaq.rig.control import ROOM, Response

_READINGS_KEPT = 48  # spread evenly over the logarithm of their age, so that minutes weigh as much as hours
_RECENT = 1 / 20  # of the lag; readings younger than this are kept evenly in time
_GOOD_FIT = 0.5  # of the tolerance; such a model will do for a while, so the search stops there
_LONGEST_SOAK = 2.0  # lags, within which stored heat has arrived
_HOUR = 3600.0


@dataclass(frozen=True)
class Tolerance:
    """How far a model may miss the readings, as a root mean square. It may miss old ones by more."""

    kelvins: float
    share: float  # of the reading's distance from room temperature
    drift: float  # K more for each hour of a reading's age, as the room drifts
    share_drift: float  # and a share more, as the mains voltage does

    def of(self, readings: Any, ages: Any) -> Any:
        rise, hours = abs(readings - ROOM), ages / _HOUR
        return self.kelvins + self.drift * hours + (self.share + self.share_drift * hours) * rise


@dataclass(frozen=True)
class Admissible:
    """The range of models. Gains and slopes are multiples of the stated response's."""

    least_gain: float
    most_gain: float
    least_slope: float  # gain over lag, with which the sensor starts to rise
    coldest_sink: float  # °C
    warmest_sink: float
    stored_heat: float  # K, by which heat that is in the bench at the start may lift the sensor
    tolerance: Tolerance
    is_far: bool = False  # its heat may come much later than the first sensor's


@dataclass(frozen=True)
class Fit:
    misfit: float  # as a multiple of the tolerance
    expected: float  # the latest reading, by this model
    shares: Floats  # of the extreme models
    factors: Floats  # of a regime's curves; the same model, in the form that is quick to evaluate


class Regime:
    """Keeps readings, and beside each the value of every curve that a model may be made of.

    Each shape has a curve for how far it has settled, one for stored heat, and one for each heater, the sensor's own
    first. `rises` are the heaters' at full power.
    """

    def __init__(self, shapes: Shapes, response: Response, rises: Floats, now: float, reading: float) -> None:
        self.first = reading
        self._shapes, self._response, self._rises = shapes, response, rises[:, None]
        self._began, self._levels_then = now, shapes.levels
        self._times: list[float] = []
        self._readings: list[float] = []
        self._curves: list[Floats] = []

    @property
    def latest(self) -> float:
        """The time of the latest reading."""
        return self._times[-1]

    @property
    def lags_old(self) -> float:
        return (self.latest - self._began) / self._response.lag

    @property
    def reading(self) -> float:
        """The latest one."""
        return self._readings[-1]

    def add(self, now: float, reading: float) -> None:
        left = np.exp((self._began - now) / self._shapes.lags)  # of what there was at the start
        settled = 1 - left
        heats = self._rises * (self._shapes.levels - self._levels_then * left)
        self._times.append(now)
        self._readings.append(reading)
        self._curves.append(np.concatenate([settled, 4 * left * settled, *heats]))
        if len(self._times) > _READINGS_KEPT:
            times = np.array(self._times)
            gaps = (times[2:] - times[:-2]) / (now + _RECENT * self._response.lag - times[1:-1])
            least_missed = 1 + int(gaps.argmin())
            del self._times[least_missed], self._readings[least_missed], self._curves[least_missed]

    def fit(self, admissible: Admissible, start: Fit | None = None, *, good_enough: float = _GOOD_FIT) -> Fit:
        """The nearest admissible model, or one whose misfit is `good_enough`. `start` is an earlier fit to go on from."""
        readings, times = np.array(self._readings), np.array(self._times)
        weights = 1 / (admissible.tolerance.of(readings, times[-1] - times) * np.sqrt(len(times)))
        curves, changes = np.array(self._curves) * weights[:, None], (readings - self.first) * weights
        groups, driven, gains, resting, offsets = self._extremes(admissible)
        models = curves[:, driven] * gains + curves[:, resting] * offsets
        shares = nearest_blend(models, groups, changes, start.shares if start else None, good_enough)
        size = curves.shape[1]
        factors: Any = np.bincount(driven, shares * gains, size) + np.bincount(
            resting, shares * offsets, size
        )
        misfit = float(np.linalg.norm(changes - curves @ factors))
        return Fit(misfit, self.first + float(self._curves[-1] @ factors), shares, factors)

    def foresees(self, admissible: Admissible, fit: Fit) -> bool:
        """Whether an earlier fit's model also explains the latest reading. This is far quicker than a new fit."""
        missed = self._readings[-1] - self.first - self._curves[-1] @ fit.factors
        return bool(abs(missed) <= admissible.tolerance.of(self._readings[-1], 0.0))

    def _extremes(self, admissible: Admissible) -> list[Any]:
        """Each extreme model is a gain times one curve plus an offset times another, and is blended within a group."""
        count, lags = len(self._shapes.lags), self._shapes.lags / self._response.lag
        every, detours = np.arange(count), np.flatnonzero(self._shapes.is_detour)
        chosen = every if admissible.is_far else np.flatnonzero(~self._shapes.is_detour)
        slopes = admissible.least_slope * self._shapes.slope_shares[chosen]
        least = np.maximum(admissible.least_gain, slopes * lags[chosen])
        parts: list[tuple[Any, ...]] = [
            (0, 2 * count + chosen, gain, chosen, sink - self.first)
            for gain in (least, np.maximum(admissible.most_gain, least))
            for sink in (admissible.coldest_sink, admissible.warmest_sink)
        ]
        stored = admissible.stored_heat
        parts += [
            (1, every[:1], 0.0, 0, 0.0),
            (1, count + detours[lags[detours] <= _LONGEST_SOAK], stored, 0, 0.0),
        ]
        for heater in range(1, len(self._rises)):
            parts += [(1 + heater, every[:1], 0.0, 0, 0.0)]
            parts += [(1 + heater, (2 + heater) * count + every, admissible.most_gain, 0, 0.0)]
        return _columns(parts)


def _columns(parts: list[tuple[Any, ...]]) -> list[Any]:
    """The groups, driven curves, gains, resting curves and offsets. A part has a model for each of its driven curves."""
    ends = np.cumsum([len(driven) for _, driven, *_ in parts])
    columns = [np.empty(ends[-1], kind) for kind in (np.intp, np.intp, float, np.intp, float)]
    for part, start, end in zip(parts, [0, *ends], ends, strict=False):
        for column, values in zip(columns, part, strict=True):
            column[start:end] = values
    return columns
