"""HBM catman's text export: a few keys, the channels' names and units, their settings, and then the rows."""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime

import numpy as np

from rigdaq.logs.cells import Kind, kind_of
from rigdaq.logs.delimited import collect, take_head
from rigdaq.logs.layout import Layout, Row, trimmed
from rigdaq.logs.sheet import Options, Sheet, Unreadable, check_size
from rigdaq.logs.timeline import TIME_UNITS, is_time
from rigdaq.logs.traces import Trace, as_sheet

MARK = "HBM_CATMAN_DATAFILE"
_OVERLOAD = -1e6
_MOST_SETTINGS = 40  # lines; catman writes about 30
_KEY = re.compile(r"(CHANNELS|SEPARATOR|MAXLINES): *(\d{1,12})\s*")
_SEPARATORS = {"9": "\t", "59": ";", "44": ",", "124": "|", "32": " "}  # by the character's code
_PERIOD = re.compile(r"dt *= *(\d+(?:[.,]\d+)?) *(us|ms|s)")


def read_catman_text(blocks: Iterator[list[str]], encoding: str, options: Options) -> Sheet:
    head, rest = take_head(blocks)
    keys = {place: match for place, line in enumerate(head) if (match := _KEY.fullmatch(line))}
    code = next((match[2] for match in keys.values() if match[1] == "SEPARATOR"), "9")
    if code not in _SEPARATORS:
        raise Unreadable(f"catman's separator {code} is not known; export the file with tabs")
    separator = _SEPARATORS[code]
    rows = [trimmed(line.split(separator)) for line in head]
    heading_row, first_row = _places(rows, max(keys, default=len(rows)))
    headings, settings = rows[heading_row], rows[heading_row + 2 : first_row]
    check_size(1, len(headings))
    layout = Layout(headings, rows[heading_row + 1], heading_row, first_row)
    sheet = collect(layout, head, rest, separator, f"HBM catman text in {encoding}", options)
    sheet.started = _started(settings)
    periods = _periods(settings)
    traces = []
    for place, column in enumerate(sheet.columns):
        if column.numbers is not None:
            length = int(np.flatnonzero(np.isfinite(column.numbers)).max(initial=-1)) + 1
            column.numbers[column.numbers == _OVERLOAD] = np.nan
            period = None if is_time(column) else periods.get(place)  # a time channel's is a placeholder
            traces.append(Trace(column, length, period, sheet.started))
    rates = {trace.period for trace in traces if trace.period}
    if len(rates) <= 1:
        sheet.period = next(
            iter(rates), None
        )  # serves where the time is missing, or rounded until it repeats
        return sheet
    # A slower channel fills only the top rows, so the cells of a row are not of one moment.
    for trace in traces:
        assert trace.column.numbers is not None
        trace.column.numbers = trace.column.numbers[: trace.length]
    return as_sheet([trace for trace in traces if trace.length], sheet.notes[0], options)


def _places(rows: list[Row], last_key: int) -> tuple[int, int]:
    """Of the names, and of the first readings."""
    heading_row = next((place for place in range(last_key + 1, len(rows)) if rows[place]), len(rows))
    # Settings may be bare numbers too, so the readings are what follows the last line with a word.
    first_row = None
    for place in range(heading_row + 2, len(rows)):
        kinds = {kind_of(cell) for cell in rows[place]}
        if Kind.NUMBER in kinds and Kind.WORD not in kinds:
            if not rows[place - 1]:
                return heading_row, place
            first_row = first_row or place
        elif kinds and place < heading_row + _MOST_SETTINGS:
            first_row = None
    if first_row is None:
        raise Unreadable("the catman file is cut short: no readings follow its header")
    return heading_row, first_row


def _periods(settings: list[Row]) -> dict[int, float]:
    return {
        place: float(match[1].replace(",", ".")) * TIME_UNITS[match[2]][0]
        for row in settings
        for place, cell in enumerate(row)
        if (match := _PERIOD.fullmatch(cell))
    }


def _started(settings: list[Row]) -> datetime | None:
    """Dates with slashes are passed over, since their order is not stated."""
    for row in settings:
        if row and (match := re.fullmatch(r"T0 *= *(\d+)\.(\d+)\.(?:20)?(\d\d) +(\d\d:\d\d:\d\d)", row[0])):
            day, month, year, clock = match.groups()
            with suppress(ValueError):
                return datetime.fromisoformat(f"20{year}-{month:0>2}-{day:0>2}T{clock}")
    return None
