"""A long table, with one sensor's reading in each row, as a sheet with a column for each sensor."""

import re
from dataclasses import replace

import numpy as np

from rigdaq.acquisition.frame import Floats
from rigdaq.logs.dates import Times
from rigdaq.logs.headings import name_columns
from rigdaq.logs.sensor_columns import Tag, find_sensors, possible_tags
from rigdaq.logs.series import at_rows, find_scans, rises
from rigdaq.logs.sheet import Column, Integers, Options, Sheet, Unreadable, check_size, counted, listed
from rigdaq.logs.timeline import is_time, read_times, time_candidates
from rigdaq.logs.unit_columns import decoded, is_named_value, pair_units, settle_unit

_ON_CHANGE = re.compile(r"last[ _]?(changed|updated)", re.IGNORECASE)


def widen_long_table(sheet: Sheet, options: Options) -> Sheet:
    """Any other sheet is returned as it is."""
    tags = [] if options.table else possible_tags(sheet.columns)
    if not any(len(tag.words) > 1 for tag in tags):
        return sheet
    times, clocks = _find_times(sheet, options)
    values = _values(sheet, tags, clocks)
    if not values:
        return sheet
    readings = [column.numbers for column in values if column.numbers is not None]
    tags, sensors = find_sensors(
        tags, readings, times.seconds if times else None, bool(times and times.dated)
    )
    if not tags:
        return sheet
    seconds = _seconds(sheet, options, times, clocks, sensors)
    names = [" ".join(filter(None, (tag.words[tag.codes[rows[0]]] for tag in tags))) for rows in sensors]
    for name, rows in zip(names, sensors, strict=True):
        if not rises(seconds[rows]):
            raise Unreadable(
                f'the time of "{name}" repeats or goes back, so the name may stand for several sensors;'
                " give each a name of its own, or split the file",
                int(sheet.lines[rows[0]]),
            )
    sheet.drop("no valid time", sheet.lines[np.isnan(seconds)])
    timed = [_once_each(rows, seconds, sheet) for rows in sensors]
    by = " and ".join(f'"{tag.column.name}"' for tag in tags)
    sheet.notes.append(
        f"A long table of {counted(len(sensors), 'sensor')}, told apart by {by}; readings of one scan share a row."
    )
    told = [*clocks, *values, *(tag.column for tag in tags), *pair_units(sheet.columns).values()]
    if unused := [f'"{column.name}"' for column in sheet.columns if column.heading and column not in told]:
        sheet.notes.append(f"Left out as no sensor's readings: {listed(unused)}.")
    return _widened(sheet, list(zip(names, timed, strict=True)), values, clocks, seconds)


def _find_times(sheet: Sheet, options: Options) -> tuple[Times | None, list[Column]]:
    """A time that hardly changes is the start or the end of a query, and not that of a reading."""
    found: list[tuple[int, Times, list[Column]]] = []
    failure = None
    for column in time_candidates(sheet, options) if options.period is None else ():
        try:
            times, columns = read_times(column, sheet, options)
        except Unreadable as error:
            failure = failure or error
            continue
        found.append((len(np.unique(times.seconds)), times, columns))
    most = max((count for count, _, _ in found), default=0)
    for count, times, columns in found:
        if count > most / 2:
            return times, columns
    if failure and not sheet.period:
        raise failure
    return None, []


def _values(sheet: Sheet, tags: list[Tag], clocks: list[Column]) -> list[Column]:
    """Beside a column called "value", numbers without a unit are about the reading, such as its range."""
    taken = [*clocks, *(tag.column for tag in tags)]
    values = [
        column
        for column in sheet.columns
        if column.numbers is not None
        and column not in taken
        and not is_time(column)
        and np.isfinite(column.numbers).any()
    ]
    if any(map(is_named_value, values)):
        return [column for column in values if is_named_value(column) or column.unit]
    return values


def _seconds(
    sheet: Sheet, options: Options, times: Times | None, clocks: list[Column], sensors: list[Integers]
) -> Floats:
    """Each sensor passes midnight or a change of daylight saving by itself. Without times, turns are counted."""
    seconds = np.empty(len(sheet.lines))
    for rows in sensors:
        seconds[rows] = times.seconds[rows] if times else np.arange(len(rows))
        if times and times.offsets is None and clocks[0].stamps is not None:
            own = Sheet([at_rows(column, rows) for column in clocks], sheet.lines[rows], [])
            try:
                alone = read_times(own.columns[0], own, options)[0]
            except Unreadable:  # too few rows to show the order of day and month
                continue
            if alone.how == times.how:
                seconds[rows] = alone.seconds
    return seconds


def _once_each(rows: Integers, seconds: Floats, sheet: Sheet) -> Integers:
    rows = rows[np.isfinite(seconds[rows])]
    kept = np.unique(seconds[rows], return_index=True)[1]
    sheet.drop("the same sensor and time as another row", sheet.lines[np.delete(rows, kept)])
    return rows[kept]


def _widened(
    sheet: Sheet,
    sensors: list[tuple[str, Integers]],
    values: list[Column],
    clocks: list[Column],
    seconds: Floats,
) -> Sheet:
    def has_readings(column: Column, rows: Integers) -> bool:
        return column.numbers is not None and bool(np.isfinite(column.numbers[rows]).any())

    if silent := [name for name, rows in sensors if not any(has_readings(c, rows) for c in values)]:
        sheet.notes.append(f"Left out as sensors without a number: {listed(silent)}.")
    sensors = [(name, rows) for name, rows in sensors if name not in silent]
    if not sensors:
        raise Unreadable("no sensor has a reading with a valid time")
    check_size(1, len(sensors) * len(values))
    scans = find_scans([seconds[rows] for _, rows in sensors], len(sensors) * len(values))
    hold = any(_ON_CHANGE.fullmatch(column.name) for column in clocks)
    if hold:
        sheet.notes.append("The file holds only changes, so each reading stands until the sensor's next one.")
    units = {column: decoded(source) for column, source in pair_units(sheet.columns).items()}
    wanted = [(place, c) for place, (_, rows) in enumerate(sensors) for c in values if has_readings(c, rows)]
    # A sensor's name is read like a heading, since it may hold the unit.
    channels = name_columns([sensors[place][0] + f" {c.name}" * (len(values) > 1) for place, c in wanted])
    for channel, (place, column) in zip(channels, wanted, strict=True):
        rows = sensors[place][1]
        channel.numbers, channel.decimals = at_rows(column, rows).numbers, column.decimals
        if column.unit or column.written_unit:
            channel.unit, channel.written_unit = column.unit, column.written_unit
        if column in units:
            words, codes = units[column]
            sheet.notes += settle_unit(channel, words, codes[rows], sheet.lines[rows])
        assert channel.numbers is not None
        channel.numbers = scans.spread(place, channel.numbers, hold)
    openers = np.concatenate([rows for _, rows in sensors])[scans.openers]
    columns = [*(at_rows(column, openers) for column in clocks), *channels]
    return replace(sheet, columns=columns, lines=sheet.lines[openers], lost=())
