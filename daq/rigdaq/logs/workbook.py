"""Excel workbooks, through openpyxl. Formulas give the values that were saved with them."""

import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from datetime import date, datetime, time, timedelta
from itertools import islice
from typing import Any, BinaryIO

from rigdaq.logs.layout import HEAD, Row, find_layout, trimmed
from rigdaq.logs.rows import Collector
from rigdaq.logs.sheet import MAX_UNPACKED, Options, Sheet, Unreadable, check_size, listed, named

_LAST_ROW = 2**20  # Excel's own limit


def read_workbook(file: BinaryIO, options: Options) -> Sheet:
    import openpyxl

    try:
        with zipfile.ZipFile(file) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED:
                raise Unreadable(
                    f"unpacks to more than the limit of {MAX_UNPACKED >> 20} MiB; save it as CSV"
                )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no readings
            with closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as book:
                return _read_book(book, options)
    except Unreadable:
        raise
    except Exception as error:  # zip, XML and openpyxl raise many kinds
        raise Unreadable(f"not an intact xlsx workbook ({error})") from None


def _read_book(book: Any, options: Options) -> Sheet:
    names = [page.title for page in book.worksheets]
    problem = Unreadable("the workbook has no sheets")
    for name in [named(options.sheet, names, "sheet")] if options.sheet else names:
        rows = _rows(book[name], options)
        head = list(islice(rows, HEAD))
        width = max(map(len, head), default=0)
        head = [row + [""] * (width - len(row)) for row in head]
        try:
            layout = find_layout(head)
        except Unreadable as error:
            problem = Unreadable(f'sheet "{name}": {error}')
            continue
        if len(names) > 1 and not options.sheet and name != names[-1] and layout.heading_row is None:
            continue  # a cover sheet
        collector = Collector(layout, head, "", options)
        block, line = head[layout.first_row :], layout.first_row + 1
        while block and not collector.ended:
            collector.add_rows([row + [""] * (collector.width - len(row)) for row in block], line)
            line += len(block)
            block = list(islice(rows, HEAD))
        others = [f'"{other}"' for other in names if other != name]
        choice = f"; --sheet chooses {listed(others)}" if others else ""
        return collector.finish([f'Workbook, sheet "{name}"{choice}.'], "row")
    raise problem


def _rows(page: Any, options: Options) -> Iterator[Row]:
    expected = page.max_row or _LAST_ROW
    page.reset_dimensions()  # some programs state them wrongly
    for count, cells in enumerate(islice(page.iter_rows(values_only=True), _LAST_ROW)):
        row = trimmed([_text(cell) for cell in cells])
        check_size(1, len(row))
        if count % HEAD == 0:
            options.progress(min(count / expected, 1.0))
        yield row


def _text(cell: object) -> str:
    if isinstance(cell, datetime) and cell.year <= 1900:  # a clock time that has passed 24 h
        cell = timedelta(cell.toordinal() - date(1899, 12, 31).toordinal(), _seconds(cell.time()))
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds(), 3), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    if isinstance(cell, bool):
        return str(int(cell))
    return "" if cell is None else str(cell).replace("\n", " ")


def _seconds(clock: time) -> float:
    return clock.hour * 3600 + clock.minute * 60 + clock.second + clock.microsecond / 1e6
