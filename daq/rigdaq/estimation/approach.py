"""Where each channel is heading, judged by the whole of its approach and by what the others say of the bench's lag.

Every curve in `modes` is weighed by how well it explains a channel, and the final value is their weighted mean.
Its uncertainty includes their disagreement, so a record that leaves the lag open gives a wide one.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from rigdaq.acquisition.frame import Floats
from rigdaq.base.quantiles import median
from rigdaq.estimation.modes import BINS, LAGS, bank

FEWEST_MEANS = 8
_LEADERS = 6  # the channels that moved most; more would say nothing new about the lag
_WITNESSES = 2.0  # channels on one bench share their errors, so all together count as no more than this
_OWN_LAG = 0.02  # the chance that a channel does not share the bench's lag
_FINEST = 3e-4  # of its movement; no model is truer than this
_FOURTH_DIFFERENCE = 70  # its variance, in those of the values
_MOVES = 6.0  # times its noise, by which a channel must move to have an approach at all
_LONG_SIDE = 0.8  # the quantile of the lag from which a time to go is worked out
_NO_END = 3.0  # records; a longer lag looks like a straight line
_MOST_DOUBT = 0.3  # the chance of such a lag, from which the final value is unknown
# What no curve foresees on a real bench, as shares of the way still to go and of the way so far.
_UNFORESEEN_AHEAD, _UNFORESEEN_BEHIND = 0.23, 0.006
_SETTLED = (
    5.0  # lags, for which the latter holds. A shorter record hides more of it, and a longer one far less.
)
_MOST_UNSEEN = 2.5
_TAKES_PART = 0.25  # of the largest movement; a channel that moved less has no lag of its own to show
_OPEN_SPREAD = 0.35  # a lag that is known better than this may be longer than the record

_CLEAR = 1.5  # standard errors, from which a correction does more good than harm
_STANDS_APART = 3.0  # times its own error; a channel that is further from the pattern goes its own way
_LAST_PART = 10  # of the record, over which a level is averaged

_COARSEST = 6.0  # bands; a channel whose smallest change is larger has only jumped

_STEP_BINS = 64  # in which the start of the last step is looked for
_SMALLEST_STEP = 0.05  # of a channel's whole range; less is the surroundings
_CLEAR_SPEED = 5.0  # times the noise of a speed
_BINS_BEFORE = 3  # over which its speed before is judged
_SLOWER_BEFORE = 0.4  # of a step's greatest speed; a bench that was slower than this had not yet begun it


@dataclass(frozen=True)
class Heading:
    value: float
    u: float
    own_u: float  # the part of `u` that is this channel's noise
    moved: float  # during the approach
    lag: float  # seconds, on the long side of what the record allows
    is_clear: bool  # the way still to go stands out from the noise

    def to_json(self) -> dict[str, float]:
        return {"value": self.value, "u": self.u}


@dataclass(frozen=True)
class LagPrior:
    """What is known of the bench's slowest time constant from elsewhere."""

    seconds: float
    spread: float  # the standard deviation of its logarithm
    is_binding: bool = False  # the record is too short to overrule it


@dataclass(frozen=True)
class _Pattern:
    """What the leading channels agree on. Sizes are in bands."""

    ratio: float  # of the way still to go to the late movement
    u: float
    moved: float
    is_clear: bool


def rebinned(means: Floats, bins: int) -> Floats:
    """Means over equal parts of evenly spaced rows, which are cut where they must be."""
    edges = np.linspace(0, len(means), bins + 1)
    if len(means) < bins:  # cutting would make a staircase of a slope
        centres = (edges[1:] + edges[:-1]) / 2 - 0.5
        rows = np.clip(centres.astype(int), 0, len(means) - 2)
        return np.asarray(means[rows] + (centres - rows)[:, None] * (means[rows + 1] - means[rows]))
    changes = means - means[-1]
    sums = np.vstack([np.zeros_like(means[:1]), np.cumsum(changes, axis=0)])
    rows = np.minimum(edges.astype(int), len(means) - 1)
    at_edges = sums[rows] + (edges - rows)[:, None] * changes[rows]
    return np.asarray(means[-1] + np.diff(at_edges, axis=0) * bins / len(means))


