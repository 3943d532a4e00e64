"""Which columns are measurements, by their values as well as their names."""

import re

import numpy as np

from rigdaq.acquisition.frame import Floats
from rigdaq.logs.sheet import Column
from rigdaq.logs.time_parts import is_part_of_date
from rigdaq.logs.timeline import TIME_UNITS, Timeline, is_time, named_unit

_COUNTER = re.compile(
    r"((scan|sweep|sample|record|row|reading|line)s?[ _]?)?(#|no\.?|nr\.?|number|index|idx|count(er)?|id)?"
    r"|l\.?p\.?|n|i|unnamed: [\d.]+|level_\d|序号|番号",
    re.IGNORECASE,
)
_ALARM = re.compile(r"(?<![a-z])(alarms?|alm)(?![a-z])|^alarm", re.IGNORECASE)
_SERIAL_NUMBER = re.compile(r"^(serial|serien)[ _-]?(n[or]\.?|num[bm]er)?$|^s/n$", re.IGNORECASE)
_TEMPERATURE = re.compile(r"temp|^t[c_]?\d*$|^t_", re.IGNORECASE)
_SAMPLE = 2000  # rows
_COUNTING = re.compile(
    r"count|cycle|scan|index|sample|seq|rec|tick|loop|iter|frame|packet|num|zähler", re.IGNORECASE
)
_ENOUGH_ROWS = 10  # for values to show what a column is
_EPOCHS = (9e8, 3e9)  # seconds since 1970, from 1998 to 2065
_CLOCK_ERROR = 0.02  # of a span, by which a board's own clock may differ


def why_no_channel(column: Column, timeline: Timeline, table: bool, is_leading: bool) -> str:
    """`is_leading` says that it stands before the time, where loggers put their counters."""
    if column.numbers is None:
        return "another time" if column.stamps is not None and not table else "text"
    if not column.heading and np.isnan(column.numbers).all():
        return "empty"
    if table:
        return ""
    rows = timeline.rows[:_SAMPLE]
    numbers, seconds = column.numbers[rows], timeline.seconds[:_SAMPLE]
    numbers, seconds = numbers[np.isfinite(numbers)], seconds[np.isfinite(numbers)]
    if column.name.lower() == "min" and not column.unit:  # as often a minimum as a minute
        return "another time" if _keeps_time(numbers, seconds, 60) or _is_minute(numbers, seconds) else ""
    if is_time(column):
        return "another time"
    if column.unit:
        return ""
    if _ALARM.search(column.name):
        return "alarms"
    if _SERIAL_NUMBER.search(column.name) and len(np.unique(numbers)) <= 1:
        return "a serial number"
    if _is_counter(column, column.numbers[:_SAMPLE], is_leading):
        return "a counter"
    if len(column.name) > 1 and is_part_of_date(column) and column.decimals == 0:
        return "a part of the date"
    return "another time" if _is_clock(column, numbers, seconds) else ""


def _is_counter(column: Column, numbers: Floats, is_leading: bool) -> bool:
    numbers = numbers[np.isfinite(numbers)]
    ones = np.diff(numbers) == 1
    if _COUNTER.fullmatch(column.heading):
        return bool(ones.sum() >= 0.8 * len(ones))
    if len(numbers) < _ENOUGH_ROWS or column.decimals or _TEMPERATURE.search(column.name):
        return False
    is_likely = is_leading or not column.heading or _COUNTING.search(column.name)
    return bool(is_likely and ones.mean() >= 0.95)


def _is_clock(column: Column, numbers: Floats, seconds: Floats) -> bool:
    """A ramp of 1 K a minute or a second keeps time too, so those need more than their slope to show it."""
    if unit := named_unit(column):
        return _keeps_time(numbers, seconds, TIME_UNITS[unit][0])
    if len(numbers) < _ENOUGH_ROWS or _TEMPERATURE.search(column.name):
        return False
    if any(_keeps_time(numbers, seconds, scale) for scale in (1e-3, 1e-6, 1e-9)):
        return True
    return _EPOCHS[0] < numbers[0] < _EPOCHS[1] and _keeps_time(numbers, seconds, 1.0)


def _keeps_time(numbers: Floats, seconds: Floats, scale: float) -> bool:
    if len(numbers) < 2 or numbers[-1] == numbers[0]:
        return False
    apart = (numbers - numbers[0]) * scale - (seconds - seconds[0])
    return bool(np.abs(apart).max() <= _CLOCK_ERROR * (seconds[-1] - seconds[0]))


def _is_minute(numbers: Floats, seconds: Floats) -> bool:
    """Whole minutes of the hour, which stay within one of the elapsed time."""
    if len(numbers) < 2 or (numbers != numbers.round()).any() or not np.ptp(numbers):
        return False
    apart = (numbers - numbers[0] - (seconds - seconds[0]) / 60 + 30) % 60 - 30
    return bool(np.abs(apart).max() < 1)
