"""Where a signal is going: a bank of first- and second-order responses is fitted to its approach.

Time is scaled so that the fitted stretch runs from 0 to 1. For given rates the fit is linear, so the
whole bank is a few matrix products.
"""

from dataclasses import dataclass
from functools import cache
from itertools import combinations

import numpy as np

from rigdaq.acquisition.frame import Floats
from rigdaq.base.quantiles import quantile

_FIRST_ORDER = np.geomspace(0.05, 40, 70)  # rates, from hardly bent to long settled
_AHEAD = np.concatenate([[0], np.geomspace(0.02, 60, 60)])  # the times at which the future is looked at
_NEAR = _AHEAD <= 2  # as far as a swing is believed
_BETTER = 12.0  # in chi-squared, by which a second order must beat the first
_PLAUSIBLE = 6.0  # in chi-squared, within which a fit is nearly as good as the best
_FASTER = 4  # times its present pace; from there the approach shows, and not what came before
_RESTING = 3  # a channel that moves by less than the band over this is at rest, as on a crest
_FEWEST_WINDOWS = 4  # in a fit
_BINS = (48, 24, 12)  # the most that the stretch can fill
_THIRD_DIFFERENCE = 20  # its variance, in those of the values
_PARAMETERS = 5  # of a second-order fit: a level, two sizes and two rates
_FINEST = 0.01  # of the band; misfits below this tell no models apart
_NOISE_MARGIN = 3  # times the noise's variance, beyond which a misfit is the model's fault
_WITHIN = 0.8  # of the band; the detector needs some room for its errors
_OUT_OF_SIGHT = 20  # times the fitted stretch
_FAR_QUANTILE = 0.75  # of the plausible fits' distances to go
_EXPLAINED, _ROUGHLY_EXPLAINED = 0.2, 0.5  # of the band, for the misfit of a fit whose swing is believed


@dataclass(frozen=True)
class _Bank:
    shapes: Floats  # (models, 2, bins), orthonormal and free of any constant
    values: Floats  # (models, 2): each shape's distance from its final value, now
    slopes: Floats  # (models, 2, times ahead)


@cache
def _bank(bins: int) -> _Bank:
    # The rates of two lags, and the decay and the frequency of a swing, each finely enough to fit within noise.
    real = combinations(np.geomspace(0.3, 40, 16), 2)
    swinging = [
        complex(s, w) for s in (0, *np.geomspace(0.2, 10, 11)) for w in np.geomspace(0.4, bins / 2, 22)
    ]
    rates = np.array([*((r, r) for r in _FIRST_ORDER), *real, *((z, z) for z in swinging)], complex)
    phases = np.where(rates.imag != 0, [1, 1j], 1)[..., None]

    def at(times: Floats, order: int = 0) -> Floats:
        return np.asarray((phases * (-rates[..., None]) ** order * np.exp(-rates[..., None] * times)).real)

    raw = at((np.arange(bins) + 0.5) / bins)
    raw -= raw.mean(axis=-1, keepdims=True)
    # Gram-Schmidt, kept as a matrix so that it also applies to the future. A first order has one shape.
    mix = np.zeros((len(rates), 2, 2))
    mix[:, 0, 0] = 1 / np.linalg.norm(raw[:, 0], axis=-1)
    overlap = (raw[:, 0] * raw[:, 1]).sum(axis=-1) * mix[:, 0, 0] ** 2
    second = slice(len(_FIRST_ORDER), None)
    mix[second, 1, 1] = 1 / np.linalg.norm((raw[:, 1] - overlap[:, None] * raw[:, 0])[second], axis=-1)
    mix[:, 1, 0] = -overlap * mix[:, 1, 1]
    return _Bank(mix @ raw, (mix @ at(np.ones(1)))[..., 0], mix @ at(1 + _AHEAD, 1))


