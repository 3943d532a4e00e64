"""Delimited text. Regular blocks go through numpy's parser, the others cell by cell."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from rigdaq.logs.cells import VALUES, Kind, kind_of
from rigdaq.logs.layout import HEAD, Layout, Row, find_layout, usual_width
from rigdaq.logs.rows import Collector
from rigdaq.logs.separators import SEPARATORS, find_separator, join_quoted, split_line
from rigdaq.logs.sheet import Options, Sheet, Unreadable

_SWAP = bytes.maketrans(b",.", b".,")
_HEAD_CHARACTERS = 2**20


def take_head(blocks: Iterator[list[str]]) -> tuple[list[str], Iterator[list[str]]]:
    lines: list[str] = []
    for block in blocks:
        lines += block
        if len(lines) >= HEAD or sum(map(len, lines)) > _HEAD_CHARACTERS:
            break
    return join_quoted(lines[:HEAD]), chain([lines[HEAD:]], blocks)


def read_delimited(blocks: Iterator[list[str]], encoding: str, options: Options) -> Sheet:
    head, rest = take_head(blocks)
    separator = find_separator(head)
    rows = [split_line(line, separator) for line in head]
    if separator == " ":
        rows = [row[1:] if row[:1] == ["#"] else row for row in rows]
    layout = find_layout(rows)
    if layout.heading_row is not None:
        if separator == " ":
            layout = _fit_headings(layout, head[layout.heading_row], rows)
        layout.headings[0] = re.sub(r"^(#|//) *(?=[^\W\d])", "", layout.headings[0])
    return collect(layout, head, rest, separator, f"Text in {encoding}", options)


def _fit_headings(layout: Layout, line: str, rows: Sequence[Row]) -> Layout:
    """Between spaces, a heading may be several words, and one heading may cover a date and a time."""
    data = [row for row in rows[layout.first_row :][:50] if any(kind_of(cell) in VALUES for cell in row)]
    width = usual_width(data)
    kinds = next(([kind_of(cell) for cell in row] for row in data if len(row) == width), [])
    pair = next((at for at in range(1, width) if kinds[at - 1] is kinds[at] is Kind.STAMP), None)
    line = line.strip().removeprefix("#").strip()
    for headings in (layout.headings, *(re.split(gap, line) for gap in (r"\t+", r"\s{2,}|\t", "[,;]"))):
        if len(headings) == width:
            return replace(layout, headings=[heading.strip() for heading in headings])
        if pair and len(headings) == width - 1:
            units = layout.units
            units = [*units[:pair], "", *units[pair:]] if len(units) == width - 1 else units
            return replace(layout, headings=[*headings[:pair], "", *headings[pair:]], units=units)
    if len(layout.headings) > width and Kind.WORD not in kinds and width:
        raise Unreadable(
            f"{len(layout.headings)} words head {width} columns; put names with spaces in double quotes",
            (layout.heading_row or 0) + 1,
        )
    return layout


def collect(
    layout: Layout, head: list[str], rest: Iterator[list[str]], separator: str, kind: str, options: Options
) -> Sheet:
    collector = Collector(layout, [split_line(line, separator) for line in head], separator, options)
    line = layout.first_row + 1
    for block in chain([head[layout.first_row :]], rest):
        if options.table or not _add_quickly(collector, block, line, separator):
            collector.add_rows([split_line(text, separator) for text in join_quoted(block)], line)
        line += len(block)
        if collector.ended:
            break
    decimal = "comma" if collector.notation.decimal == "," else "point"
    separated = f"separated by {SEPARATORS[separator]}" if collector.width > 1 else "one column"
    return collector.finish([f"{kind}, {separated}, with a decimal {decimal}."])


def _add_quickly(collector: Collector, block: list[str], first_line: int, separator: str) -> bool:
    """Add the block if every row is regular."""
    lines: Sequence[int] = range(first_line, first_line + len(block))
    if "" in block:
        lines = [line for line, text in zip(lines, block, strict=True) if text]
        block = [text for text in block if text]
    kinds = (collector.kinds + [Kind.EMPTY] * collector.row_width)[: collector.row_width]
    plain = [kind is Kind.NUMBER and at not in collector.awkward for at, kind in enumerate(kinds)]
    if not any(plain) or not block or not block[0].strip():
        return False
    comma = collector.notation.decimal == ","
    if comma:  # swapped, not replaced, so that a thousands point fails here and is judged cell by cell
        block = _swapped("\n".join(block), quoted_only=separator == ",")
    try:
        table = np.loadtxt(
            block,
            np.dtype([("", "f8" if number else "O") for number in plain]),
            delimiter=None if separator == " " else separator,
            comments=None,
            quotechar='"',
            ndmin=1,
        )
    except ValueError:
        return False
    if len(table) != len(lines):
        return False
    columns: list[Any] = [table[name] for name in table.dtype.names or ()]
    for at, number in enumerate(plain):
        if not number:
            columns[at] = columns[at].tolist()
            if comma and kinds[at] is not Kind.WORD:
                cells = "\n".join(columns[at])
                if separator == ",":  # only quoted cells were swapped, and no other can hold a comma
                    if kinds[at] is Kind.STAMP:
                        columns[at] = cells.replace(",", ".").split("\n")
                    elif "." in cells or "," in cells:
                        return False
                else:
                    columns[at] = _swapped(cells)
    if any("".join(extra).strip() for extra in columns[collector.width :]):
        return False
    columns += [[""] * len(lines)] * (collector.width - len(columns))
    collector.add_columns(columns[: collector.width], lines)
    return True


def _swapped(text: str, *, quoted_only: bool = False) -> list[str]:
    data = text.encode()
    swapped = data.translate(_SWAP)
    if quoted_only:
        codes = np.frombuffer(data, np.uint8)
        quoted = np.logical_xor.accumulate(codes == ord('"'))
        swapped = np.where(quoted, np.frombuffer(swapped, np.uint8), codes).tobytes()
    return swapped.decode().split("\n")
