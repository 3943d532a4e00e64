"""Several loggers' files as one log.

The rows are those of the slowest file, so none of its readings is repeated or interpolated. A faster file gives
each row the mean of its own readings around that time.
"""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from typing import TypeVar

import numpy as np

from rigdaq import units
from rigdaq.acquisition.frame import Floats, Recording
from rigdaq.base.errors import InputError
from rigdaq.logs.dates import usual_step
from rigdaq.logs.reader import Log
from rigdaq.logs.sheet import Integers, counted, listed
from rigdaq.physics.wild_samples import find_wild
from rigdaq.rig.quantities import parse_duration

T = TypeVar("T")

_TIME_OF_DAY = re.compile(r"^Time from .*, read as (clock times|dates)")
_GOOD_SHARE = 0.5  # of the readings that a row should get, below which it is a bad reading
_NEAR = 0.75  # of a file's own period: more than its clock's jitter, and less than a missing row
_WILD_KELVINS, _WILD_SHARE = 1.5, 0.1  # the least jump of a wild temperature, and of any other reading
_MOST_WILD = 0.02  # of the readings; more are pulses, and belong in the mean


@dataclass(frozen=True)
class Source:
    path: Path
    log: Log
    offset: float | None = None  # seconds to add to its times

    @property
    def shows_time_of_day(self) -> bool:
        """Then its first row is no common zero. A log keeps its start only with a sure date."""
        return any(_TIME_OF_DAY.search(sentence) for sentence in self.log.understood)

    @property
    def period(self) -> float:
        return usual_step(self.log.recording.times)


def with_offsets(logs: Sequence[tuple[Path, Log]], offsets: Sequence[tuple[Path, float]]) -> list[Source]:
    """An offset names its file by its path, or by its name alone if no other file has that."""
    if offsets and len(logs) < 2:
        raise InputError("--offset is for the clock of one of several files")
    found: dict[int, float] = {}
    for named, seconds in offsets:
        places = [place for place, (path, _) in enumerate(logs) if path.resolve() == named.resolve()]
        places = places or [place for place, (path, _) in enumerate(logs) if path.name == str(named)]
        if len(places) != 1:
            files = ", ".join(str(path) for path, _ in logs)
            raise InputError(f'--offset: "{named}" must name one of the files: {files}')
        if places[0] in found:
            raise InputError(f"--offset: {named} is given twice")
        found[places[0]] = seconds
    return [Source(path, log, found.get(place)) for place, (path, log) in enumerate(logs)]


def parse_offset(text: str) -> float:
    """Seconds, from a duration that may have a sign, such as "-1 min 30 s". A bare number is in seconds."""
    text = text.strip().replace("−", "-")
    size = text[1:] if text.startswith(("-", "+")) else text
    seconds = parse_duration(f"{size} s" if size[-1:].isdigit() and " " not in size.strip() else size)
    return -seconds if text.startswith("-") else seconds


