"""The detector's memory: means over short blocks of time, since the last break in the data."""

from collections import deque
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from rigdaq.acquisition.frame import Floats

BLOCKS_A_WINDOW = 12
WINDOWS_KEPT = 64
_MOST_BYTES = 3 * 2**20  # of a live history, which makes that of a rig with hundreds of channels shorter
_FEWEST_WINDOWS = 9  # kept all the same, since the longest trend is fitted over eight
_SPARE = 8  # a full history drops one part in so many
_GOOD_SHARE = 0.9  # of a window's samples
FEWEST_FOR_SPIKES = 24  # samples in a window; with fewer, a spike cannot be told from a step in time
FEWEST_BLOCKS = 4  # a parabola needs three, and its scatter one more
_GAP_PERIODS = 3.5  # two missed samples are no gap, however unevenly they were timed
_GAPS_A_WINDOW = 20  # nor is so small a part of the window
_SECOND_DIFFERENCE = 6  # its variance, in those of the samples
LAST_SAMPLE = 1.5  # periods before a block's end, from which a sample is its last


def longest_gap(window: float, period: float) -> float:
    """Between two good readings that still count as one record."""
    return max(_GAP_PERIODS * period, window / _GAPS_A_WINDOW)


class Continuity:
    """A stray bad reading is left out. A run of them, or many, break the record."""

    def __init__(self, channels: int, window: float, period: float) -> None:
        self.max_gap = longest_gap(window, period)
        self._window, self._period = window, period
        self._bad_at: deque[float] = deque()
        self._good_at = np.zeros(channels)

    def breaks(self, time: float, previous: float | None, values: Floats) -> int | None:
        """Takes each sample that has a bad reading; `previous` is None for a record's first. Gives the culprit."""
        bad = np.isnan(values)
        if previous is None:
            return int(bad.argmax())
        if not self._bad_at or self._bad_at[-1] != previous:
            self._good_at[:] = previous
        self._good_at[~bad] = time
        self._bad_at.append(time)
        while self._bad_at[0] <= time - self._window:
            self._bad_at.popleft()
        channel = int(self._good_at.argmin())
        too_many = len(self._bad_at) > (1 - _GOOD_SHARE) * self._window / self._period
        if too_many or time - self._good_at[channel] + self._period > self.max_gap:
            return channel
        return None

    def forget(self) -> None:
        """A new record begins."""
        self._bad_at.clear()


def block_length(window: float, period: float) -> float:
    return period * max(1, round(window / BLOCKS_A_WINDOW / period))


def summarise(samples: Floats, starts: list[int], lead: int) -> Floats:
    """For blocks that begin at `starts`, each one's mean and the variance that noise gives it.

    The first `lead` samples, up to two, only serve the second differences, which see noise and not trend.
    """
    changes = samples[1:] - samples[:-1]
    squares = changes[1:] - changes[:-1]
    squares *= squares
    squares = np.concatenate([np.full((min(2, len(samples)) - lead, samples.shape[1]), np.nan), squares])
    places = np.asarray(starts) - lead
    counts = (np.append(places[1:], len(squares)) - places)[:, None]
    rows = np.empty((len(starts), 2, samples.shape[1]))
    rows[:, 0] = _means(samples[lead:], places, counts)
    rows[:, 1] = np.fmax(_means(squares, places, counts), 0.0) / _SECOND_DIFFERENCE / counts
    return rows


def _means(rows: Floats, starts: Any, counts: Any) -> Floats:
    # `reduceat` goes through the channels one by one, which is slow for a live rig's single block.
    sums = rows[starts[0] :].sum(axis=0, keepdims=True) if len(starts) == 1 else np.add.reduceat(rows, starts)
    means: Floats = sums / counts
    for block in np.flatnonzero(np.isnan(means).any(axis=1)):
        part = rows[starts[block] : starts[block] + counts[block, 0]]
        with np.errstate(invalid="ignore"):
            means[block] = np.nansum(part, axis=0) / (~np.isnan(part)).sum(axis=0)
    return means


