"""The ways in which a bench may approach its final state, each as a Gaussian prior over curves.

Time is scaled so that the record runs from 0 to 1, and size so that the channel moved by 1 in it. A curve is a
main mode exp(-t/lag), quicker modes, a slow tail that the record hardly shows, and the wander of the surroundings.
For one lag and one size of each part the fit is linear, so the whole bank is a few matrix products.
"""

import itertools
from functools import cache
from typing import Self

import numpy as np

from rigdaq.acquisition.frame import Floats

BINS = 32
LAGS = np.geomspace(0.03, 8, 26)  # from settled long ago to hardly bent
_LAG_STEP = float(np.log(LAGS[1] / LAGS[0]))

_QUICKER = (1.7, 3.0, 6.0, 14.0)  # times the main mode's rate: a second lag, or a rod's higher modes
_SLOWER = (3.0, 10.0)  # times its lag: the insulation, the table, the air of a small room
_SHORTEST_TAIL = (0.5, 2.0)  # records; a tail that has died within the record is only another mode
_START = 0.02  # records; the lag of whatever is left of a dead time
# A real bench starts less tidily than any sum of modes. This is by how much, and for what part of the record at most.
_EARLY_MISFIT, _EARLY = 0.05, 0.4
# The sizes of the quicker modes and of the tail, for one lump, for a usual bench, and for one with many modes.
_BENCHES = ((0.02, 0.004), (0.25, 0.01), (0.7, 0.03))
# How far the surroundings wander in one record, and whether that reaches the sensor through the main lag.
_WANDERS = (
    *((size, True) for size in (0.002, 0.008, 0.025, 0.08)),
    (0.006, False),
    (0.025, False),
    (0.4, False),
)
_LOOK_AHEAD = 0.15  # records, for which the surroundings go on wandering before a value would be final


_KINDS = [(*bench, *wander) for bench, wander in itertools.product(_BENCHES, _WANDERS)]


class Bank:
    """The first axis is the lag, and the second the kind of bench and of surroundings."""

    def __init__(self) -> None:
        shape = len(LAGS), len(_KINDS)
        self.axes = np.empty((*shape, BINS, BINS), np.float32)  # the principal axes of the curves, one a row
        self.variances = np.empty((*shape, BINS))  # along each axis
        self.covariances = np.empty((*shape, BINS))  # of the final value with each axis
        self.final_variance = np.empty(shape)
        self._made = 0

    def grow(self) -> bool:
        """Work out one more lag, which takes milliseconds and so fits into a tick. False once all are done."""
        row = self._made
        if row == len(LAGS):
            return False
        priors = [_prior(LAGS[row], *kind) for kind in _KINDS]
        curves, finals = (np.array(part) for part in zip(*priors, strict=True))
        variances, axes = np.linalg.eigh(curves.swapaxes(-1, -2) @ curves)
        self.axes[row] = axes.swapaxes(-1, -2)
        self.variances[row] = np.maximum(variances, 0)
        self.covariances[row] = (finals[:, None, :] @ curves @ axes)[:, 0]
        self.final_variance[row] = (finals**2).sum(axis=-1)
        self._made = max(self._made, row + 1)
        return True

    def whole(self) -> Self:
        while self.grow():
            pass
        return self


@cache
def bank() -> Bank:
    return Bank()


def _prior(lag: float, quick: float, tail: float, wander: float, is_lagged: bool) -> tuple[Floats, Floats]:
    """Independent parts of unit variance: each one's curve, and what it adds to the final value."""
    main = _mode(lag) / -np.expm1(-1 / lag)
    longer = _mode(lag * np.exp(_LAG_STEP / 2)) / -np.expm1(-1 / lag / np.exp(_LAG_STEP / 2))
    parts = [
        np.ones(BINS + 1),
        main,
        longer - main,
        quick * _mode(_START),
    ]  # the third fills the gaps between lags
    parts += [quick * _mode(lag / ratio) / -np.expm1(-ratio / lag) for ratio in _QUICKER]
    parts += [
        tail * _mode(max(lag * ratio, least)) for ratio, least in zip(_SLOWER, _SHORTEST_TAIL, strict=True)
    ]
    # A random walk takes a step at the start of each bin, and one more after the record.
    since = np.append(np.arange(BINS) + 0.5, np.inf) / BINS - np.arange(BINS)[:, None] / BINS
    steps = -np.expm1(-np.maximum(since, 0) / lag) if is_lagged else 1.0 * (since > 0)
    ahead = np.append(np.zeros(BINS), np.sqrt(_LOOK_AHEAD))
    early = np.diag(
        _EARLY_MISFIT * quick * np.append(np.exp(-2 * (np.arange(BINS) + 0.5) / BINS / min(lag, _EARLY)), 0.0)
    )
    whole = np.vstack([parts, early, wander * steps / np.sqrt(BINS), wander * ahead])
    return whole[:, :BINS], whole[:, BINS]


def _mode(lag: float) -> Floats:
    """The mean of exp(-t/lag) over each bin, and then its final value, all counted from its value at the end."""
    edges = np.exp(-np.arange(BINS + 1) / BINS / lag)
    return np.asarray(np.append(-np.diff(edges) * lag * BINS, 0.0) - edges[-1])
