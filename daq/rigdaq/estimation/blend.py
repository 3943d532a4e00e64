"""The blend of given curves that comes nearest to a measured one."""

import numpy as np
from numpy.typing import NDArray

from rigdaq.acquisition.frame import Floats

_SUM_WEIGHT = 1e4  # against misfits near 1, so that each group's shares add up to 1 within about 1e-6
_MOST_ROUNDS = 60  # a blend has a dozen curves at most, and this bounds the time that a tick spends here
_NO_GAIN = 1e-4  # a curve that would lower the squared misfit by less is not worth adding


def nearest_blend(
    curves: Floats, groups: NDArray[np.intp], measured: Floats, start: Floats | None, good_enough: float
) -> Floats:
    """The share of each column of `curves`. Shares are never negative, and those of a group add up to 1.

    This is Lawson and Hanson's non-negative least squares, with a heavy row for each group's sum. It goes on from
    the shares in `start`, and stops early once the misfit's norm is `good_enough`.
    """
    membership = groups == np.arange(groups.max() + 1)[:, None]
    matrix = np.vstack([curves, _SUM_WEIGHT * membership])
    goal = np.concatenate([measured, np.full(len(membership), _SUM_WEIGHT)])
    shares = np.zeros(len(groups)) if start is None else start.copy()
    if start is None:
        shares[membership.argmax(axis=1)] = 1.0
    used = np.flatnonzero(shares)
    for _ in range(_MOST_ROUNDS):
        used = _settle(matrix, goal, shares, used)
        misfit = measured - curves[:, used] @ shares[used]
        pull = misfit @ curves
        # What moving a whole group onto one curve would gain, to first order.
        gain = pull - (membership @ (pull * shares))[groups]
        gain[used] = 0.0
        best = int(gain.argmax())
        if gain[best] < _NO_GAIN or misfit @ misfit <= good_enough**2:
            break
        used = np.append(used, best)
    return shares


def _settle(matrix: Floats, goal: Floats, shares: Floats, used: NDArray[np.intp]) -> NDArray[np.intp]:
    """Move `shares` to the best fit of the curves in use, dropping each whose share reaches zero on the way."""
    while True:
        now, best = shares[used], np.linalg.lstsq(matrix[:, used], goal)[0]
        negative = np.flatnonzero(best < 0)
        if not len(negative):
            shares[used] = best
            return used
        reach = now[negative] / (now[negative] - best[negative])
        dropped = negative[reach.argmin()]
        shares[used] = np.maximum(now + reach.min() * (best - now), 0.0)
        shares[used[dropped]] = 0.0
        used = np.delete(used, dropped)
