"""Turns a workbook's cells into text, as a process of its own.

calamine holds a sheet as one rectangle, and aborts its process if that does not fit. A file of 5 kB with one cell
far from the rest can ask for 3 GiB. So it runs here, under a limit, and this script imports nothing of rigdaq.

It takes the path and the limit as arguments, and talks in lines of JSON. It writes the sheets' names, and then for
each name that it reads, blocks of rows up to an empty one.
"""

import json
import sys
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from itertools import islice
from pathlib import Path

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetTypeEnum

_BLOCK = 1000  # rows
_DAY_ZERO = datetime.fromisoformat("1899-12-31")


def _limit_memory(limit: int) -> None:
    with suppress(ImportError, ValueError):  # Windows has no such limits, and a lower one may be set
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (limit, limit))


def _send(**message: object) -> None:
    print(json.dumps(message), flush=True)


def _send_sheet(sheet: CalamineSheet) -> None:
    if sheet.start and sheet.end:
        margin, rows, count = [""] * sheet.start[1], sheet.iter_rows(), 0
        while block := list(islice(rows, _BLOCK)):
            count += len(block)
            texts = [[] if row.count("") == len(row) else [*margin, *map(_text, row)] for row in block]
            _send(rows=texts, done=count / (sheet.end[0] + 1))
    _send(rows=[], done=1.0)


def _text(cell: object) -> str:
    if isinstance(cell, float):
        return str(cell).removesuffix(".0")
    if isinstance(cell, date) and not isinstance(cell, datetime):  # as calamine gives midnight
        cell = datetime.combine(cell, time())
    if isinstance(cell, datetime) and cell.year <= 1900:  # a clock time that has passed 24 h
        cell = cell - _DAY_ZERO
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds(), 3), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    if isinstance(cell, bool):
        return str(int(cell))
    return str(cell).replace("\r\n", " ").replace("\n", " ")


def _open(path: Path) -> CalamineWorkbook:
    try:
        with path.open("rb") as file:
            return CalamineWorkbook.from_filelike(file)  # by its content, whatever its name
    except CalamineError:
        return CalamineWorkbook.from_path(path)  # only with a name to go by does calamine tell the cause


def _serve(path: Path) -> None:
    book = _open(path)
    _send(names=[sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet])
    for line in sys.stdin:
        _send_sheet(book.get_sheet_by_name(json.loads(line)))


if __name__ == "__main__":
    _limit_memory(int(sys.argv[2]))
    try:
        _serve(Path(sys.argv[1]))
    except BaseException as error:  # a panic in calamine is no Exception
        _send(error=str(error) or type(error).__name__)
