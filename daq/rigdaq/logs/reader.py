"""Reads another logger's file, or a table of operating points, and says what it understood."""

import math
import stat
from collections import defaultdict
from dataclasses import dataclass, field
from datetime import datetime
from itertools import chain
from pathlib import Path
from typing import BinaryIO

import numpy as np

from rigdaq.acquisition.frame import Floats, Recording
from rigdaq.base.errors import InputError
from rigdaq.logs import catman, catman_text, lvm
from rigdaq.logs.cells import OVERLOAD
from rigdaq.logs.channels import why_no_channel
from rigdaq.logs.dates import ORDERS, usual_step
from rigdaq.logs.delimited import read_delimited
from rigdaq.logs.extent import check_extent
from rigdaq.logs.lines import choose_encoding, read_blocks
from rigdaq.logs.long_table import widen_long_table
from rigdaq.logs.own_times import keep_own_times
from rigdaq.logs.rows import NO_SAMPLES
from rigdaq.logs.serial_capture import is_capture, read_capture
from rigdaq.logs.sheet import (
    MAX_BYTES,
    Column,
    Integers,
    Options,
    Progress,
    Sheet,
    Unreadable,
    counted,
    listed,
)
from rigdaq.logs.tdms import read_tdms
from rigdaq.logs.time_parts import join_time_parts
from rigdaq.logs.timeline import TIME_UNITS, Timeline, find_timeline
from rigdaq.logs.unit_columns import take_unit_columns
from rigdaq.logs.workbook import WORKBOOK_MARKS, read_workbook
from rigdaq.rig.quantities import split_pressure_reference
from rigdaq.rig.temperatures import lowest_reading, named_as_difference

_DECIMALS = {"point": ".", "comma": ",", ".": ".", ",": ","}
_FEW_VALUES = 5  # as of a set point. With more, zeros at the end of all of them are the logger's padding.
_MOST_DROPPED = 0.03  # of the rows; more than a cut-off line here and there


@dataclass(frozen=True)
class Log:
    recording: Recording  # times count from the first row; a table's are its rows' places
    units: tuple[str, ...]  # of each column; empty where the file gives none or an unknown one
    texts: dict[str, list[str]] = field(default_factory=dict)  # a table's columns of text
    started: datetime | None = None  # with a time zone only if the file gives one
    understood: tuple[str, ...] = ()  # sentences for the user
    decimals: dict[str, int] = field(default_factory=dict)  # as written, where the values cannot show them
    unknown_units: dict[str, str] = field(default_factory=dict)  # as written, by column
    doubts: tuple[str, ...] = ()  # each is a warning, and a flag of every result


def read_log(
    path: Path,
    *,
    table: bool = False,
    period: float | None = None,
    time: str | None = None,
    time_unit: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    progress: Progress | None = None,
) -> Log:
    """Raises InputError with the file, the line and the cause. docs/logs.md explains the options."""
    for flag, value, known in (
        ("--time-unit", time_unit, TIME_UNITS),
        ("--date-order", date_order, ORDERS),
        ("--decimal", decimal, _DECIMALS),
    ):
        if value is not None and value not in known:
            raise InputError(f'{flag}: "{value}" is none of {" ".join(known)}')
    if period is not None and not 0 < period < math.inf:
        raise InputError("--period must be above zero")
    if period is not None and time is not None:
        raise InputError("give either --period or --time")
    mark, report = _DECIMALS.get(decimal or ""), progress or (lambda _: None)
    options = Options(table, period, time, time_unit, date_order, mark, encoding, sheet, report)
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise Unreadable("not a regular file")
        if status.st_size > MAX_BYTES:
            raise Unreadable(f"larger than the limit of {MAX_BYTES >> 20} MiB; split the file")
        with path.open("rb") as file, np.errstate(all="ignore"):
            return _as_log(_read_sheet(file, options), options)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except Unreadable as error:
        raise InputError(f"{path}{f':{error.line}' if error.line else ''}: {error}") from None


def _read_sheet(file: BinaryIO, options: Options) -> Sheet:
    """The content decides the format, since loggers call anything .csv, .dat or .xls."""
    start = file.read(4)
    file.seek(0)
    if start in WORKBOOK_MARKS:
        return read_workbook(file, options)
    if start == b"TDSm":
        return read_tdms(file, options)
    if int.from_bytes(start[:2], "little") in catman.FORMATS:
        return catman.read_catman(file, options)
    if start.startswith(b"\x1f\x8b"):
        raise Unreadable("a gzip archive; unpack it first")
    encoding, said = choose_encoding(file, options.encoding)
    blocks = read_blocks(file, encoding, options)
    first = next(blocks)
    check_extent(file, first)
    reader = read_delimited
    if first[0].startswith(lvm.MARK):
        reader = lvm.read_lvm
    elif first[0].startswith(catman_text.MARK):
        reader = catman_text.read_catman_text
    elif is_capture(first):
        reader = read_capture
    return reader(chain([first], blocks), said, options)


