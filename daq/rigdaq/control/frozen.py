"""Finds temperature inputs that have frozen: they were noisy, and now repeat one value exactly."""

from dataclasses import replace

import numpy as np

from rigdaq.acquisition.frame import Frame, Quality
from rigdaq.rig import units
from rigdaq.rig.rig import Rig

_MEMORY = 60  # samples over which a channel's noise is judged
_LIVELY = 0.08  # the share of samples that zigzag by more than rounding explains
_REPEATS = 30  # with such noise, so many equal readings do not happen by chance


class FrozenWatch:
    """A quiet or coarse sensor may repeat itself for ever; the heater guard watches those."""

    def __init__(self, rig: Rig) -> None:
        temperatures = [
            name
            for name, channel in rig.channels.items()
            if channel.device and units.is_temperature(channel.unit)
        ]
        self._places = np.array([rig.index[name] for name in temperatures], dtype=np.intp)
        periods = np.array([rig.channels[name].period or rig.period for name in temperatures])
        self._repeats_allowed = np.maximum(_REPEATS * periods, rig.protection.frozen) / rig.period
        size = len(temperatures)
        self._previous, self._step = np.full(size, np.nan), np.full(size, np.inf)
        self._last_change, self._last_bend, self._liveliness, self._repeats = np.zeros((4, size))

    def screen(self, frame: Frame) -> Frame:
        """The frame, with frozen channels marked bad."""
        values = frame.values[self._places]
        change = values - self._previous
        size = np.abs(change)
        moved = size > 0
        self._previous = np.where(np.isnan(values), self._previous, values)
        bend = change - self._last_change  # noise shows in it, even on a steep rise
        np.minimum(self._step, np.abs(bend), out=self._step, where=np.abs(bend) > 1e-9)
        turned = (bend * self._last_bend < 0) & (np.abs(bend) > 2.5 * self._step)
        faded = self._liveliness * (1 - 1 / _MEMORY) ** (self._repeats + 1)
        np.copyto(self._liveliness, faded + turned / _MEMORY, where=moved)
        self._last_change, self._last_bend = change, bend
        self._repeats = np.where(moved, 0, self._repeats + (size == 0))
        frozen = self._places[
            (self._repeats >= self._repeats_allowed) & (self._liveliness > _LIVELY) & (size == 0)
        ]
        if not len(frozen):
            return frame
        marked, quality = frame.values.copy(), frame.quality.copy()
        marked[frozen], quality[frozen] = np.nan, Quality.FROZEN
        return replace(frame, values=marked, quality=quality)
