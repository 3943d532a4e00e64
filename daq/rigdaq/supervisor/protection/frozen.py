"""Finds inputs that have frozen: they were noisy, and now repeat one value exactly."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from rigdaq import units
from rigdaq.acquisition.frame import Floats, Frame, Quality
from rigdaq.base.records import Notice, frozen_flag
from rigdaq.rig.rig import Rig

_MEMORY = 60  # samples over which a channel's noise is judged
_LIVELY = 0.08  # the share of samples that zigzag by more than rounding explains
# The share that change at all. A quiet sensor with a few wild samples zigzags too, but has fewer.
_RESTLESS = 0.33
_FLICKER = 2.5  # steps; a quiet sensor that flickers between two values bends by two
_ROUNDING = 1e-9
_REPEATS = 30  # with such noise, so many equal readings do not happen by chance


class _Group:
    """Channels that are read at the same moments."""

    def __init__(self, places: list[int], repeats: float) -> None:
        self.places = np.array(places, dtype=np.intp)
        self.frozen: NDArray[np.intp] = self.places[:0]
        self.read_at = -np.inf
        self._repeats_allowed = max(_REPEATS, repeats)
        # Noise is judged only once a channel has stopped, from the changes before that. This keeps a tick cheap.
        self._changes = np.zeros((_MEMORY + _REPEATS, len(places)), np.float32)  # a ring
        self._count = 0
        self._previous, self._step = np.full(len(places), np.nan), np.full(len(places), np.inf)
        self._repeats = np.zeros(len(places), np.intp)
        self._was_noisy = np.zeros(len(places), bool)

    def add(self, values: Floats) -> None:
        # The change is NaN at a bad reading, which neither ends the repeats nor adds to them.
        change = values - self._previous
        self._previous = np.where(np.isnan(values), self._previous, values)
        self._changes[self._count % len(self._changes)] = change
        self._count += 1
        if self._count % _REPEATS == 0:
            self._find_steps()
        is_repeat = change == 0
        self._repeats += is_repeat
        self._repeats[np.abs(change) > 0] = 0
        self.frozen = self.places[:0]
        if np.count_nonzero(self._repeats >= _REPEATS):
            stopped = (is_repeat & (self._repeats == _REPEATS)).nonzero()[0]
            if len(stopped):
                self._was_noisy[stopped] = self._is_noisy(stopped)
            self.frozen = self.places[self._was_noisy & is_repeat & (self._repeats >= self._repeats_allowed)]

    def _find_steps(self) -> None:
        """A step is the smallest change. The smallest bend may be no more than rounding, or a calibration's curve."""
        sizes = np.abs(self._changes)
        self._step = np.minimum(self._step, sizes.min(axis=0, where=sizes > _ROUNDING, initial=np.inf))

    def _is_noisy(self, members: NDArray[np.intp]) -> NDArray[np.bool_]:
        changes = np.roll(self._changes[:, members], -self._count, axis=0)[:_MEMORY]
        bends = np.diff(changes, axis=0)  # noise shows in them, even on a steep rise
        turned = (bends[1:] * bends[:-1] < 0) & (np.abs(bends[1:]) > _FLICKER * self._step[members])
        changed = np.count_nonzero(np.abs(changes) > 0, axis=0)
        return np.asarray((turned.sum(axis=0) > _LIVELY * _MEMORY) & (changed > _RESTLESS * _MEMORY))


class FrozenWatch:
    """A quiet or coarse sensor may repeat itself for ever; the heater guard watches those.

    A temperature that freezes is bad. Anything else may also have been switched off or set, so it is only suspect.
    """

    def __init__(self, rig: Rig) -> None:
        self.suspects: tuple[str, ...] = ()
        self._reported: set[str] = set()
        self._rig, self._names = rig, list(rig.channels)
        self._is_temperature = [units.is_temperature(channel.unit) for channel in rig.channels.values()]
        places: dict[tuple[str | None, float], list[int]] = defaultdict(list)
        for name, channel in rig.channels.items():
            if channel.device:
                slow = channel.period > rig.period
                places[channel.device if slow else None, channel.period or rig.period].append(rig.index[name])
        self._groups = [
            (device, _Group(members, rig.protection.frozen / period))
            for (device, period), members in places.items()
        ]
        self._derived = [
            (rig.index[name], channel.inputs) for name, channel in rig.channels.items() if channel.inputs
        ]

    def screen(self, frame: Frame) -> Frame:
        """The frame, with frozen channels and those computed from them marked bad."""
        frozen: list[int] = []
        for device, group in self._groups:
            # A slow device's reading stands for several ticks, which must not pass for a lack of noise.
            read_at = frame.elapsed - frame.ages.get(device or "", 0.0)
            if read_at > group.read_at + self._rig.period / 2 or device is None:
                group.read_at = read_at
                group.add(frame.values[group.places])
            frozen += group.frozen.tolist()
        if not frozen:
            self.suspects = ()
            return frame
        self.suspects = tuple(
            self._names[p] for p in frozen if not self._is_temperature[p] and frame.values[p]
        )
        frozen = [place for place in frozen if self._is_temperature[place]]
        if not frozen:
            return frame
        quality, index, spoilt = frame.quality.copy(), self._rig.index, set(frozen)
        quality[frozen] = Quality.FROZEN
        for place, inputs in self._derived:
            if not quality[place] and any(index[name] in spoilt for name in inputs):
                quality[place] = Quality.BAD_INPUT
        return replace(frame, values=np.where(quality, np.nan, frame.values), quality=quality)

    def notices(self) -> list[Notice]:
        fresh = [name for name in self.suspects if name not in self._reported]
        self._reported = set(self.suspects)
        return [Notice("alarm", frozen_flag(name), "warning") for name in fresh]
