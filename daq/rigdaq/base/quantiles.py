"""Quantiles for the daemon's ticks. Those of numpy are slow on short arrays, and load `numpy.ma`."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike


def quantile(values: ArrayLike, share: float) -> Any:
    """Along the first axis, and linear between neighbours. NaN counts as the highest value."""
    ordered = np.sort(values, axis=0)
    place = share * (len(ordered) - 1)
    below, above = ordered[math.floor(place)], ordered[math.ceil(place)]
    return below + (above - below) * (place % 1)


def median(values: ArrayLike) -> Any:
    return quantile(values, 0.5)
