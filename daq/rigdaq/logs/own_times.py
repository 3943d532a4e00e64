"""Columns that each have a time of their own, such as runs that were exported side by side."""

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np

from rigdaq.acquisition.frame import Floats
from rigdaq.logs.dates import usual_step
from rigdaq.logs.series import at_rows, find_scans, rises
from rigdaq.logs.sheet import Column, Integers, Options, Sheet, Unreadable, listed
from rigdaq.logs.timeline import TIME_UNITS, is_time, read_times

_ENDS = 2000  # rows at the start and at the end, which show whether two times part
_MOSTLY = 0.98  # of the rows; the rest may be glitches of a clock


def keep_own_times(sheet: Sheet, options: Options) -> Sheet:
    """A sheet whose times belong to the same scans is returned as it is."""
    if options.table or options.period is not None:
        return sheet
    times = [column for column in sheet.columns if is_time(column)]
    values = [column for column in sheet.columns if column.numbers is not None and column not in times]
    alike = defaultdict(list)
    for column in sorted(times, key=lambda column: column.numbers is None):
        alike[_stem(column, values), column.numbers is None].append(column)
    for clocks in alike.values():
        if len(clocks) < 2 or (options.time and not any(clock.is_called(options.time) for clock in clocks)):
            continue
        if not (owned := _owned(clocks, values, sheet.columns)):
            continue
        rows = np.arange(len(sheet.lines))
        try:
            first, *others = _seconds(clocks, np.union1d(rows[:_ENDS], rows[-_ENDS:]), sheet, options)
            if not rises(first):  # such as dates, whose clock times stand apart
                continue
            if all(_same_scans(first, other) for other in others):
                return sheet
            seconds = _seconds(clocks, rows, sheet, options)
        except Unreadable:  # the timeline says why
            continue
        return _aligned(sheet, options, clocks, owned, seconds)
    return sheet


def _seconds(clocks: list[Column], rows: Integers, sheet: Sheet, options: Options) -> list[Floats]:
    alone = (Sheet([at_rows(clock, rows)], sheet.lines[rows], []) for clock in clocks)
    return [read_times(own.columns[0], own, options)[0].seconds for own in alone]


def _words(column: Column) -> set[str]:
    return set(re.findall(r"[^\W\d_]+", column.heading.lower()))


def _stem(clock: Column, values: list[Column]) -> frozenset[str]:
    """What is left of "Time Run #2" or "Time fin" without the words that say whose time it is."""
    return frozenset(_words(clock).difference(*map(_words, values), re.findall(r"\w+", clock.written_unit)))


def _owned(clocks: list[Column], values: list[Column], columns: list[Column]) -> list[list[Column]]:
    """Each time's readings stand after it, or else all stand before theirs."""
    places = [columns.index(clock) for clock in clocks]
    for starts, ends in ((places, [*places[1:], len(columns)]), ([0, *places[:-1]], places)):
        owned = [
            [c for c in columns[start:end] if c in values] for start, end in zip(starts, ends, strict=True)
        ]
        if all(owned):
            return owned
    return []


def _same_scans(first: Floats, other: Floats) -> bool:
    timed = np.isfinite(other)
    return not timed.any() or bool(np.mean(np.abs(other - first)[timed] < usual_step(first)) >= _MOSTLY)


def _aligned(
    sheet: Sheet, options: Options, clocks: list[Column], owned: list[list[Column]], seconds: list[Floats]
) -> Sheet:
    kept = []
    for clock, own in zip(clocks, seconds, strict=True):
        rows = np.flatnonzero(np.isfinite(own))
        if not rises(own[rows]):
            raise Unreadable(f'the time in "{clock.name}" repeats or goes back; split the file there')
        kept.append(rows[np.unique(own[rows], return_index=True)[1]])
    scans = find_scans([own[rows] for own, rows in zip(seconds, kept, strict=True)], sum(map(len, owned)))
    channels = [
        replace(column, numbers=scans.spread(place, column.numbers[kept[place]]))
        for place, columns in enumerate(owned)
        for column in columns
        if column.numbers is not None
    ]
    parts = [at_rows(clock, rows) for clock, rows in zip(clocks, kept, strict=True)]
    common = next((part for part in parts if part.is_called(options.time or "")), parts[0])
    if common.stamps is not None:
        common.stamps = np.concatenate([p.stamps for p in parts if p.stamps is not None])[scans.openers]
    elif len({clock.unit for clock in clocks}) == 1:
        common.numbers = np.concatenate([p.numbers for p in parts if p.numbers is not None])[scans.openers]
    else:
        common.numbers = np.concatenate([s[rows] for s, rows in zip(seconds, kept, strict=True)])[
            scans.openers
        ]
        common.unit = common.written_unit = options.time_unit or "s"
        common.numbers /= TIME_UNITS[common.unit][0]
    names = listed([f'"{clock.name}"' for clock in clocks])
    sheet.notes.append(f"Columns keep their own times ({names}), and are empty at the times of the others.")
    used = [*clocks, *(column for columns in owned for column in columns)]
    if unused := [f'"{column.name}"' for column in sheet.columns if column not in used]:
        sheet.notes.append(f"Left out as no readings with a time of their own: {listed(unused)}.")
    lines = sheet.lines[np.concatenate(kept)[scans.openers]]
    return replace(sheet, columns=[common, *channels], lines=lines, lost=())
