"""A run's readings thinned out for a chart, keeping every peak and every gap."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from rigdaq.acquisition.frame import Floats
from rigdaq.journal.reader import JournalReader, Run

_MOST_BYTES = 256 * 2**20  # read for one chart; beyond this, only every n-th frame is looked at
_MOST_FRAMES = 200_000
_BATCH_BYTES = 2**18
_MOST_DECIMALS = 22  # the largest power of ten that a float holds exactly


@dataclass(frozen=True)
class Series:
    times: Floats  # elapsed seconds
    values: Floats  # a column for each chosen channel, then one for each output; NaN in gaps
    stride: int = 1  # only every n-th frame was looked at, so a shorter peak may be missing


def read_series(
    journal: JournalReader,
    run: Run,
    places: Sequence[int],
    start: float = 0.0,
    end: float = math.inf,
    points: int = 1200,
) -> Series:
    first, last = journal.frame_at(run, start), journal.frame_at(run, math.nextafter(end, math.inf))
    width, outputs = len(run.layout.channels), len(run.layout.outputs)
    stride = max(1, math.ceil((last - first) / min(_MOST_FRAMES, _MOST_BYTES / 8 / max(width, 1))))
    each = math.ceil((last - first) / stride / (points // 2)) if last - first > points else 1
    batch = stride * each * max(1, _BATCH_BYTES // (8 * (width + 20) * each))

    def parts() -> Iterable[Series]:
        for begin in range(first, last, batch):
            if rows := journal.raw_frames(begin, min(begin + batch, last), stride):
                times, readings, settings = zip(*rows, strict=True)
                values = np.frombuffer(b"".join(readings), "<f8").reshape(len(rows), width)[:, list(places)]
                both = np.hstack(
                    [values, np.frombuffer(b"".join(settings), "<f8").reshape(len(rows), outputs)]
                )
                yield thin(Series(np.array(times), both), each)

    found = [Series(np.empty(0), np.empty((0, len(places) + outputs))), *parts()]
    whole = Series(np.concatenate([p.times for p in found]), np.vstack([p.values for p in found]))
    return replace(with_gaps(whole), stride=stride)


def shortened(values: Floats) -> list[float]:
    """Seven digits are enough for a chart, and a third of the bytes."""
    with np.errstate(all="ignore"):
        decimals = np.clip(6 - np.floor(np.log10(np.abs(values))), 0, _MOST_DECIMALS)
        rounded: list[float] = (np.rint(values * 10**decimals) / 10**decimals).tolist()
    return rounded


def thin(series: Series, each: int) -> Series:
    """The lowest and the highest of every `each` rows, in the order of their trend."""
    if each < 3 or len(series.times) < 3:
        return series
    starts = np.arange(0, len(series.times) - 1, each)
    ends = np.append(starts[1:], len(series.times)) - 1
    low, high = (extreme.reduceat(series.values, starts) for extreme in (np.fmin, np.fmax))
    falling = series.values[ends] < series.values[starts]
    values = np.stack([np.where(falling, high, low), np.where(falling, low, high)], axis=1)
    times = np.stack([series.times[starts], series.times[ends]], axis=1)
    return Series(times.ravel(), values.reshape(2 * len(starts), series.values.shape[1]))


def with_gaps(series: Series) -> Series:
    """Put an empty row where rows are missing, so that no line is drawn across the hole."""
    steps = np.diff(series.times)
    holes = np.flatnonzero(steps > 3.5 * np.quantile(steps, 0.8)) if len(steps) > 4 else np.empty(0, int)
    middles = series.times[holes] + steps[holes] / 2
    return Series(
        np.insert(series.times, holes + 1, middles), np.insert(series.values, holes + 1, np.nan, axis=0)
    )
