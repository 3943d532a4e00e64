"""rigdaq.reduce"""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from rigdaq.analysis.merged_logs import reduce_logs
from rigdaq.analysis.reduce import reduce_stored, rewired
from rigdaq.api.arguments import FileName, warn
from rigdaq.api.logs import Log, read_log
from rigdaq.api.runs import Run, results_frame
from rigdaq.base.errors import InputError
from rigdaq.journal.reader import JournalReader
from rigdaq.loading import load_bench
from rigdaq.logs.merging import parse_offset, with_offsets
from rigdaq.rig.document import Document


def reduce(
    rig: FileName,
    source: Run | Log | FileName | Sequence[Log | FileName],
    *,
    offsets: Mapping[Log | FileName, str | float] | None = None,
) -> pd.DataFrame:
    """Work out the results of a stored run or of a log with this rig file. Nothing is stored.

    The table is like that of `Run.results`. A log's steady stretches are its points. Several logs in a list
    are merged by time, and `offsets` are added to their times, as in `{"gas.csv": "-90 s"}`.
    """
    if offsets and isinstance(source, Run):
        raise InputError("offsets are for the clocks of several logs, and a run has one clock")
    if isinstance(source, Run):
        bench = load_bench(Path(rig))
        with JournalReader(source.journal) as journal:
            run = journal.run(source.id)
            warn(rewired(bench, run))
            return results_frame(reduce_stored(bench, journal, run))
    given: Sequence[Any] = source if isinstance(source, list | tuple) else [source]
    if not given or not all(isinstance(each, Log | str | os.PathLike) for each in given):
        raise InputError("reduce takes one run, or one or more logs or file names")
    logs = [each if isinstance(each, Log) else read_log(each) for each in given]
    sources = with_offsets(
        [(log.path, log.content) for log in logs], [_offset(*pair) for pair in (offsets or {}).items()]
    )
    reduced = reduce_logs(Document.read(Path(rig)), sources, rows=any(log.is_table for log in logs))
    warn(reduced.warnings)
    return results_frame(reduced.results)


def _offset(log: Log | FileName, duration: str | float) -> tuple[Path, float]:
    path = log.path if isinstance(log, Log) else Path(log)
    try:
        return path, parse_offset(str(duration))
    except ValueError as error:
        raise InputError(f"offsets: {path}: {error}") from None
