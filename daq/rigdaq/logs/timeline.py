"""Finds a log's time column, and the rows in which the time rises."""

import re
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from rigdaq.acquisition.frame import Floats
from rigdaq.base.errors import hint
from rigdaq.logs.dates import DAY, Times, from_clock, from_dates, repair_daylight_saving, usual_step
from rigdaq.logs.headings import spelled_unit
from rigdaq.logs.sheet import Column, Integers, Options, Sheet, Unreadable
from rigdaq.logs.stamps import CLOCK, FIRST, PAIR

TIME_UNITS = {
    "us": (1e-6, "microseconds"),
    "ms": (1e-3, "milliseconds"),
    "s": (1.0, "seconds"),
    "min": (60.0, "minutes"),
    "h": (3600.0, "hours"),
    "d": (DAY, "days"),
}
_TIME_NAME = re.compile(
    r"(?<![a-z])((date|run|up|unix|test|rel|abs)?time(stamp)?|(uhr|mess|lauf)?zeit(stempel)?|czas|elapsed|epoch"
    r"|unix|date|datum|godzina|temps|tiempo|tempo|x_value)(?![a-z])"
)
_LIKE_A_UNIT = re.compile(
    r"(?<![a-z])(min(ut[a-z]*|s)?|h|hrs?|hours?|horas?|heures?|std|stunden?|[mnuµμ]s(ec|ek)?|(milli|micro|nano)[a-z]*"
    r"|days?|tage|ticks?|[\d./]+ ?s)(?![a-z])|毫秒|小时|(?<=[(（])[分時]",
    re.IGNORECASE,
)
_ADVICE = "give --period SECONDS or --time COLUMN; a table of operating points needs `reduce --rows`"
_SERIAL_1970 = 25569  # spreadsheets count days from 1899-12-30
_LONGEST_SETBACK = 5  # rows


@dataclass(frozen=True)
class Timeline:
    rows: Integers  # those that are used, in the order of time
    seconds: Floats
    started: datetime | None
    columns: list[Column]  # that it was read from


def named_unit(column: Column) -> str:
    unit = re.sub("[µμ]", "u", column.unit or (spelled_unit(column.name) if len(column.name) > 1 else ""))
    return unit if unit in TIME_UNITS else ""


def _named_time(column: Column) -> bool:
    return bool(_TIME_NAME.search(re.sub("(?<=[a-z])(?=[A-Z])", " ", column.name).lower()))


def is_time(column: Column, first: bool = False) -> bool:
    """Whether a column looks like a time. A duration that was measured does not rise throughout."""
    if column.numbers is None:
        return column.stamps is not None
    if column.unit and not named_unit(column):
        return False
    short = column.name.lower() == "t" or column.name.lower().startswith("t_")
    if first and (_named_time(column) or named_unit(column) or column.name == "t"):
        return True
    if not (_named_time(column) or (named_unit(column) and (short or not column.unit))):
        return False
    steps = np.diff(column.numbers[np.isfinite(column.numbers)])
    return bool((steps < 0).sum() <= len(steps) / 20)


