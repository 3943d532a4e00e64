"""Joins a time that is split over several columns: year, month and so on, or its milliseconds apart."""

import re

import numpy as np

from rigdaq.acquisition.frame import Floats
from rigdaq.logs.sheet import Column, Sheet
from rigdaq.logs.stamps import CLOCK, FIELDS, FIRST, SECOND, THIRD

_PARTS = {  # their names, and their lowest and highest value
    "year": (r"y|yy|yyyy|yr|year|jahr|rok|年", 0, 2100),
    "month": (r"mo|mon|month|monat|miesiąc|月", 1, 12),
    "day": (r"d|dd|day|tag|dzień|日", 1, 31),
    "hour": (r"h|hh|hr|hours?|stunde|std|時|时", 0, 24),
    "minute": (r"mi|mm|min|minutes?|minuta|分", 0, 59),
    "second": (r"s|ss|sec|seconds?|sek|sekunde|sekunda|秒", 0, 61),
}
_FIRST_YEAR = 1970
_FRACTIONS = {1e-3: r"ms|msec|milli(s|sec|seconds?)?", 1e-6: r"[µμu]s|usec|micro(s|seconds?)?"}
_WILD_STEP = 50  # thousandths, from row to row; no reading that is worth logging jumps so all the time
_ENOUGH_ROWS = 10  # for values alone to show what a column is


def join_time_parts(sheet: Sheet) -> None:
    _join_calendar(sheet)
    _join_fraction(sheet)


def is_part_of_date(column: Column) -> bool:
    return any(_is_named(column, part) and _fits(column, part) for part in _PARTS)


def _is_named(column: Column, part: str) -> bool:
    return bool(re.fullmatch(_PARTS[part][0], column.name, re.IGNORECASE))


def _fits(column: Column, part: str) -> bool:
    if column.numbers is None or not np.isfinite(column.numbers).any():
        return False
    numbers = column.numbers[np.isfinite(column.numbers)]
    _, lowest, highest = _PARTS[part]
    is_whole = part == "second" or bool((numbers == numbers.round()).all())
    return is_whole and lowest <= numbers.min() and numbers.max() <= highest


def _calendar_columns(sheet: Sheet) -> dict[str, Column]:
    if any(column.heading for column in sheet.columns):
        return {
            part: column
            for part in _PARTS
            for column in reversed(sheet.columns)
            if _is_named(column, part) and _fits(column, part)
        }
    # Without headings only the usual order shows it, from a year of four digits down to the second.
    for start in (0, 1):
        found = dict(zip(_PARTS, sheet.columns[start:], strict=False))
        if len(found) == len(_PARTS) and all(_fits(column, part) for part, column in found.items()):
            years = found["year"].numbers
            if years is not None and np.nanmin(years) >= _FIRST_YEAR:
                return found
    return {}


def _join_calendar(sheet: Sheet) -> None:
    found = _calendar_columns(sheet)
    parts = {part: column.numbers for part, column in found.items() if column.numbers is not None}
    has_clock = any(c.stamps is not None and np.nan_to_num(c.stamps[:, CLOCK]).any() for c in sheet.columns)
    if has_clock or not {"hour", "minute"} <= parts.keys():
        return
    stamps = np.full((len(sheet.lines), FIELDS), np.nan)
    stamps[:, CLOCK] = 3600 * parts["hour"] + 60 * parts["minute"] + parts.get("second", 0.0)
    if {"year", "month", "day"} <= parts.keys():
        stamps[:, FIRST] = np.where(parts["year"] < 100, parts["year"] + 2000, parts["year"])
        stamps[:, SECOND], stamps[:, THIRD] = parts["month"], parts["day"]
    used = list(found.values())
    name = ", ".join(column.name for column in used)
    place = max(map(sheet.columns.index, used))
    sheet.columns.insert(place + 1, Column(name, name, stamps=stamps))
    sheet.columns[:] = [column for column in sheet.columns if column not in used]


def _join_fraction(sheet: Sheet) -> None:
    for clock, column in zip(sheet.columns, sheet.columns[1:], strict=False):
        if clock.stamps is None or column.numbers is None:
            continue
        seconds = clock.stamps[:, CLOCK]
        if not np.isfinite(seconds).any() or np.nan_to_num(seconds % 1).any():
            continue
        if scale := _fraction_scale(column, column.numbers, seconds):
            seconds += np.nan_to_num(column.numbers) * scale
            sheet.columns.remove(column)
            sheet.notes.append(f'"{column.name}" holds the fractions of a second.')
            return


def _fraction_scale(column: Column, numbers: Floats, seconds: Floats) -> float | None:
    known = np.isfinite(numbers) & np.isfinite(seconds)
    numbers, seconds = numbers[known], seconds[known]
    if not len(numbers) or numbers.min() < 0 or (numbers != numbers.round()).any():
        return None
    for scale, names in _FRACTIONS.items():
        is_named = any(
            re.fullmatch(names, word, re.IGNORECASE) for word in (column.name, column.written_unit)
        )
        is_time_only = column.name == column.heading or not re.search(r"[A-Za-z]{4}", column.name)
        if is_named and is_time_only and numbers.max() * scale < 1:
            return scale
    if column.heading or len(numbers) < _ENOUGH_ROWS or numbers.max() > 999:
        return None
    # As from a log that writes 09:30:00,200 and separates its columns by commas too.
    steps, is_same_second = np.diff(numbers), np.diff(seconds) == 0
    if is_same_second.any():
        return 1e-3 if (steps[is_same_second] > 0).all() and (steps < 0).any() else None
    return 1e-3 if np.median(np.abs(steps)) > _WILD_STEP and np.ptp(numbers) > 500 else None
