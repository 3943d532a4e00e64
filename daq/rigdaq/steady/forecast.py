"""Where a signal is going: a bank of first- and second-order responses is fitted to its approach.

Time is scaled so that the fitted stretch runs from 0 to 1. For given rates the fit is linear, so the
whole bank is a few matrix products.
"""

from dataclasses import dataclass
from functools import cache
from itertools import combinations

import numpy as np

from rigdaq.acquisition.frame import Floats

_FIRST_ORDER = np.geomspace(0.05, 40, 70)
_AHEAD = np.concatenate([[0], np.geomspace(0.02, 60, 60)])
_NEAR = _AHEAD <= 2  # as far as a swing is believed
_BETTER = 12.0  # in chi-squared, by which a second order must beat the first
_PLAUSIBLE = 6.0


@dataclass(frozen=True)
class _Bank:
    shapes: Floats  # (models, 2, bins), orthonormal and free of any constant
    values: Floats  # (models, 2): each shape's distance from its final value, now
    slopes: Floats  # (models, 2, times ahead)


@cache
def _bank(bins: int) -> _Bank:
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


def forecast(means: Floats, blocks_a_window: float, band: float, noise: float) -> Forecast:
    """`means` are one channel's block means; `noise` is their scatter."""
    lag = max(1, round(blocks_a_window))
    moves = np.abs(means[lag:] - means[:-lag])
    # From where it moved four times as fast: enough to show the approach, and not what came before.
    faster = np.flatnonzero(moves >= 4 * max(band, moves[-1] if len(moves) else 0))
    fast = np.flatnonzero(moves > band)
    resting = np.flatnonzero(moves[: fast[-1] if len(fast) else 0] < band / 3)  # such as the crest before
    begin = max(faster.max(initial=-lag), resting.max(initial=-lag)) + lag // 2
    recent = means[max(0, min(begin, len(means) - 4 * lag)) :]
    bins = next((count for count in (48, 24, 12) if count <= len(recent)), 0)
    if not bins:
        return Forecast(None, None, 0.0, None, False, False)
    noise = max(
        noise, float(np.diff(recent, 3).std()) / 20**0.5
    )  # steps of a coarse sensor show only on a slope
    sums = np.concatenate([[0], np.cumsum(recent - recent[-1])])
    each = len(recent) / bins
    signal = np.diff(np.interp(np.arange(bins + 1) * each, np.arange(len(sums)), sums)) / each
    signal -= signal.mean()
    bank, windows = _bank(bins), len(recent) / blocks_a_window

    weights = bank.shapes @ signal
    misfit = np.maximum(signal @ signal - (weights**2).sum(axis=1), 0)
    best = int(misfit.argmin())
    variance = max(misfit[best] / (bins - 5), noise**2 / each, (0.01 * band) ** 2)
    drifts = np.abs(weights[:, :1] * bank.slopes[:, 0] + weights[:, 1:] * bank.slopes[:, 1]) / windows
    leaves = drifts[:, _NEAR].max(axis=1) > band
    unexplained = np.sqrt(max(misfit[best] / (bins - 5) - 3 * noise**2 / each, 0)) / band
    simplest = int(misfit[: len(_FIRST_ORDER)].argmin())
    chosen = simplest if misfit[simplest] < misfit[best] + _BETTER * variance else best

    plausible = misfit < misfit[best] + _PLAUSIBLE * variance
    outside = np.flatnonzero(drifts[chosen] > 0.8 * band)
    ends = chosen != 0 and not (len(outside) and _AHEAD[outside[-1]] > 20)
    remaining = -float(weights[chosen] @ bank.values[chosen])
    level = float(recent.mean() + weights[chosen] @ bank.shapes[chosen, :, -1])
    return Forecast(
        remaining if ends else None,
        level + remaining if ends else None,
        max(abs(remaining), float(np.quantile(np.abs((weights * bank.values)[plausible].sum(axis=1)), 0.75))),
        (float(_AHEAD[outside[-1]] * windows) if len(outside) else 0.0) if ends else None,
        swings=bool(unexplained < 0.2 and leaves[chosen]),
        may_swing=bool(unexplained < 0.5 and leaves[plausible].any()),
    )
