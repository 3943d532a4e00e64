"""rigdaq.read_log and rigdaq.plateaus"""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rigdaq.analysis.survey import Criteria, statistics_of, survey_log
from rigdaq.api.arguments import FileName, seconds, warn
from rigdaq.logs import reader


class Log:
    """Another logger's file. `understood` says in sentences how it was read, and `doubts` what was lost."""

    def __init__(self, path: Path, content: reader.Log, is_table: bool) -> None:
        self.path, self.content, self.is_table = path, content, is_table
        self.understood, self.doubts = content.understood, content.doubts

    def __repr__(self) -> str:
        rows, columns = self.content.recording.values.shape
        return f"<log {self.path.name}: {rows} rows of {columns} channels>"

    def readings(self) -> pd.DataFrame:
        """A column for each channel, with NaN where a reading is bad. `.attrs["units"]` has the units.

        The index is the date and time if the file has them, and otherwise the seconds since its first row.
        """
        recording, started = self.content.recording, self.content.started
        index = pd.Index(recording.times, name="row" if self.is_table else "elapsed")
        if started:
            index = (pd.Timestamp(started) + pd.to_timedelta(np.rint(index * 1e6), "us")).rename("time")
        table = pd.DataFrame(recording.values, index=index, columns=list(recording.names), copy=True)
        table.attrs = {"units": dict(zip(recording.names, self.content.units, strict=True))}
        return table


def read_log(path: FileName, *, rows: bool = False, period: str | float | None = None, **options: Any) -> Log:
    """Read another logger's file. With `rows`, it is a table with an operating point in each row.

    `period` and the other options are the command line's, and are needed only where the file leaves doubt:
    `time`, `time_unit`, `date_order`, `decimal`, `encoding` and `sheet`.
    """
    step = None if period is None else seconds("period", period)
    return Log(Path(path), reader.read_log(Path(path), table=rows, period=step, **options), rows)


def plateaus(
    log: Log | FileName,
    *,
    channels: Sequence[str] | None = None,
    band: str | float | None = None,
    window: str | float = "3 min",
    remaining: str | float | None = None,
    rule: str = "trend",
) -> pd.DataFrame:
    """A row for each steady stretch of a log, as `rigdaq steady` finds them.

    `detected` and `end` are in seconds from the first row. A column for each channel follows, with its mean.
    `channels` are those that must stay within `band` for a `window`; by default, all temperatures within 0.1 K.
    """
    log = log if isinstance(log, Log) else read_log(log)
    criteria = Criteria(
        [channels] if isinstance(channels, str) else channels,
        None if band is None else str(band),
        seconds("window", window),
        None if remaining is None else str(remaining),
        rule,
    )
    recording, rows = log.content.recording, []
    for stretch in survey_log(log.content, log.path, criteria, warn).stretches:
        means = {name: mean for name, (mean, _) in statistics_of(recording, stretch).items()}
        rows.append([stretch.detected, stretch.end, *(means.get(name, np.nan) for name in recording.names)])
    table = pd.DataFrame(rows, columns=["detected", "end", *recording.names], dtype=float)
    table.attrs = {"units": dict(zip(recording.names, log.content.units, strict=True))}
    return table