def merge(sources: Sequence[Source]) -> tuple[Log, list[str]]:
    """The time that all files cover, counted from its first row, and warnings."""
    _require_own_names(sources)
    for source in sources:
        if not source.period:
            raise InputError(f"{source.path}: a single row cannot be merged by time")
    starts, warnings = _starts(sources)
    clocks = [source.log.recording.times + start for source, start in zip(sources, starts, strict=True)]
    slowest = max(range(len(sources)), key=lambda place: sources[place].period)
    period, rows = sources[slowest].period, np.ones(len(clocks[slowest]), bool)
    for source, clock in zip(sources, clocks, strict=True):
        # A mean over part of a row's time would belong to another moment.
        margin = max(period / 2 - source.period, 0.0)
        rows &= (clocks[slowest] >= clock[0] + margin) & (clocks[slowest] <= clock[-1] - margin)
    if rows.sum() < 2:
        raise InputError(_no_overlap(sources, clocks))
    times = clocks[slowest][rows]
    understood = [f"{source.path.name}: {line}" for source in sources for line in source.log.understood]
    columns = []
    for place, (source, clock) in enumerate(zip(sources, clocks, strict=True)):
        if source.offset is not None:
            understood.append(f"{source.path.name}: its times are moved by {source.offset:+g} s.")
        if place == slowest:
            columns.append(source.log.recording.values[rows])
            continue
        columns.append(_averaged(source, clock, times, period, warnings))
        if np.isnan(columns[-1]).all():
            raise InputError(f"{source.path}: it has no readings at the times of {sources[slowest].path}")
    understood.append(
        f"Merged over the {times[-1] - times[0]:.7g} s that all files cover, in the {len(times)} rows of "
        f"{sources[slowest].path.name}, {period:.4g} s apart. The other files are averaged around each row."
    )
    logs = [source.log for source in sources]
    names = tuple(name for log in logs for name in log.recording.names)
    merged = Log(
        Recording(names, times - times[0], np.hstack(columns)),
        tuple(unit for log in logs for unit in log.units),
        started=_started(sources, starts, float(times[0])),
        understood=tuple(understood),
        decimals=_joined([log.decimals for log in logs]),
        doubts=tuple(f"{source.path.name}: {doubt}" for source in sources for doubt in source.log.doubts),
        unknown_units=_joined([log.unknown_units for log in logs]),
    )
    return merged, warnings


def _started(sources: Sequence[Source], starts: Sequence[float], first_row: float) -> datetime | None:
    """The date of the merged log's first row, by the first file that has dates."""
    for source, start in zip(sources, starts, strict=True):
        if source.log.started:
            return source.log.started + timedelta(seconds=(source.offset or 0.0) + first_row - start)
    return None


def _joined(tables: Sequence[Mapping[str, T]]) -> dict[str, T]:
    return {name: value for table in tables for name, value in table.items()}


def _require_own_names(sources: Sequence[Source]) -> None:
    for place, source in enumerate(sources):
        for earlier in sources[:place]:
            taken = {name.casefold() for name in earlier.log.recording.names}
            if shared := [f'"{name}"' for name in source.log.recording.names if name.casefold() in taken]:
                raise InputError(
                    f"{earlier.path} and {source.path} both have {counted(len(shared), 'column')} called "
                    f"{listed(shared)}; give each column a heading of its own"
                )


def _starts(sources: Sequence[Source]) -> tuple[list[float], list[str]]:
    """The time of each file's first row on one clock, and warnings."""
    dated = [source for source in sources if source.log.started]
    unplaced = [source for source in sources if not source.log.started and source.offset is None]
    if not dated:
        warnings = []
        if len(unplaced) > 1 and (timed := [source for source in unplaced if source.shows_time_of_day]):
            raise InputError(
                f"{timed[0].path} has times of day but no sure date; give --date-order if it has dates, or say "
                f"how long after the first row of {unplaced[0].path.name} each other file begins, as in "
                f"--offset {unplaced[1].path.name}=0s"
            )
        if len(unplaced) > 1:
            names = " and ".join(str(source.path) for source in unplaced)
            warnings.append(
                f"{names} have no dates, so their first rows are taken as simultaneous, whatever times they "
                "show; if one began later, say by how much with --offset FILE=DURATION"
            )
        return [source.offset or 0.0 for source in sources], warnings
    first = dated[0]
    if unplaced and (len(sources) > 2 or first.offset is None):
        raise InputError(
            f"{first.path} has dates and {unplaced[0].path} has none; say how long after the first row of "
            f"{first.path.name} it begins, as in --offset {unplaced[0].path.name}=0s"
            + (", or give --date-order if it has dates" if unplaced[0].shows_time_of_day else "")
        )
    moments = _comparable(dated)
    starts = []
    for source in sources:
        if source.log.started:
            start = (moments[source.path] - moments[first.path]).total_seconds()
        else:
            start = 0.0 if source.offset is None else first.offset or 0.0
        starts.append(start + (source.offset or 0.0))
    return starts, []


