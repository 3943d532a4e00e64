"""Delimited text. Its first lines show the dialect, and the rest is read in blocks."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain

from rigdaq.logs.bulk import add_block
from rigdaq.logs.cells import VALUES, Kind, kind_of
from rigdaq.logs.layout import HEAD, Layout, Row, find_layout, usual_width
from rigdaq.logs.rows import Collector
from rigdaq.logs.separators import SEPARATORS, find_separator, join_quoted, split_line
from rigdaq.logs.sheet import Options, Sheet, Unreadable

_BULK = 4000  # lines in a block; for fewer, pandas is not worth its loading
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
    for headings in (
        layout.headings,
        *(re.split(gap, line) for gap in (r"\t+", r"\s{2,}|\t", "[,;]", " (?!°)")),
    ):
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
    line, bulk = layout.first_row + 1, False
    for block in chain([head[layout.first_row :]], rest):
        bulk = bulk or len(block) > _BULK or sum(map(len, block)) > _HEAD_CHARACTERS
        if bulk and not options.table:
            add_block(collector, block, line, separator)
        else:
            collector.add_rows([split_line(text, separator) for text in join_quoted(block)], line)
        line += len(block)
        if collector.ended:
            break
    decimal = "comma" if collector.notation.decimal == "," else "point"
    separated = f"separated by {SEPARATORS[separator]}" if collector.width > 1 else "one column"
    return collector.finish([f"{kind}, {separated}, with a decimal {decimal}."])
