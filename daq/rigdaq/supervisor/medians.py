"""Running medians, so that one wild sample decides nothing."""

import math
from collections import deque
from collections.abc import Iterable
from itertools import islice

from rigdaq.acquisition.frame import Frame
from rigdaq.rig.rig import Channel, Rig

FOR_CONTROL = 3  # readings; this costs a loop one reading of delay
FOR_PROTECTION = 5  # so that two wild ones in a row are passed over too


def slowest_source(rig: Rig, name: str) -> Channel:
    """The channel itself, or for a computed one the input that is read least often."""
    channel = rig.channels[name]
    return max(
        [channel, *(rig.channels[other] for other in channel.inputs)], key=lambda source: source.period
    )


class Medians:
    """A slow device's reading stands for several ticks, and counts once."""

    def __init__(self, rig: Rig, names: Iterable[str]) -> None:
        self._rig = rig
        self._devices = {name: slowest_source(rig, name).device or "" for name in names}
        self._readings: dict[str, deque[float]] = {
            name: deque(maxlen=FOR_PROTECTION) for name in self._devices
        }
        self._read_at = dict.fromkeys(self._devices, -math.inf)

    def adopt(self, names: Iterable[str]) -> None:
        """Follow these channels too."""
        for name in names:
            if name not in self._devices:
                self._devices[name] = slowest_source(self._rig, name).device or ""
                self._readings[name], self._read_at[name] = deque(maxlen=FOR_PROTECTION), -math.inf

    def add(self, frame: Frame) -> None:
        for name, device in self._devices.items():
            value = frame.values.item(self._rig.index[name])
            read_at = frame.elapsed - frame.ages.get(device, 0.0)
            if not math.isnan(value) and read_at > self._read_at[name] + self._rig.period / 2:
                self._read_at[name] = read_at
                self._readings[name].append(value)

    def of(self, name: str, count: int) -> float:
        """The median of the latest good readings. NaN until there are three, as the first may be wild too."""
        readings = self._readings[name]
        if len(readings) < FOR_CONTROL:
            return math.nan
        count = count if len(readings) >= count else FOR_CONTROL
        return sorted(islice(reversed(readings), count))[count // 2]