@dataclass
class History:
    """The first `count` blocks of an unbroken record."""

    window: float
    length: float  # of a block
    starts: Floats  # one more than there are blocks: the last is where the next begins
    rows: Floats  # from `summarise`
    count: int = 0

    @classmethod
    def empty(cls, channels: int, window: float, period: float) -> Self:
        length = block_length(window, period)
        blocks_a_window, block_bytes = window / length, 2 * 8 * max(channels, 1)
        windows = min(max(_MOST_BYTES / block_bytes / blocks_a_window, _FEWEST_WINDOWS), WINDOWS_KEPT)
        kept = round(windows * blocks_a_window) + 1
        room = kept + kept // (_SPARE - 1) + 1
        return cls(window, length, np.zeros(room + 1), np.empty((room, 2, channels)))

    @property
    def span(self) -> float:
        """The seconds that the blocks cover."""
        return min(float(self.starts[self.count] - self.starts[0]), WINDOWS_KEPT * self.window)

    @property
    def is_filled(self) -> bool:
        return self.count >= FEWEST_BLOCKS and self.span > self.window * (1 + 1e-9)

    def last(self, seconds: float) -> tuple[Floats, Floats, float]:
        """The means of the latest blocks, their noise variance, and the windows that they cover."""
        first, windows = self._reach(seconds)
        return self.rows[first : self.count, 0], self.rows[first : self.count, 1].mean(axis=0), windows

    def of_channel(self, place: int) -> tuple[Floats, float]:
        first, windows = self._reach(WINDOWS_KEPT * self.window)
        return self.rows[first : self.count, 0, place], windows

    def append(self, row: Floats, end: float) -> None:
        if self.count == len(self.rows):
            dropped = max(self.count // _SPARE, 1)
            self.count -= dropped
            self.starts[: self.count + 1] = self.starts[dropped:]
            flat = self.rows.reshape(-1)  # numpy moves a flat array without a copy
            flat[: self.count * row.size] = flat[dropped * row.size :]
        if self.count:  # a channel with no good reading in this block stays where it was
            row = np.where(np.isnan(row), self.rows[self.count - 1], row)
        self.rows[self.count] = row
        self.count += 1
        self.starts[self.count] = end

    def _reach(self, seconds: float) -> tuple[int, float]:
        end = self.starts[self.count]
        first = max(
            0,
            min(
                int(np.searchsorted(self.starts[: self.count], end - seconds - self.length / 2)),
                self.count - FEWEST_BLOCKS,
            ),
        )
        return first, float(end - self.starts[first]) / self.window


class Blocks:
    """Builds a history from samples as they come."""

    def __init__(self, channels: int, window: float, period: float) -> None:
        self.history = History.empty(channels, window, period)
        self.broken_by: int | None = None  # the channel whose bad readings last broke the record
        self.has_bad_reading = False  # in the latest sample
        self._period = period
        self._continuity = Continuity(channels, window, period)
        self._samples: list[Floats] = []
        self._lead = 0
        self._now: float | None = None

    def add(self, time: float, values: Floats) -> bool:
        """Take one sample. Returns whether it completed a block."""
        previous = self._now
        if previous is not None and not 0 <= time - previous <= self._continuity.max_gap:
            previous = None
        culprit = None
        self.has_bad_reading = bool(np.count_nonzero(np.isnan(values)))
        if self.has_bad_reading:
            culprit = self._continuity.breaks(time, previous, values)
        if previous is None or culprit is not None:
            self._begin_record(time)
        if culprit is not None:
            self.broken_by, self._now = culprit, None
            return False
        self._now = time
        self._samples.append(values)
        filled = time - self.history.starts[self.history.count]
        if filled < self.history.length - LAST_SAMPLE * self._period:
            return False
        return self.finish()

    def _begin_record(self, time: float) -> None:
        self.history.count = 0
        self.history.starts[0] = time
        self._samples = []
        self._lead = 0
        self._continuity.forget()

    def finish(self) -> bool:
        """Close the current block. Returns whether it held anything."""
        if self._now is None or len(self._samples) == self._lead:
            return False
        self.history.append(
            summarise(np.array(self._samples), [self._lead], self._lead)[0], self._now + self._period
        )
        self._samples = self._samples[-2:]
        self._lead = len(self._samples)
        if self.history.is_filled:
            self.broken_by = None
        return True
