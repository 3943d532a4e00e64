"""The detector's memory: means over short blocks of time, since the last break in the data."""

import numpy as np

from rigdaq.acquisition.frame import Floats

BLOCKS_A_WINDOW = 12
WINDOWS_KEPT = 64
_GOOD_SHARE = 0.9  # of a window's samples


def longest_gap(window: float, period: float) -> float:
    """Between two good readings that still count as one record."""
    return max(3.5 * period, window / 20)


class Blocks:
    def __init__(self, channels: int, window: float, period: float) -> None:
        self.window = window
        self._period = period
        self._length = period * max(1, round(window / BLOCKS_A_WINDOW / period))
        self._kept = round(WINDOWS_KEPT * window / self._length) + 1
        self.max_gap = longest_gap(window, period)
        self._starts = np.empty(2 * self._kept)
        self._rows = np.empty((2 * self._kept, 2, channels))  # mean, and variance of the mean from noise
        self._bad: list[tuple[float, int]] = []  # when, and which channel
        self._samples: list[Floats] = []
        self._previous = np.full((2, channels), np.nan)
        self._good_at = np.zeros(channels)
        self._count = 0
        self._start = self._now = np.nan
        self.broken_by: int | None = None  # the channel whose bad readings last broke the record

    def clear(self) -> None:
        self._count = 0
        self._samples.clear()
        self._bad.clear()
        self._previous[:] = np.nan
        self._start = np.nan
        self.broken_by = None

    def add(self, time: float, values: Floats) -> bool:
        """Take one sample. Returns whether it completed a block."""
        if not 0 <= time - self._now <= self.max_gap:
            self.clear()
        if np.isnan(self._start):
            self._start = time
            self._good_at[:] = -np.inf
        was, self._now = self._now, time
        bad = np.isnan(values)
        if bad.any():
            if not self._bad or self._bad[-1][0] != was:
                self._good_at[:] = was if self._count or self._samples else -np.inf
            self._good_at[~bad] = time
            if self._is_broken(time, int(self._good_at.argmin())):
                return False
        self._samples.append(values)
        if time - self._start < self._length - 1.5 * self._period:
            return False
        self._close()
        return True

    def finish(self) -> bool:
        """Close the current block early. Returns whether it held anything."""
        if not self._samples:
            return False
        self._close()
        return True

    @property
    def span(self) -> float:
        """The seconds that the blocks cover."""
        return float(self._start - self._starts[max(0, self._count - self._kept)]) if self._count else 0.0

    def last(self, seconds: float) -> tuple[Floats, Floats, float]:
        """The means of the latest blocks, their noise variance, and the windows that they cover."""
        first = self._first(seconds)
        rows = self._rows[first : self._count]
        return rows[:, 0], rows[:, 1].mean(axis=0), float(self._start - self._starts[first]) / self.window

    def of_channel(self, place: int, seconds: float) -> tuple[Floats, float]:
        first = self._first(seconds)
        return self._rows[first : self._count, 0, place], float(
            self._start - self._starts[first]
        ) / self.window

    def _first(self, seconds: float) -> int:
        since = self._start - seconds - self._length / 2
        return max(0, min(int(np.searchsorted(self._starts[: self._count], since)), self._count - 4))

    def __len__(self) -> int:
        return self._count

    def _is_broken(self, time: float, channel: int) -> bool:
        """A stray bad reading is left out. A run of them, or many, make the record start again."""
        self._bad = [entry for entry in self._bad if entry[0] > time - self.window] + [(time, channel)]
        too_many = len(self._bad) > (1 - _GOOD_SHARE) * self.window / self._period
        if too_many or time - self._good_at[channel] + self._period > self.max_gap:
            self.clear()
            self.broken_by = channel
            return True
        return False

    def _close(self) -> None:
        samples = np.array([*self._previous, *self._samples])
        self._samples.clear()
        self._previous = samples[-2:].copy()
        # Second differences see the noise and not the trend.
        squares = np.diff(samples, 2, axis=0) ** 2 / 6
        mean, noise = _mean(samples[2:]), np.nan_to_num(_mean(squares)) / len(squares)
        if self._count:
            mean = np.where(np.isnan(mean), self._rows[self._count - 1, 0], mean)
        if self._count == len(self._starts):
            self._starts[: self._kept] = self._starts[self._kept :]
            self._rows[: self._kept] = self._rows[self._kept :]
            self._count = self._kept
        self._starts[self._count] = self._start
        self._rows[self._count] = mean, noise
        self._count += 1
        self._start = self._now + self._period


def _mean(rows: Floats) -> Floats:
    good = ~np.isnan(rows)
    with np.errstate(invalid="ignore"):
        return np.asarray(np.where(good, rows, 0).sum(axis=0) / good.sum(axis=0))
