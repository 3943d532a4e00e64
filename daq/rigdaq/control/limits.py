"""Limits on channels."""

import numpy as np

from rigdaq.acquisition.frame import Frame
from rigdaq.rig.rig import Rig


class Limits:
    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        self._places = np.array([rig.index[limit.channel] for limit in rig.limits], dtype=np.intp)
        self._above = np.array([limit.above for limit in rig.limits])
        self._below = np.array([limit.below for limit in rig.limits])

    def breach(self, frame: Frame) -> str | None:
        values = frame.values[self._places]
        for number in np.flatnonzero((values > self._above) | (values < self._below)):
            limit, value = self._rig.limits[number], values[number]
            channel = self._rig.channels[limit.channel]
            side, bound = ("above", limit.above) if value > limit.above else ("below", limit.below)
            return f"{channel.name} {channel.show(value)} is {side} {channel.show(bound)}"
        return None