@dataclass(frozen=True)
class Forecast:
    remaining: float | None  # the final value less the present one; None where no end is in sight
    final: float | None
    farthest: float  # the largest distance to go among the fits that are nearly as good
    windows_to_go: float | None  # until the drift is within the band for good
    swings: bool  # the best fit will leave the band again
    may_swing: bool  # and so for some fit that is nearly as good


def _approach(means: Floats, blocks_a_window: float, band: float) -> Floats:
    """The latest blocks, as far back as they belong to the present movement."""
    lag = max(1, round(blocks_a_window))
    moves = np.abs(means[lag:] - means[:-lag])
    pace = max(band, moves[-1]) if len(moves) else band
    faster = np.flatnonzero(moves >= _FASTER * pace)
    last_fast = np.flatnonzero(moves > band).max(initial=0)
    resting = np.flatnonzero(moves[:last_fast] < band / _RESTING)
    begin = max(faster.max(initial=-lag), resting.max(initial=-lag)) + lag // 2
    return means[max(0, min(begin, len(means) - _FEWEST_WINDOWS * lag)) :]


def _binned(means: Floats, bins: int) -> Floats:
    """Means over equal parts, less their own mean."""
    each = len(means) / bins
    sums = np.concatenate([[0], np.cumsum(means - means[-1])])
    signal: Floats = np.diff(np.interp(np.arange(bins + 1) * each, np.arange(len(sums)), sums)) / each
    signal -= signal.mean()
    return signal


def forecast(means: Floats, blocks_a_window: float, band: float, noise: float) -> Forecast:
    """`means` are one channel's block means; `noise` is their scatter."""
    recent = _approach(means, blocks_a_window, band)
    bins = next((count for count in _BINS if count <= len(recent)), 0)
    if not bins:
        return Forecast(None, None, 0.0, None, False, False)
    # The steps of a coarse sensor show only on a slope.
    noise = max(noise, float(np.diff(recent, 3).std()) / _THIRD_DIFFERENCE**0.5)
    noise_variance = noise**2 / (len(recent) / bins)
    signal, bank = _binned(recent, bins), _bank(bins)
    windows = len(recent) / blocks_a_window

    weights = bank.shapes @ signal
    misfit = np.maximum(signal @ signal - (weights**2).sum(axis=1), 0)
    best = int(misfit.argmin())
    left_over = misfit[best] / (bins - _PARAMETERS)
    variance = max(left_over, noise_variance, (_FINEST * band) ** 2)
    unexplained = np.sqrt(max(left_over - _NOISE_MARGIN * noise_variance, 0)) / band
    simplest = int(misfit[: len(_FIRST_ORDER)].argmin())
    chosen = simplest if misfit[simplest] < misfit[best] + _BETTER * variance else best
    plausible = misfit < misfit[best] + _PLAUSIBLE * variance

    drifts = np.abs(weights[:, :1] * bank.slopes[:, 0] + weights[:, 1:] * bank.slopes[:, 1]) / windows
    leaves = drifts[:, _NEAR].max(axis=1) > band
    swings = bool(unexplained < _EXPLAINED and leaves[chosen])
    may_swing = bool(unexplained < _ROUGHLY_EXPLAINED and leaves[plausible].any())

    remaining = -float(weights[chosen] @ bank.values[chosen])
    distances = np.abs((weights * bank.values)[plausible].sum(axis=1))
    farthest = max(abs(remaining), float(quantile(distances, _FAR_QUANTILE)))
    time_to_go = float(_AHEAD[drifts[chosen] > _WITHIN * band].max(initial=0.0))
    if chosen == 0 or time_to_go > _OUT_OF_SIGHT:  # the slowest model is as good as a straight line
        return Forecast(None, None, farthest, None, swings, may_swing)
    level = float(recent.mean() + weights[chosen] @ bank.shapes[chosen, :, -1])
    return Forecast(remaining, level + remaining, farthest, time_to_go * windows, swings, may_swing)
