"""Channels that a binary file stores one by one, each with its own length, as one sheet."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from rigdaq.logs.sheet import Column, Options, Sheet, Unreadable, listed


@dataclass(frozen=True)
class Trace:
    column: Column
    length: int
    period: float | None
    started: datetime | None


def as_sheet(traces: Sequence[Trace], note: str, options: Options) -> Sheet:
    """Takes the channels of one length and rate: those of --time, or else those with the most samples."""
    samples: Counter[tuple[int, float | None]] = Counter()
    for trace in traces:
        samples[trace.length, trace.period] += trace.length
    if not samples.total():
        raise Unreadable("the file holds no samples")
    wanted = [(t.length, t.period) for t in traces if options.time and t.column.is_called(options.time)]
    length, period = wanted[0] if wanted else samples.most_common(1)[0][0]
    kept = [t for t in traces if t.length == length and (t.period == period or not (t.period and period))]
    period = period or next((trace.period for trace in kept if trace.period), None)
    notes = [note]
    if others := [f'"{trace.column.name}" ({trace.length})' for trace in traces if trace not in kept]:
        notes.append(f"Left out, with another rate or not {length} samples: {listed(others)}.")
    return Sheet(
        [trace.column for trace in kept],
        np.arange(1, length + 1),
        notes,
        period=period if period and 0 < period < 1e9 else None,
        started=kept[0].started,
        row_word="sample",
    )
