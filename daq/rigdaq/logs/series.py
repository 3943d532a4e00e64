"""Readings that each have a time of their own, put into common rows. None is averaged or interpolated."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rigdaq.acquisition.frame import Floats
from rigdaq.logs.dates import usual_step
from rigdaq.logs.sheet import Column, Integers, check_size

_PAUSE = 0.6  # of a period, ends a scan: two sensors that take even turns are half a period apart
_LONGEST_SCAN = 0.99  # of a period
MOST_CLASHES = 0.2  # of the readings; more are no glitch of the clock


@dataclass(frozen=True)
class Scans:
    count: int
    rows: list[Integers]  # for each series, the scan of each of its readings
    openers: Integers  # for each scan its earliest reading, counted through all series

    def spread(self, series: int, numbers: Floats, hold: bool = False) -> Floats:
        """With `hold`, a reading stands until the next one."""
        rows = self.rows[series]
        values = np.full(self.count, np.nan)
        values[rows] = numbers
        if not hold:
            return values
        latest = np.zeros(self.count, np.int64)
        latest[rows] = rows
        return values[np.maximum.accumulate(latest)]


def find_scans(times: Sequence[Floats], channels: int) -> Scans:
    """A scan ends at a pause, after the quickest sensor's period, or when a sensor comes again."""
    sizes = [len(seconds) for seconds in times]
    # A sensor with a few readings, such as one that was just restarted, says little about the period.
    steps = [usual_step(seconds) for seconds in times if len(seconds) >= max(sizes) / 10]
    period = min(filter(None, steps), default=0.0)
    seconds = np.concatenate(times)
    order = np.argsort(seconds, kind="stable")
    owners = np.repeat(np.arange(len(times)), sizes)[order]
    opens = np.zeros(len(order), bool)
    seen: set[int] = set()
    start = before = -np.inf
    for place, (moment, owner) in enumerate(zip(seconds[order].data, owners.data, strict=True)):
        over = owner in seen or moment - before > _PAUSE * period or moment - start > _LONGEST_SCAN * period
        if over:
            opens[place], start = True, moment
            seen.clear()
        seen.add(owner)
        before = moment
    check_size(int(opens.sum()), channels)
    rows = np.empty(len(order), np.int64)
    rows[order] = np.cumsum(opens) - 1
    return Scans(int(opens.sum()), np.split(rows, np.cumsum(sizes)[:-1]), order[opens])


def clashes(seconds: Floats) -> int:
    """How many readings repeat a time or go back in it. The newest may come first."""
    seconds = seconds[np.isfinite(seconds)]
    steps = np.diff(seconds)
    if (steps < 0).sum() > (steps > 0).sum():
        seconds = -seconds
    return int((seconds[1:] <= np.maximum.accumulate(seconds)[:-1]).sum())


def rises(seconds: Floats) -> bool:
    return clashes(seconds) <= max(1, MOST_CLASHES * len(seconds))


def at_rows(column: Column, rows: Integers) -> Column:
    return replace(
        column,
        numbers=None if column.numbers is None else column.numbers[rows],
        stamps=None if column.stamps is None else column.stamps[rows],
        words=None,
    )