def _comparable(dated: Sequence[Source]) -> dict[Path, datetime]:
    moments = {source.path: source.log.started for source in dated if source.log.started}
    zoned = [path for path, moment in moments.items() if moment.tzinfo]
    local = [path for path in moments if path not in zoned]
    if not (zoned and local):
        return moments
    zone = moments[zoned[0]].tzinfo
    if all(source.offset is None for source in dated):
        raise InputError(
            f"the times of {zoned[0]} are in {zone}, and {local[0]} names no time zone; say what to add to "
            f"its times, as in --offset {local[0].name}=-1h, or 0s if the clocks agree"
        )
    return {
        path: moment if moment.tzinfo else moment.replace(tzinfo=zone) for path, moment in moments.items()
    }


def _no_overlap(sources: Sequence[Source], clocks: Sequence[Floats]) -> str:
    early = min(range(len(sources)), key=lambda place: clocks[place][-1])
    late = max(range(len(sources)), key=lambda place: clocks[place][0])
    apart = float(clocks[late][0] - clocks[early][-1])
    cause = "they share less than two rows of the slowest"
    if apart > 0:
        cause = f"{sources[late].path} begins {units.show_duration(apart)} after {sources[early].path} ends"
    return f"the files do not overlap in time: {cause}; if a clock was wrong, give --offset FILE=DURATION"


def _averaged(source: Source, clock: Floats, times: Floats, period: float, warnings: list[str]) -> Floats:
    """The source's columns at `times`, each the mean over half a `period` to either side. NaN in its gaps."""
    middles = (times[1:] + times[:-1]) / 2
    lower = np.maximum(times - period / 2, np.r_[-np.inf, middles])
    upper = np.minimum(times + period / 2, np.r_[middles, np.inf])
    first, stop = clock.searchsorted(lower), clock.searchsorted(upper)
    # At nearly equal rates, a reading may fall just outside its row's time.
    after = clock.searchsorted(times).clip(1, len(clock) - 1)
    nearest = after - (times - clock[after - 1] <= clock[after] - times)
    just_missed = (first == stop) & (np.abs(clock[nearest] - times) <= _NEAR * source.period)
    first, stop = np.where(just_missed, nearest, first), np.where(just_missed, nearest + 1, stop)
    fewest = np.maximum(_GOOD_SHARE * np.floor((upper - lower) / source.period), 1)
    edges = np.column_stack([first, stop]).ravel()

    def sums(values: Floats) -> Floats:
        return np.where(first < stop, np.add.reduceat(np.append(values, 0.0), edges)[::2], 0.0)

    recording, columns = source.log.recording, []
    for name, unit in zip(recording.names, source.log.units, strict=True):
        values = recording.column(name).copy()
        if len(wild := _wild_rows(values, unit)):
            values[wild] = np.nan
            warnings.append(f'{source.path}: "{name}": left out as wild: {counted(len(wild), "reading")}')
        good = np.isfinite(values)
        counts = sums(good.astype(np.float64))
        means = sums(np.where(good, values, 0.0)) / np.maximum(counts, 1)
        columns.append(np.where(counts >= fewest, means, math.nan))
    return np.column_stack(columns)


def _wild_rows(values: Floats, unit: str) -> Integers:
    """A spike must go before it is averaged, since it could not be told from a reading afterwards."""
    rows = np.flatnonzero(np.isfinite(values))
    if not len(rows):
        return rows
    least = _WILD_KELVINS if units.is_temperature(unit) else _WILD_SHARE * abs(float(np.median(values[rows])))
    wild = rows[find_wild(values[rows], least)[0]] if least else rows[:0]
    return wild if len(wild) <= _MOST_WILD * len(rows) else rows[:0]
