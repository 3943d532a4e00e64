"""Large files' blocks of lines through pandas' parser, which is over three times as fast as numpy's."""

import io
from functools import partial
from typing import Any

import numpy as np

from rigdaq.logs.cells import Kind
from rigdaq.logs.rows import Collector
from rigdaq.logs.separators import split_line

_NUMBER_STARTS = frozenset("0123456789")


def add_block(collector: Collector, block: list[str], first_line: int, separator: str) -> None:
    """pandas would pad a short row, so it is given only rows of the one right width."""
    width = collector.row_width
    kept: list[str] = []
    lines: list[int] = []
    done = 0
    data = "\n".join(block).encode()
    odd = _odd_lines(block, data, separator, width)
    for at in [*odd, len(block)]:
        kept += block[done:at]
        lines += range(first_line + done, first_line + at)
        done = at + 1
        if at < len(block) and collector.is_data(row := split_line(block[at], separator), first_line + at):
            cells = (row + [""] * width)[:width]
            kept.append(separator.join('"{}"'.format(cell.replace('"', "")) for cell in cells))
            lines.append(first_line + at)
        if collector.ended:
            break
    if not kept:
        return
    columns = _parse("\n".join(kept).encode() if odd else data, len(kept), collector, separator)
    if columns is None:
        for text, line in zip(kept, lines, strict=True):
            collector.add_rows([split_line(text, separator)], line)
    else:
        collector.add_columns(columns, lines)


def _odd_lines(block: list[str], data: bytes, separator: str, width: int) -> list[int]:
    """Those of another width, and those that may be headings or remarks."""
    odd = set()
    if not {text[:1] for text in block} <= _NUMBER_STARTS:
        odd = {at for at, text in enumerate(block) if text.lstrip(' "')[:1] not in _NUMBER_STARTS}
    if separator == " ":
        split: Any = partial(split_line, separator=" ") if b'"' in data else str.split
        return sorted(odd | {at for at, text in enumerate(block) if len(split(text)) != width})
    # Only separators and quotes decide the width, and their pattern is the same in nearly every line.
    content = bytes(set(range(256)) - set(f'{separator}"\n'.encode()))
    patterns = data.translate(None, content).decode().split("\n")
    wrong = {p for p in set(patterns) if p.count('"') % 2 or len(split_line(p, separator)) != width}
    return sorted(odd | {at for at, pattern in enumerate(patterns) if pattern in wrong} if wrong else odd)


def _parse(data: bytes, rows: int, collector: Collector, separator: str) -> list[Any] | None:
    """A column with anything but numbers stays text. None if the rows need a closer look."""
    import pandas

    kinds = (collector.kinds + [Kind.EMPTY] * collector.row_width)[: collector.row_width]
    try:
        frame = pandas.read_csv(
            io.BytesIO(data.replace(b"\0", b"?")),
            sep=r"\s+" if separator == " " else separator,
            header=None,
            decimal=collector.notation.decimal,
            dtype={at: object for at, kind in enumerate(kinds) if kind is not Kind.NUMBER},
            keep_default_na=False,
            na_values={at: ["", "NaN"] for at, kind in enumerate(kinds) if kind is Kind.NUMBER},
            skipinitialspace=True,
            low_memory=False,
        )
    except (ValueError, OverflowError):
        return None
    if frame.shape != (rows, len(kinds)):
        return None
    columns: list[Any] = []
    for kind, (_, column) in zip(kinds, frame.items(), strict=True):
        if kind is not Kind.NUMBER:
            columns.append(column.tolist())
        elif column.dtype.kind in "fiu":
            columns.append(column.to_numpy(np.float64))
        else:
            cells = column.tolist()
            columns.append(
                [cell if type(cell) is str else "" if cell != cell else str(cell) for cell in cells]
            )
    if any("".join(extra).strip() for extra in columns[collector.width :]):
        return None
    return [*columns, *[[""] * rows] * collector.width][: collector.width]