def _as_log(sheet: Sheet, options: Options) -> Log:
    if not len(sheet.lines):
        causes = "".join(f"; {sheet.places(lines)}: {cause}" for cause, lines in sheet.dropped.items())
        raise Unreadable(f"no usable rows{causes}")
    if not options.table and options.time is None:
        join_time_parts(sheet)
    sheet = widen_long_table(sheet, options)
    sheet = take_unit_columns(sheet, options)
    sheet = keep_own_times(sheet, options)
    for column in sheet.columns:
        if column.numbers is not None:
            column.numbers[np.abs(column.numbers) >= OVERLOAD] = np.nan
            if not named_as_difference(column.name):
                lowest = lowest_reading(split_pressure_reference(column.unit)[0])
                column.numbers[column.numbers < lowest] = np.nan
    if options.table:
        rows = np.arange(len(sheet.lines))
        timeline = Timeline(rows, rows.astype(np.float64), None, [])
    else:
        timeline = find_timeline(sheet, options)
    texts = {column.name: column.texts for column in sheet.columns if column.texts is not None}
    channels, left_out = [], defaultdict(list)
    clocks = [place for place, column in enumerate(sheet.columns) if column in timeline.columns]
    leading = sheet.columns[: min(clocks, default=1)]
    for column in sheet.columns:
        if column not in timeline.columns and column.name not in texts:
            if cause := why_no_channel(column, timeline, options.table, column in leading):
                left_out[cause].append(f'"{column.name}"')
            else:
                channels.append(column)
    if not channels:
        raise Unreadable("no column of readings was found")
    values = _gather(channels, timeline.rows)
    recording = Recording(tuple(column.name for column in channels), timeline.seconds, values)
    understood = (
        *sheet.notes,
        *_about_units(channels),
        *_about_rows(sheet, recording, options.table),
        *(f"Left out as {cause}: {listed(names)}." for cause, names in left_out.items()),
    )
    decimals = {
        column.name: column.decimals
        for column, first in zip(channels, values[:5000].T, strict=True)
        if options.table or len(np.unique(first)) <= _FEW_VALUES
    }
    units = tuple(column.unit for column in channels)
    unknown = {
        column.name: column.written_unit for column in channels if column.written_unit and not column.unit
    }
    doubts = _doubts(sheet, len(timeline.rows))
    return Log(recording, units, texts, timeline.started, understood, decimals, unknown, doubts)


def _doubts(sheet: Sheet, used: int) -> tuple[str, ...]:
    lost = {cause: len(lines) for cause, lines in sheet.dropped.items() if cause not in NO_SAMPLES}
    count = sum(lost.values())
    if count <= max(1, _MOST_DROPPED * (count + used)):
        return ()
    cause = max(lost, key=lambda cause: lost[cause])
    return (f"{count} of the file's {count + used} rows were dropped, most of them for: {cause}",)


def _gather(channels: list[Column], rows: Integers) -> Floats:
    """Each column is let go once it is copied, so the readings are never held twice."""
    values = np.empty((len(rows), len(channels)), order="F")
    for place, column in enumerate(channels):
        assert column.numbers is not None
        np.take(column.numbers, rows, out=values[:, place], mode="clip")
        column.numbers = None
    return values


def _about_units(channels: list[Column]) -> list[str]:
    groups = defaultdict(list)
    for column in channels:
        unknown = f'the unknown "{column.written_unit}"' if column.written_unit else "none"
        groups[column.unit or unknown].append(column.name)
    return [f"Units: {'; '.join(f'{unit} for {listed(names)}' for unit, names in groups.items())}."]


def _about_rows(sheet: Sheet, recording: Recording, table: bool) -> list[str]:
    times, step = recording.times, usual_step(recording.times)
    span = "" if table or not step else f", over {times[-1]:.7g} s, mostly {step:.4g} s apart"
    notes = [f"Used {counted(len(times), 'row')} of {counted(len(recording.names), 'channel')}{span}."]
    steps = np.diff(times)
    if gaps := int((steps > 3 * step).sum()):
        notes.append(
            f"{counted(gaps, 'gap')}; the longest lasts {steps.max():.7g} s and ends at {times[steps.argmax() + 1]:.7g} s."
        )
    for cause, lines in sheet.dropped.items():
        notes.append(f"Dropped {counted(len(lines), 'row')} ({sheet.places(lines)}): {cause}.")
    bad = zip(recording.names, np.isnan(recording.values).sum(axis=0), strict=True)
    if counts := [f'{"all" if count == len(times) else count} in "{name}"' for name, count in bad if count]:
        notes.append(
            f"Empty, overloaded, impossible or unreadable cells count as bad readings: {listed(counts)}."
        )
    return notes