def _noise(means: Floats) -> Floats:
    """Of one row, from the later part, where the signal itself hardly bends."""
    late = np.diff(means[len(means) // 3 :], 4, axis=0)
    return np.asarray(np.sqrt((late**2).mean(axis=0) / _FOURTH_DIFFERENCE))


def last_step(signal: Floats, least: float, resolution: float) -> int:
    """The row from which a signal has only slowed down: where its last step was quickest.

    A step moves the signal by `least` or more.
    """
    least = max(least, _SMALLEST_STEP * float(np.ptp(signal)))
    begin = 0
    # Each pass looks more finely at what the last one left, since a quick step fills a single bin.
    while len(signal) - begin >= 2 * FEWEST_MEANS:
        bins = min(_STEP_BINS, (len(signal) - begin) // 2)
        levels = rebinned(signal[begin:, None], bins)[:, 0]
        speeds = np.diff(levels)
        clear = max(_CLEAR_SPEED * float(median(np.abs(np.diff(speeds)))), resolution)
        quickest = _quickest_of_last_step(levels.tolist(), speeds.tolist(), least, clear)
        if abs(speeds[quickest]) <= clear or abs(levels[-1] - levels[quickest]) <= least / 2 or quickest < 2:
            break
        begin += (len(signal) - begin) * quickest // bins
    return begin


def _quickest_of_last_step(levels: list[float], speeds: list[float], least: float, clear: float) -> int:
    """Goes back from the end, to where the signal had not yet sped up."""
    quickest = len(speeds) - 1
    for place in reversed(range(len(speeds))):
        top, earlier = abs(speeds[quickest]), speeds[max(place - _BINS_BEFORE, 0) : place + 1]
        before = math.copysign(1.0, speeds[quickest]) * sum(earlier) / len(earlier) if top else 0.0
        has_sped_up = before < min(_SLOWER_BEFORE * top, top - clear)
        if has_sped_up and abs(levels[-1] - levels[place]) > least:
            break
        if abs(speeds[place]) > top:
            quickest = place
    return quickest


class Approach:
    """`means` has a row every `spacing` seconds and a column a channel, with no gaps.

    `bands` say what movement matters in each channel, and `steps` are their sensors' resolutions.
    """

    def __init__(
        self, means: Floats, spacing: float, bands: Floats, steps: Floats, prior: LagPrior | None = None
    ) -> None:
        steps = np.where(steps <= _COARSEST * bands, steps, 0.0)
        movements = np.ptp(means, axis=0) / bands
        self._takes_part = movements >= _TAKES_PART * movements.max()
        leaders = [place for place in np.argsort(-movements)[:_LEADERS].tolist() if self._takes_part[place]]
        self._is_bound = bool(prior and prior.is_binding)
        begin = 0
        if not self._is_bound:
            begin = max(last_step(means[:, place], _MOVES * bands[place], steps[place]) for place in leaders)
        self._is_gathering_speed = begin > 0 and len(means) - begin < FEWEST_MEANS
        self._means = means[min(begin, len(means) - FEWEST_MEANS) :]
        self._moved = means[-1] - means[0 if begin < len(means) // 2 else begin]
        self._seconds, self._steps, self._bands = spacing * len(self._means), steps, bands
        self._is_lag_known = bool(
            prior and prior.spread < _OPEN_SPREAD and prior.seconds < LAGS[-1] * self._seconds
        )
        self._log_prior = np.zeros(len(LAGS))
        if prior:
            self._log_prior = -0.5 * (np.log(LAGS * self._seconds / prior.seconds) / prior.spread) ** 2
            if not prior.is_binding:
                self._log_prior = np.logaddexp(self._log_prior, np.log(_OWN_LAG / len(LAGS)))
        self._fits = {place: self._fit(place) for place in leaders}
        evidence = np.sum([_log_sum(fit[0]) for fit in self._fits.values()], axis=0)
        self._lag_chances = _chances(self._log_prior + evidence * min(1.0, _WITNESSES / len(leaders)))
        self._alone = {place: self._heading_alone(place) for place in leaders}
        self._pattern = self._slow_pattern()

    def lag(self) -> LagPrior:
        """The bench's main time constant, as all channels show it."""
        logs = np.log(LAGS * self._seconds)
        mean = float(self._lag_chances @ logs)
        spread = math.sqrt(self._lag_chances @ (logs - mean) ** 2 + (logs[1] - logs[0]) ** 2 / 4)
        return LagPrior(math.exp(mean), spread)

    def heading(self, place: int) -> Heading | None:
        """None where no end is in sight.

        A slow mode has one shape across the bench. So the channels that take part in it get their shares of one
        estimate, and a small difference between two of them is not swamped by the noise of two.
        """
        alone = self._alone[place] if place in self._alone else self._heading_alone(place)
        if not (alone and self._pattern and self._takes_part[place]):
            return alone
        pattern, level = self._pattern, self._level(place)
        value = level + pattern.ratio * self._late_movement(place)
        if abs(value - alone.value) > _STANDS_APART * max(alone.own_u, alone.u / 2):
            return alone
        # The surroundings move all channels alike, and the bench's own modes move each by its share.
        share = abs(alone.moved) / self._bands[place] / pattern.moved
        u = pattern.u * self._bands[place] * (1 + share) / 2
        return replace(alone, value=value, u=float(u), own_u=0.0, is_clear=pattern.is_clear)

    def _slow_pattern(self) -> _Pattern | None:
        known = {place: heading for place, heading in self._alone.items() if heading and heading.u}
        if len(known) < 2 or self._is_bound:  # a boost leaves the channels moving in different ways
            return None
        late = np.array([self._late_movement(place) / heading.u for place, heading in known.items()])
        ahead = np.array(
            [(heading.value - self._level(place)) / heading.u for place, heading in known.items()]
        )
        moved = float(np.mean([abs(heading.moved) / self._bands[place] for place, heading in known.items()]))
        if not (late.any() and moved):
            return None
        u = float(median([heading.u / self._bands[place] for place, heading in known.items()]))
        is_clear = sum(heading.is_clear for heading in known.values()) >= len(known) / 2
        return _Pattern(float(late @ ahead / (late @ late)), u, moved, is_clear)

    def _level(self, place: int) -> float:
        return float(self._means[-max(len(self._means) // _LAST_PART, 1) :, place].mean())

    def _late_movement(self, place: int) -> float:
        """Since the middle of the record, when the quicker modes had died away."""
        middle, half = len(self._means) // 2, max(len(self._means) // _LAST_PART // 2, 1)
        return self._level(place) - float(self._means[middle - half : middle + half, place].mean())

    def _heading_alone(self, place: int) -> Heading | None:
        fitness, finals, variances, noises, has_approach = self._fits.get(place) or self._fit(place)
        # The bench's lag is this channel's too, unless the channel itself plainly says otherwise.
        own = _log_sum(fitness)
        lags = self._lag_chances
        takes_part = self._takes_part[place]
        if takes_part and not self._is_bound:
            lags = lags + _OWN_LAG * _chances(own + self._log_prior) * self._disagreement(own)
        chances = _chances(fitness - own[:, None] + np.log(lags + 1e-300)[:, None])
        by_lag = chances.sum(axis=1)
        signal = self._means[:, place]
        moved = float(self._moved[place])
        if not np.ptp(signal[len(signal) // _LAST_PART :]):  # nothing at all has happened since the start
            hidden = float(self._steps[place]) / math.sqrt(12)  # within one step of the sensor
            return Heading(float(signal[-1]), hidden, hidden, moved, 0.0, is_clear=False)
        remaining = float((chances * finals).sum())
        is_too_slow = by_lag[LAGS > _NO_END].sum() > _MOST_DOUBT and not self._is_lag_known
        has_moved = takes_part and has_approach and abs(moved) > self._bands[place]
        if has_moved and (is_too_slow or self._is_gathering_speed):
            return None
        variance = float((chances * (variances + (finals - remaining) ** 2)).sum())
        is_clear = abs(signal[-1] + remaining - self._level(place)) > _CLEAR * math.sqrt(variance)
        unseen = float(by_lag @ np.minimum(np.minimum(_SETTLED * LAGS, (_SETTLED * LAGS) ** 2), _MOST_UNSEEN))
        variance += (_UNFORESEEN_AHEAD * remaining) ** 2 + (_UNFORESEEN_BEHIND * unseen * moved) ** 2
        own_u = min(math.sqrt((chances * noises).sum()), math.sqrt(variance))
        lag = LAGS[np.searchsorted(np.cumsum(by_lag), _LONG_SIDE)] * self._seconds
        return Heading(
            float(signal[-1]) + remaining, math.sqrt(variance), own_u, moved, float(lag), bool(is_clear)
        )

    def _disagreement(self, own: Floats) -> float:
        """How much better the channel's own lags explain it than the bench's do."""
        likelihood = np.exp(own - own.max())
        return float(likelihood.mean() / (likelihood @ self._lag_chances + 1e-300))

    def _fit(self, place: int) -> tuple[Floats, Floats, Floats, Floats, bool]:
        """For each curve: its log-likelihood, the way to go from the last mean, that one's variance, and its noise."""
        means = self._means[:, place, None]
        signal = (rebinned(means, BINS) - means[-1])[:, 0]
        noise = max(float(_noise(means)[0]) * math.sqrt(BINS / len(means)), float(_noise(signal[:, None])[0]))
        # Without noise to dither them, a sensor's steps do not average out.
        noise = max(
            noise, min(self._steps[place] / math.sqrt(24), max(self._steps[place] / 3 - 2 * noise, 0.0))
        )
        size = max(float(np.ptp(signal)), noise, 1e-12)
        noise_variance = (noise / size) ** 2 + _FINEST**2
        models = bank().whole()
        along = models.axes.reshape(-1, BINS) @ (signal / size).astype(np.float32)
        along = along.astype(np.float64).reshape(models.variances.shape)
        totals = models.variances + noise_variance
        weights = models.covariances / totals
        # With `_FINEST` as their floor, the product of the totals cannot underflow.
        fitness = -0.5 * (np.vecdot(along, along / totals) + np.log(totals.prod(axis=-1)))
        variances = np.maximum(models.final_variance - np.vecdot(weights, models.covariances), 0)
        noises = np.vecdot(weights, weights) * noise**2
        return fitness, np.vecdot(weights, along) * size, variances * size**2, noises, size > _MOVES * noise


def _log_sum(logs: Floats) -> Floats:
    top = logs.max(axis=1)
    return np.asarray(top + np.log(np.exp(logs - top[:, None]).sum(axis=1)))


def _chances(logs: Floats) -> Floats:
    weights = np.exp(logs - logs.max())
    return np.asarray(weights / weights.sum())
