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
_BATCH = _REPEATS // 2  # readings; a channel that stops is so seen before it counts as frozen


class _Group:
    """Channels that are read at the same moments. Readings are taken in batches, unless a noisy one has stopped."""

    def __init__(self, places: list[int], repeats: float) -> None:
        self.places = np.array(places, dtype=np.intp)
        self.frozen: list[int] = []
        self.read_at = -np.inf
        self._repeats_allowed = max(_REPEATS, repeats)
        self._waiting: list[Floats] = []
        self._changes = np.zeros((_MEMORY + _REPEATS, len(places)), np.float32)  # a ring
        self._count = 0
        self._previous, self._step = np.full(len(places), np.nan), np.full(len(places), np.inf)
        self._repeats = np.zeros(len(places), np.intp)
        self._was_noisy = np.zeros(len(places), bool)  # of those that have stopped
        self._is_alert = False

    def add(self, values: Floats) -> None:
        self._waiting.append(values)
        if self._is_alert or len(self._waiting) == _BATCH:
            self._take_batch()

    def _take_batch(self) -> None:
        changes, had_stopped = self._new_changes(), self._repeats >= _BATCH
        sizes = np.abs(changes)
        # A step is the smallest change. The smallest bend may be no more than rounding, or a calibration's curve.
        self._step = np.minimum(self._step, sizes.min(axis=0, where=sizes > _ROUNDING, initial=np.inf))
        moves_later = np.logical_or.accumulate(sizes[::-1] > 0)[::-1]
        self._repeats[moves_later[0]] = 0
        self._repeats += np.count_nonzero((sizes == 0) & ~moves_later, axis=0)
        has_stopped = self._repeats >= _BATCH
        self._was_noisy &= has_stopped
        if len(fresh := np.flatnonzero(has_stopped & ~had_stopped)):
            self._was_noisy[fresh] = self._is_noisy(fresh)
        self._is_alert = bool(self._was_noisy.any())
        is_frozen = self._was_noisy & (sizes[-1] == 0) & (self._repeats >= self._repeats_allowed)
        self.frozen = self.places[is_frozen].tolist()

    def _new_changes(self) -> Floats:
        """A change is NaN at a bad reading, which neither ends the repeats nor adds to them."""
        rows, self._waiting = np.array([self._previous, *self._waiting]), []
        is_bad = np.isnan(rows)
        for number in np.flatnonzero(is_bad[1:].any(axis=1)):
            np.copyto(rows[number + 1], rows[number], where=is_bad[number + 1])
        self._previous = rows[-1].copy()
        changes: Floats = rows[1:] - rows[:-1]
        changes[is_bad[1:]] = np.nan
        self._changes[(self._count + np.arange(len(changes))) % len(self._changes)] = changes
        self._count += len(changes)
        return changes

    def _is_noisy(self, members: NDArray[np.intp]) -> NDArray[np.bool_]:
        """By the changes before each one stopped."""
        rows = self._count - self._repeats[members] + np.arange(-_MEMORY, 0)[:, None]
        changes = self._changes[rows % len(self._changes), members]
        bends = np.diff(changes, axis=0)  # noise shows in them, even on a steep rise
        turned = (bends[1:] * bends[:-1] < 0) & (np.abs(bends[1:]) > _FLICKER * self._step[members])
        # A step that is rounded once more, as 0.25 K to tenths, comes in two sizes. Going there and back is a flicker.
        turned &= changes[2:] != -changes[1:-1]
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
            frozen += group.frozen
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
