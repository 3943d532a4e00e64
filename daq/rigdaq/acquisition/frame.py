"""The frame: one tick's readings of every channel, each with a quality."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Qualities = NDArray[np.uint8]


class Quality(IntEnum):
    """Why a reading is bad. The numbers are stored in journals, so they never change."""

    OK = 0
    TIMEOUT = 1  # the device did not answer in time
    OFFLINE = 2  # no connection
    GARBLED = 3  # an answer that makes no sense
    REFUSED = 4  # the device answered with an error
    OPEN_SENSOR = 5
    OUT_OF_RANGE = 6
    NOT_A_NUMBER = 7
    STALE = 8
    OVERLOAD = 9
    MISMATCH = 10  # not the model or the range that the rig file names
    BAD_INPUT = 11  # derived from a reading that is bad
    FROZEN = 12  # its noise has stopped

    @property
    def label(self) -> str:
        return self.name.lower().replace("_", " ")


@dataclass(frozen=True, slots=True)
class Frame:
    elapsed: float  # seconds since the run began, on the monotonic clock
    time_us: int  # the wall clock
    values: Floats  # in each channel's unit; NaN exactly where the quality is not OK
    quality: Qualities
    ages: dict[str, float] = field(default_factory=dict)  # of the slow devices' readings, in seconds

    def describe(self, place: int, unit: str, device: str | None) -> dict[str, Any]:
        """One channel, as the JSON outputs give it."""
        quality = Quality(self.quality[place])
        reading = {
            "value": None if quality else float(self.values[place]),
            "unit": unit,
            "quality": quality.label,
        }
        return reading | {"age": self.ages[device]} if device in self.ages else reading


@dataclass(frozen=True)
class Recording:
    """A stretch of readings, a row a sample and a column a channel. Bad readings are NaN."""

    names: tuple[str, ...]
    times: Floats  # seconds
    values: Floats

    @classmethod
    def of(cls, names: Sequence[str], frames: Sequence[Frame]) -> Self:
        values = np.array([frame.values for frame in frames]).reshape(len(frames), len(names))
        return cls(tuple(names), np.array([frame.elapsed for frame in frames]), values)

    def between(self, start: float, end: float) -> "Recording":
        rows = slice(np.searchsorted(self.times, start), np.searchsorted(self.times, end, side="right"))
        return Recording(self.names, self.times[rows], self.values[rows])

    def column(self, name: str) -> Floats:
        return self.values[:, self.names.index(name)]
