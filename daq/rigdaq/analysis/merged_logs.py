"""Reducing the files of several loggers that recorded one bench."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from rigdaq.analysis.reduce import Reduced, reduce_log, reduce_recording
from rigdaq.base.errors import InputError
from rigdaq.loading.for_file import bench_for_file
from rigdaq.loading.for_merged_files import with_resolutions_of
from rigdaq.logs.merging import Source, merge
from rigdaq.rig.document import Document

_FEWEST_ROWS = 5  # in a point; fewer say little about their scatter


def joint_name(files: Sequence[Path]) -> Path:
    """What messages and reports call the files together."""
    return files[0] if len(files) == 1 else Path(" + ".join(file.name for file in files))


def reduce_logs(document: Document, sources: Sequence[Source], *, rows: bool = False) -> Reduced:
    if len(sources) == 1:
        return reduce_log(document, sources[0].log, sources[0].path, rows=rows)
    if rows:
        raise InputError("a table of operating points has no times to merge by; --rows takes one file")
    log, warnings = merge(sources)
    name = joint_name([source.path for source in sources])
    bench, recording = bench_for_file(
        document, name, log.recording, log.units, log.decimals, log.unknown_units
    )
    bench = with_resolutions_of([source.log for source in sources], bench)
    reduced = reduce_recording(bench, recording, name, log)
    slowest, results = max(sources, key=lambda source: source.period), []
    for window, result in zip(reduced.windows, reduced.results, strict=True):
        count, flags = len(recording.between(window.start, window.end).times), list(result.flags)
        if count < _FEWEST_ROWS:
            flags.append(
                f"{slowest.path.name} has only {count} rows in this point; lengthen [steady] average"
            )
        results.append(replace(result, flags=flags))
    return replace(reduced, results=results, warnings=[*warnings, *reduced.warnings])
