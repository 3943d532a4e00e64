"""Limits that are checked before the rows are read, so that the refusal comes early and names its cause."""

import os
from collections.abc import Sequence
from typing import BinaryIO

import numpy as np

from rigdaq.logs.cells import VALUES, kind_of
from rigdaq.logs.layout import HEAD, Row, trimmed, usual_width
from rigdaq.logs.separators import find_separator, split_line
from rigdaq.logs.sheet import MAX_CELLS, Unreadable, check_size

_SAMPLE = 10  # rows that show what the table looks like
_CHUNK = 2**18  # bytes, to stay in the processor's cache
_SURELY_SMALL = MAX_CELLS / 2  # cells, as estimated from the first block


def check_extent(file: BinaryIO, first: Sequence[str]) -> None:
    """`first` is the first block of a text file's lines, and all that has been read of it."""
    last = [line for line in first[-HEAD:] if line.strip()][-_SAMPLE:]
    if not last:
        return
    separator = find_separator(last)
    rows = [trimmed(split_line(line, separator)) for line in last]
    if any(line.strip() for line in first[HEAD:]):
        check_title([split_line(line, separator) for line in first[:HEAD]], rows, "lines")
    width, size = usual_width(rows), os.fstat(file.fileno()).st_size
    if width * len(first) * size > _SURELY_SMALL * file.tell():
        _check_cells(file, width)


def check_title(head: Sequence[Row], later: Sequence[Row], noun: str) -> None:
    """Refuses a table that begins only after the head. A title block may hold numbers, but no row like the table's."""
    last = [row for row in later if any(row)][-_SAMPLE:]
    table = [row for row in last if _leads_with_value(row)]
    if not table:
        return
    fewest = min(map(_count_values, table))
    if any(_count_values(row) >= fewest for row in head):
        return
    is_most = len(table) > len(last) / 2 and not any(map(_leads_with_value, head))
    if is_most or not any(map(_count_values, head)):
        raise Unreadable(f"the title block is longer than the limit of {HEAD} {noun}; shorten it")


def _leads_with_value(row: Row) -> bool:
    return kind_of(next((cell for cell in row if cell.strip()), "")) in VALUES


def _count_values(row: Row) -> int:
    return sum(kind_of(cell) in VALUES for cell in row)


def _check_cells(file: BinaryIO, width: int) -> None:
    """Counts the lines that are not empty. Those of the head may be a title, so they are left to the reader."""
    place, rows = file.tell(), -HEAD
    file.seek(0)
    while data := file.read(_CHUNK):
        codes = np.frombuffer(data.replace(b"\0", b""), np.uint8)  # UTF-16 has zeros between its letters
        ends = (codes == ord("\n")) | (codes == ord("\r"))
        rows += int(np.count_nonzero(ends[1:] & ~ends[:-1]))
        check_size(rows, width)
    file.seek(place)