def _has(column: Column, part: int) -> bool:
    stamps = None if column.stamps is None else column.stamps[:: len(column.stamps) // 1000 + 1]
    return (
        stamps is not None and 2 * np.isfinite(stamps[:, part]).sum() > np.isfinite(stamps).any(axis=1).sum()
    )


def time_candidates(sheet: Sheet, options: Options) -> list[Column]:
    if options.time is not None:
        for column in sheet.columns:
            if column.is_called(options.time):
                return [column]
        names = [column.name for column in sheet.columns]
        raise Unreadable(f'--time: no column is called "{options.time}"{hint(options.time, names)}')
    first = sheet.columns[0]
    found = [column for column in sheet.columns if is_time(column, column is first)]
    found = [c for c in found if c.numbers is None or np.isfinite(c.numbers).any()]
    if not found and not any(column.heading for column in sheet.columns) and first.numbers is not None:
        steps = np.diff(first.numbers)
        if len(steps) and steps.min() > 0 and (first.numbers[0] == 0 or steps.max() < 1.01 * steps.min()):
            return [first]
    found = [c for c in found if c is first or c.name.lower() != "min" or c.unit] or found  # or a minimum
    # The less a column leaves to assume, the better.
    return sorted(
        found, key=lambda c: 0 if _has(c, FIRST) else 1 if named_unit(c) else 2 if _has(c, CLOCK) else 3
    )


def find_timeline(sheet: Sheet, options: Options) -> Timeline:
    if options.period is not None:
        return _periodic(sheet, options.period, "as --period says")
    failures: list[tuple[Column, Unreadable]] = []
    for column in time_candidates(sheet, options):
        try:
            times, columns = read_times(column, sheet, options)
            rows = _rising(times, column, sheet)
        except Unreadable as error:
            failures.append((column, error))
            continue
        names = " and ".join(f'"{column.name}"' for column in columns)
        sheet.notes += [f"Time from {names}, read as {times.how}.", *times.notes]
        sheet.notes += [f'"{other.name}" could not serve as the time.' for other, _ in failures]
        seconds = times.seconds[rows] - times.seconds[rows[0]]
        if abs(times.seconds[rows[0]]) > 1e8 and usual_step(seconds) > 1e-4:
            seconds = seconds.round(6)  # what lies below is the rounding of so large a number
        seconds, unique = np.unique(seconds, return_index=True)
        return Timeline(rows[unique], seconds, times.moment(rows[0]) or sheet.started, columns)
    if sheet.period and options.time is None:
        return _periodic(sheet, sheet.period, "as the file states")
    raise failures[0][1] if failures else Unreadable(f"no time column was found; {_ADVICE}")


def _periodic(sheet: Sheet, period: float, source: str) -> Timeline:
    rows = np.arange(len(sheet.lines))
    ticks = rows + np.searchsorted(sheet.lost, sheet.lines)
    sheet.notes.append(f"Rows are {period:g} s apart, {source}.")
    return Timeline(rows, (ticks - ticks[0]) * float(period), sheet.started, [])


def read_times(column: Column, sheet: Sheet, options: Options) -> tuple[Times, list[Column]]:
    if column.numbers is not None:
        return _from_numbers(column, column.numbers, sheet, options), [column]
    if column.stamps is None or np.isnan(column.stamps).all():
        raise Unreadable(f'"{column.name}" holds no times that rigdaq can read; {_ADVICE}')
    alone = [c for c in sheet.columns if _has(c, FIRST) != (_has(c, CLOCK) or _has(c, PAIR))]
    alone += [
        c for c in sheet.columns if c.stamps is not None and _has(c, FIRST) and _only_midnight(c.stamps)
    ]
    other = next((c for c in alone if column in alone and _has(c, FIRST) != _has(column, FIRST)), None)
    if other is not None and other.stamps is not None:
        dates, clocks = (
            (column.stamps, other.stamps) if _has(column, FIRST) else (other.stamps, column.stamps)
        )
        clocks[:, CLOCK] = np.fmin(clocks[:, CLOCK], clocks[:, PAIR] * 60)
        return from_dates(dates, clocks, options.date_order, sheet.lines), [column, other]
    if _has(column, FIRST):
        return from_dates(column.stamps, column.stamps, options.date_order, sheet.lines), [column]
    clock, pairs = column.stamps[:, CLOCK], column.stamps[:, PAIR]
    if np.isfinite(pairs).any():
        clock = np.fmin(clock, pairs * _pair_scale(column, clock, pairs, options))
    return from_clock(clock, sheet.lines), [column]


def _only_midnight(stamps: Floats) -> bool:
    return not np.nan_to_num(stamps[:, CLOCK]).any()


def _pair_scale(column: Column, clock: Floats, pairs: Floats, options: Options) -> float:
    """Whether 12:30 counts seconds or minutes."""
    said = f"{column.heading} {column.written_unit}".lower()
    unit = options.time_unit or ("h" if "h:m" in said else "min" if "m:s" in said else named_unit(column))
    if unit in ("h", "min"):
        return 60 if unit == "h" else 1
    if np.isfinite(clock).any():  # 59:59 runs on as 1:00:00; otherwise the seconds were left off
        return 1 if np.nanmax(pairs) < np.nanmin(clock) <= 3600 + 2 * usual_step(pairs) else 60
    raise Unreadable(
        f'"{column.name}" may be hours:minutes or minutes:seconds; give --time-unit h or --time-unit min'
        " (a table of operating points needs `reduce --rows`)"
    )


def _from_numbers(column: Column, numbers: Floats, sheet: Sheet, options: Options) -> Times:
    finite = numbers[np.isfinite(numbers)]
    if not len(finite):
        raise Unreadable(f'"{column.name}" holds no times; {_ADVICE}')
    unit, middle, step = options.time_unit or named_unit(column), float(np.median(finite)), usual_step(finite)
    for scale in [TIME_UNITS[unit][0]] if unit else [1.0, 1e-3, 1e-6, 1e-9]:
        if 9e8 < middle * scale < 3e9:
            how = f"Unix time{'' if scale == 1 else f' in units of {scale:g} s'}"
            return Times(numbers * scale, how, dated=True, offsets=np.zeros(len(numbers)))
    # Seconds of the day lie in the same range, but have few decimals.
    fine = step < 0.05 and not np.allclose(finite, finite.round(3), rtol=0, atol=1e-7)
    if 30000 < middle < 80000 and (unit == "d" or (not unit and (fine or "dat" in column.name.lower()))):
        times = Times(((numbers - _SERIAL_1970) * DAY).round(3), "spreadsheet dates", dated=True)
        repair_daylight_saving(times, sheet.lines)
        return times
    if not unit and column.written_unit and not re.search("[:/]|utc", column.written_unit.lower()):
        raise Unreadable(f'"{column.written_unit}" is not known as a unit of time; give --time-unit')
    if not unit and (word := _LIKE_A_UNIT.search(column.heading)):
        raise Unreadable(f'"{word[0]}" in "{column.heading}" may be a unit of time; give --time-unit')
    scale, how = TIME_UNITS[unit or "s"]
    return Times(numbers * scale, how if unit else "seconds, since it has no unit (see --time-unit)")


def _rising(times: Times, column: Column, sheet: Sheet) -> Integers:
    rows = np.flatnonzero(np.isfinite(times.seconds))
    if len(rows) < len(sheet.lines) / 2:
        line = int(sheet.lines[np.argmax(np.isnan(times.seconds))])
        raise Unreadable(f'most rows have no valid time in "{column.name}"; {_ADVICE}', line)
    steps = np.diff(times.seconds[rows])
    if len(steps) > 1 and (steps < 0).all() and -steps.min() < 30 * usual_step(times.seconds):
        rows = rows[::-1]
        times.notes.append("The newest row comes first, so the order was reversed.")
    seconds = times.seconds[rows]
    stray = np.zeros(len(rows), bool)  # one time far ahead must not push out all that follow
    stray[1:-2] = (seconds[1:-2] > seconds[3:]) & (seconds[:-3] < seconds[2:-1])
    reached = np.r_[-np.inf, np.maximum.accumulate(np.where(stray, -np.inf, seconds))[:-1]]
    back, same = stray | (seconds < reached), seconds == reached
    good = ~(back | same)
    lines = sheet.lines[rows]
    setbacks = np.diff(np.r_[np.flatnonzero(~back), len(rows)]) - 1
    if setbacks.max() > _LONGEST_SETBACK or back.sum() > max(1, len(rows) / 5):
        long = np.flatnonzero(~back)[np.argmax(setbacks)] + 1
        raise Unreadable(
            f'the time in "{column.name}" goes back; split the file there, or {_ADVICE}', int(lines[long])
        )
    if same.sum() > max(1, len(rows) / 5) or good.sum() < min(2, len(rows)):
        line = int(lines[np.argmax(~good)])
        raise Unreadable(f'the time in "{column.name}" does not rise from row to row; {_ADVICE}', line)
    sheet.drop("no valid time", sheet.lines[~np.isfinite(times.seconds)])
    sheet.drop("the time is out of order", lines[back])
    sheet.drop("the same time as the row before", lines[same])
    return np.asarray(rows[good])
