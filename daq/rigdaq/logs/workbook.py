"""Workbooks in xlsx, xls and ods, through calamine. Formulas give the values that were saved with them."""

import json
import sys
import zipfile
from collections import deque
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from subprocess import PIPE, STDOUT, Popen
from typing import Any, BinaryIO

from rigdaq.logs.extent import check_title
from rigdaq.logs.layout import HEAD, Row, find_layout, trimmed
from rigdaq.logs.rows import Collector
from rigdaq.logs.sheet import MAX_UNPACKED, Options, Sheet, Unreadable, check_size, listed, named

_ZIP = b"PK\x03\x04"
WORKBOOK_MARKS = (_ZIP, b"\xd0\xcf\x11\xe0")  # the second is that of xls
_MAX_MEMORY = 1536 * 2**20  # calamine takes 32 bytes a cell, so this is about the limit of cells
_SCRIPT = Path(__file__).with_name("workbook_process.py")
_OUT_OF_MEMORY = ("Cell limit", "memory allocation", "MemoryError", "capacity overflow")


def read_workbook(file: BinaryIO, options: Options) -> Sheet:
    if file.read(len(_ZIP)) == _ZIP:
        _check_archive(file)
    command = [sys.executable, "-P", "-W", "ignore", str(_SCRIPT), file.name, str(_MAX_MEMORY)]
    with Popen(command, stdin=PIPE, stdout=PIPE, stderr=STDOUT) as process:
        try:
            return _read_book(process, options)
        finally:
            process.kill()


def _check_archive(file: BinaryIO) -> None:
    try:
        with zipfile.ZipFile(file) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
    except Exception as error:  # zipfile raises many kinds
        raise Unreadable(f"not an intact xlsx or ods workbook ({error})") from None
    if unpacked > MAX_UNPACKED:
        raise Unreadable(f"unpacks to more than the limit of {MAX_UNPACKED >> 20} MiB; save it as CSV")


def _read_book(process: Popen[bytes], options: Options) -> Sheet:
    names = _receive(process)["names"]
    problem = Unreadable("the workbook has no sheets")
    for name in [named(options.sheet, names, "sheet")] if options.sheet else names:
        rows = _rows(process, name, options)
        head = list(islice(rows, HEAD))
        after = list(islice(rows, HEAD))
        width = max(map(len, head), default=0)
        head = [row + [""] * (width - len(row)) for row in head]
        try:
            check_title(head, after, "rows")
            layout = find_layout(head)
        except Unreadable as error:
            problem = Unreadable(f'sheet "{name}": {error}')
            layout = None
        may_be_cover = not options.sheet and name != names[-1]
        if layout is None or (may_be_cover and layout.heading_row is None):
            deque(rows, maxlen=0)  # the next sheet comes after the rest of this one
            continue
        collector = Collector(layout, head, "", options)
        block, line = head[layout.first_row :] + after, layout.first_row + 1
        while block and not collector.ended:
            if any(block):
                collector.add_rows([row + [""] * (collector.width - len(row)) for row in block], line)
            line += len(block)
            block = list(islice(rows, HEAD))
        others = [f'"{other}"' for other in names if other != name]
        choice = f"; --sheet chooses {listed(others)}" if others else ""
        return collector.finish([f'Workbook, sheet "{name}"{choice}.'], "row")
    raise problem


def _rows(process: Popen[bytes], name: str, options: Options) -> Iterator[Row]:
    assert process.stdin
    process.stdin.write(json.dumps(name).encode() + b"\n")
    process.stdin.flush()
    while (message := _receive(process))["rows"]:
        options.progress(message["done"])
        rows = [trimmed(row) for row in message["rows"]]
        check_size(1, max(map(len, rows)))
        yield from rows


def _receive(process: Popen[bytes]) -> Any:
    """Anything but a message is what the process said as it failed."""
    assert process.stdout
    line = process.stdout.readline()
    if line.startswith(b"{") and line.endswith(b"\n"):
        message = json.loads(line)
        if "error" not in message:
            return message
        cause = message["error"]
    else:
        cause = " ".join((line + process.stdout.readline()).decode(errors="replace").split())
    if any(words in cause for words in _OUT_OF_MEMORY):
        raise Unreadable(
            f"a sheet spans so many cells that it needs more than the limit of {_MAX_MEMORY >> 20} MiB; "
            "delete the cells that stand far from the table, or save it as CSV"
        )
    raise Unreadable(f"not an intact xlsx, xls or ods workbook, or one with a password ({cause[:200]})")
