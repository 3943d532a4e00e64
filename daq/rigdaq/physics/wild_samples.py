"""Wild samples: single readings far from their neighbours, as from a spike on a cable or a sensor's brown-out."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from rigdaq.acquisition.frame import Floats
from rigdaq.base.quantiles import median

LONGEST_RUN = 2  # readings; a jump that lasts longer is a real step
_FAR = 10.0  # times the usual change from one reading to the next
_MEMORY = 30  # readings, over which that is averaged
_BATCH = 16  # readings that join that average together, which keeps a tick cheap
_SHORT = 1000  # rows
_BANDS = 15.0  # a smaller jump hardly moves the mean of a block


class SpikeScreen:
    """Live: holds back a reading that jumps, until further readings bear it out."""

    def __init__(self, channels: int) -> None:
        self._last = np.full(channels, np.nan)
        self._usual = np.zeros(channels)
        self._held = np.zeros(channels, np.intp)
        self._is_holding = False
        self._small_jumps: list[Floats] = []  # not yet counted in `_usual`
        self._bands = self._least = np.zeros(channels)

    def passed(self, values: Floats, bands: Floats) -> Floats:
        if bands is not self._bands:
            self._bands, self._least = bands, _BANDS * bands
        jumps = np.abs(values - self._last)
        if self._is_holding or np.count_nonzero(jumps <= self._least) < len(jumps):
            values = self._screened(values, jumps)
        else:
            self._small_jumps.append(jumps)
            if len(self._small_jumps) == _BATCH:
                self._count_small_jumps()
        self._last = values
        return values

    def _screened(self, values: Floats, jumps: Floats) -> Floats:
        self._count_small_jumps()
        limits = np.maximum(self._least, _FAR * self._usual)
        self._usual += (np.fmin(jumps, limits) - self._usual) / _MEMORY
        is_wild = (jumps > limits) & (self._held < LONGEST_RUN)
        self._held = np.where(is_wild, self._held + 1, 0)
        self._is_holding = bool(is_wild.any())
        return np.where(is_wild, self._last, values)

    def _count_small_jumps(self) -> None:
        if jumps := self._small_jumps:
            kept = (1 - 1 / _MEMORY) ** np.arange(len(jumps), -1, -1)
            self._usual = kept[0] * self._usual + kept[1:] @ np.array(jumps) / _MEMORY
            self._small_jumps = []


def without_spikes(values: Floats, bands: Floats) -> Floats:
    """Afterwards: a copy in which each wild sample has its neighbours' value, or the same array if there is none."""
    cleaned = values
    places = np.arange(len(bands))
    if 1 < len(values) < _SHORT:  # a short table is screened faster as a whole
        changes = np.sort(np.abs(np.diff(values, axis=0)), axis=0)  # NaN comes last
        usual = np.where(np.isnan(changes[-1]), 0.0, changes[(len(changes) - 1) // 2])
        least = np.maximum(_BANDS * bands, _FAR * usual)
        places = np.flatnonzero((changes > least).any(axis=0))
    for place in places:
        rows, neighbours = find_wild(values[:, place], _BANDS * bands[place])
        if len(rows):
            cleaned = values.copy() if cleaned is values else cleaned
            cleaned[rows, place] = neighbours
    return cleaned


def find_wild(series: Floats, least: float) -> tuple[NDArray[np.intp], Floats]:
    """The rows that lie more than `least` from their neighbours and far beyond the noise, and the neighbours' median."""
    span = 2 * LONGEST_RUN + 1
    changes = np.abs(np.diff(series))
    suspects = np.flatnonzero(changes > least)
    if len(series) < 2 * span or not len(suspects):
        return suspects[:0], series[:0]
    least = max(least, _FAR * float(median(changes[~np.isnan(changes)])))
    jumps = changes > least
    rows = np.flatnonzero(np.append(jumps, False) | np.append(False, jumps))
    around = sliding_window_view(series, span)[np.clip(rows - LONGEST_RUN, 0, len(series) - span)].T
    medians = np.where(np.isnan(around).any(axis=0), np.nan, median(around))
    is_wild = np.abs(series[rows] - medians) > least
    return rows[is_wild], medians[is_wild]
