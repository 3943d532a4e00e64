"""A regular cycle, as of air conditioning or a bath's thermostat. Over whole periods it averages out."""

from dataclasses import dataclass

import numpy as np

from rigdaq.acquisition.frame import Floats

_SPANS = (48, 72, 108, 162, 243, 364, 546, 768)  # blocks, over which a cycle is looked for
_FEWEST_PERIODS = 2.9  # what a trend leaves of an approach looks like two
_SHORTEST_PERIOD = 4  # blocks; a quicker cycle is averaged out like noise
_TREND_DEGREE = 3
_HARMONICS = 3  # enough for a sawtooth
_EXPLAINED = 0.75  # of what the trend leaves
# Of that, for the strongest wave. With less, no fit is worth trying.
_PROMINENT = 0.8 * _EXPLAINED / _HARMONICS
_ALIKE = 0.7  # the weaker half's swing against the stronger one's; a dying oscillation is no cycle
_PADDING = 8  # of the spectrum, to find the period finely
_MATTERS = 0.5  # of the band; a smaller swing is left to the detector


@dataclass(frozen=True)
class Cycle:
    period: float  # seconds
    swing: float  # from peak to peak
    place: int  # of the channel that shows it


def find_cycle(means: Floats, spacing: float, band: float, place: int) -> Cycle | None:
    """In one channel's latest block means. The longest span that shows one gives its period best."""
    for span in reversed([span for span in _SPANS if span <= len(means)]):
        signal = means[-span:] - means[-1]
        trend = np.vander(np.linspace(-1.0, 1.0, span), _TREND_DEGREE + 1)
        rest = signal - trend @ np.linalg.lstsq(trend, signal)[0]
        if np.ptp(rest) < _MATTERS * band:
            continue
        amplitudes = np.abs(np.fft.rfft(rest, _PADDING * span)) * 2 / span
        periods = amplitudes.argmax() / _PADDING
        if amplitudes.max() ** 2 / 2 < _PROMINENT * rest.var():
            continue
        if not _FEWEST_PERIODS <= periods <= span / _SHORTEST_PERIOD:
            continue
        fits = {tried: _waves(signal, trend, tried) for tried in periods + np.linspace(-1, 1, 7) / _PADDING}
        periods = min(fits, key=lambda tried: fits[tried][1].var())
        waves, misfit = fits[periods]
        halves = [part.std() for part in np.array_split(waves + misfit, 2)]
        is_regular = misfit.var() < (1 - _EXPLAINED) * rest.var() and min(halves) > _ALIKE * max(halves)
        if is_regular and np.ptp(waves) > _MATTERS * band:
            return Cycle(float(span * spacing / periods), float(np.ptp(waves)), place)
    return None


def _waves(signal: Floats, trend: Floats, periods: float) -> tuple[Floats, Floats]:
    """The periodic part of a signal, and what neither that nor the trend explains."""
    phases = np.outer(
        np.arange(len(signal)) * 2 * np.pi * periods / len(signal), np.arange(1, _HARMONICS + 1)
    )
    shapes = np.hstack([np.sin(phases), np.cos(phases), trend])
    factors = np.linalg.lstsq(shapes, signal)[0]
    return shapes[:, : 2 * _HARMONICS] @ factors[: 2 * _HARMONICS], signal - shapes @ factors


def over_periods(means: Floats, rows_a_period: float) -> Floats:
    """The running mean over one period, for each row that has a whole one behind it."""
    changes = means - means[-1]
    sums = np.vstack([np.zeros_like(means[:1]), np.cumsum(changes, axis=0)])
    ends = np.arange(int(np.ceil(rows_a_period)), len(means) + 1)
    starts = ends - rows_a_period
    rows = starts.astype(int)
    at_starts = sums[rows] + (starts - rows)[:, None] * changes[rows]
    return np.asarray(means[-1] + (sums[ends] - at_starts) / rows_a_period)
