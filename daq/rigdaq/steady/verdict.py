"""What a detector is asked, and what it answers."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rigdaq.acquisition.frame import Floats
from rigdaq.rig.rig import Band


@dataclass(frozen=True)
class Verdict:
    steady: bool
    holding: bool  # not known to have moved: a stretch that was steady goes on
    reason: str
    channel: str | None = None  # the one that holds the point back, or comes nearest to it
    drift: float | None = None  # that channel's, as a share of its band
    final: float | None = None  # the estimate of its final value
    remaining: float | None = None  # and of its distance from there
    eta: float | None = None  # seconds until it is steady


class Bands:
    def __init__(self, bands: Sequence[Band]) -> None:
        self._parts = np.array([(b.absolute, b.relative, b.remaining, b.remaining_relative) for b in bands]).T

    def at(self, levels: Floats) -> Floats:
        return np.asarray(self._parts[0] + self._parts[1] * np.abs(levels) + 1e-12)

    def remaining_at(self, levels: Floats) -> Floats:
        return np.asarray(self._parts[2] + self._parts[3] * np.abs(levels))
