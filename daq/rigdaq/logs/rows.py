"""Collects rows of text cells into columns, a block at a time, so that memory holds only the numbers."""

import math
import re
import statistics
from array import array
from collections import Counter
from collections.abc import Sequence

import numpy as np

from rigdaq.acquisition.frame import Floats
from rigdaq.logs.cells import VALUES, Kind, find_notation, kind_of, split_number
from rigdaq.logs.headings import known_unit, name_columns
from rigdaq.logs.layout import Layout, Row, trimmed, usual_width
from rigdaq.logs.sheet import Column, Options, Sheet, Unreadable, Words, check_size, counted, folded
from rigdaq.logs.stamps import FIELDS, read_stamps

_LABELS = ("point", "comment", "comments", "note", "notes", "remark", "remarks", "kommentar", "uwagi")
_SUMMARY = re.compile(r"(totals?|sum|summe|suma|razem|average|avg|mean|mittelwert|średnia):?", re.IGNORECASE)
_DRESSING = re.compile(r"^'(?=[-=+@])|\x1b\[[\d;]*m|[\0-\x08\x0e-\x1b]")  # for spreadsheets and terminals
_SAMPLE = 100
_FEWEST_SHORT, _SHORT_SHARE = 3, 0.1  # of the rows; fewer that end early have only been cut off
NO_SAMPLES = ("the headings again", "a remark", "a summary of the other rows", "no readings")
_FEW = "too few values, so it is not known which one is missing"
_MANY = "more values than there are headings"


class Collector:
    def __init__(self, layout: Layout, head: Sequence[Row], separator: str, options: Options) -> None:
        self._layout, self._table, self._separator = layout, options.table, separator
        self._columns = name_columns(layout.headings, layout.units)
        self.width = len(self._columns)
        data = [row for row in head[layout.first_row :] if any(kind_of(cell) in VALUES for cell in row)]
        data = [row for row in data if len(trimmed(row)) <= self.width] or data
        whole_head, data = data, data[:: len(data) // _SAMPLE + 1]
        samples = [[row[place] for row in data if place < len(row)] for place in range(self.width)]
        self.kinds = [self._kind(column, cells) for column, cells in zip(self._columns, samples, strict=True)]
        numeric = [place for place, kind in enumerate(self.kinds) if kind is Kind.NUMBER]
        self.notation = find_notation([samples[place] for place in numeric], separator, options.decimal)
        for place in numeric:
            self._columns[place].decimals = max(map(self.notation.decimals, samples[place]), default=0)
        self._cell_units = {place: self._unit_in_cells(place, samples[place]) for place in numeric}
        # A row may end early if only remarks, or columns that are never filled, would follow.
        self._needed = max((place + 1 for place in numeric if samples[place]), default=1)
        self.row_width = max(usual_width(data), self._needed)
        self._short_widths = self._optional_ends(whole_head, numeric)
        self.ended = False
        self._data = [array("d") for _ in self._columns]
        self._texts: list[list[str]] = [[] for _ in self._columns]
        self._words = {place: Words() for place, kind in enumerate(self.kinds) if kind is Kind.WORD}
        self._lines = array("q")
        self._unread: dict[int, tuple[str, array[int]]] = {}
        self._sheet = Sheet(self._columns, np.empty(0, np.int64), [])

    def _optional_ends(self, data: Sequence[Row], numeric: Sequence[int]) -> set[int]:
        """The widths of rows that only lack their last fields. In one that lacks another, the rest has moved up."""
        widths = Counter(len(row) for row in data if len(row) < self._needed)
        full = [row for row in data if len(row) >= self._needed]
        found = set()
        for width, count in widths.items():
            if count < max(_FEWEST_SHORT, _SHORT_SHARE * len(data)) or not set(numeric) & set(
                range(1, width)
            ):
                continue
            last = [row[width - 1] for row in data if len(row) == width]
            own, following = ([row[place] for row in full] for place in (width - 1, width))
            middle, own_middle, next_middle = map(self._middle, (last, own, following))
            if not abs(middle - next_middle) <= abs(middle - own_middle):
                found.add(width)
        return found

    def _middle(self, cells: Sequence[str]) -> float:
        texts = [split_number(cell)[0].replace(",", ".") for cell in cells]
        numbers = [float(text) for text in texts if re.fullmatch(r"[-+]?\d+(\.\d*)?", text, re.ASCII)]
        return statistics.median(numbers) if numbers else math.nan

    def _kind(self, column: Column, cells: Sequence[str]) -> Kind:
        count = Counter(map(kind_of, cells))
        if folded(column.name) in _LABELS and not column.unit:
            return Kind.WORD
        if count[Kind.STAMP] > count[Kind.NUMBER] and count[Kind.STAMP] >= count[Kind.WORD]:
            return Kind.WORD if self._table else Kind.STAMP
        if count[Kind.WORD] > count[Kind.NUMBER] and not (column.unit and count[Kind.NUMBER]):
            return Kind.WORD
        return Kind.NUMBER

    def _unit_in_cells(self, place: int, cells: Sequence[str]) -> str:
        column = self._columns[place]
        found = Counter(unit for cell in cells if (unit := split_number(cell)[1]))
        if found and not column.unit:
            column.unit = known_unit(found.most_common(1)[0][0])
        return column.unit

    def add_rows(self, rows: Sequence[Row], first_line: int) -> None:
        kept, lines = [], []
        for line, row in enumerate(rows, first_line):
            if self.is_data(row, line):
                kept.append(row if len(row) == self.width else (row + [""] * self.width)[: self.width])
                lines.append(line)
            elif self.ended:
                break
        if kept:
            self.add_columns(list(zip(*kept, strict=True)), lines)

    def is_data(self, row: Row, line: int) -> bool:
        if not "".join(row).strip():
            return False
        first, headings = row[0].strip(), self._layout.headings
        cause = ""
        if first == headings[0] and trimmed(row) == trimmed(headings):
            cause = "the headings again"
        elif first and first == headings[0] and len(trimmed(row)) > 1 and self.kinds[0] is not Kind.WORD:
            self._sheet.notes.append(f"Other headings stand in row {line}, so reading stopped there.")
            self.ended = True
            return False
        elif first.startswith("#") and kind_of(first) is Kind.WORD and self.kinds[0] is not Kind.WORD:
            cause = "a remark"
        elif _SUMMARY.fullmatch(first) and line > self._layout.first_row + 2:
            cause = "a summary of the other rows"
        elif (
            not any(kind_of(cell) in (*VALUES, Kind.MARK) for cell in row)
            or trimmed(row) == self._layout.units
        ):
            cause = "no readings"
        elif len(row) < self._needed and len(row) not in self._short_widths:
            is_footer = kind_of(first) in (Kind.WORD, Kind.MARK) and self.kinds[0] is not Kind.WORD
            cause = "a remark" if is_footer else _FEW
        elif len(row) > self.width and "".join(row[self.width :]).strip():
            cause = _MANY
        if cause:
            self._sheet.drop(cause, [line])
        return not cause

    def add_columns(self, columns: Sequence[Floats | Sequence[str]], lines: Sequence[int]) -> None:
        """Each column is numbers already, or still text."""
        check_size(len(self._lines) + len(lines), self.width)
        self._lines.frombytes(np.array(lines, np.int64).tobytes())
        for place, (kind, cells) in enumerate(zip(self.kinds, columns, strict=True)):
            if isinstance(cells, np.ndarray):
                self._data[place].frombytes(cells.tobytes())
            elif kind is Kind.NUMBER:
                self._data[place].frombytes(self._numbers(place, cells, lines).tobytes())
            elif kind is Kind.STAMP:
                self._data[place].frombytes(read_stamps(cells).tobytes())
            elif self._table:
                self._texts[place] += [" ".join(_DRESSING.sub("", cell).split()) for cell in cells]
            else:
                self._words[place].extend(cells)

    def _numbers(self, place: int, cells: Sequence[str], lines: Sequence[int]) -> Floats:
        joined, comma = "\n".join(cells), self.notation.decimal == ","
        plain = joined.replace(",", ".").split("\n") if comma else cells
        trusted = "_" not in joined and not (comma and "." in joined)  # float() takes 1_0 for ten
        if trusted:
            try:
                return np.array(plain, np.float64)
            except ValueError:
                pass
        values = []
        seen: dict[str, tuple[float, bool]] = {}
        for cell, text, line in zip(cells, plain, lines, strict=True):
            if trusted and cell not in seen:
                try:
                    values.append(float(text))
                    continue
                except ValueError:
                    pass
            value, unread = seen.get(cell) or seen.setdefault(cell, self._number(place, cell, line))
            values.append(value)
            if unread:
                self._unread.setdefault(place, (cell.strip()[:30], array("q")))[1].append(line)
        return np.array(values)

    def _number(self, place: int, cell: str, line: int) -> tuple[float, bool]:
        """The value, and whether the cell holds something that could not be read."""
        unit = split_number(cell)[1]
        if unit and known_unit(unit) != self._cell_units[place]:
            return np.nan, True
        value = self.notation.read(cell, line)
        return value, value != value and kind_of(cell) not in (Kind.EMPTY, Kind.MARK)

    def finish(self, notes: list[str], row_word: str = "line") -> Sheet:
        sheet, layout = self._sheet, self._layout
        sheet.row_word, sheet.lines = row_word, np.frombuffer(self._lines, np.int64)
        many: Sequence[int] = sheet.dropped.get(_MANY, ())
        if len(many) > len(sheet.lines):
            advice = "; if the decimal mark is a comma too, save with semicolons" * (self._separator == ",")
            raise Unreadable(
                f"the rows have more values than the {counted(self.width, 'heading')}{advice}", many[0]
            )
        sheet.lost = sorted([*many, *sheet.dropped.get(_FEW, ())])
        for column, kind, data, texts in zip(self._columns, self.kinds, self._data, self._texts, strict=True):
            if kind is Kind.NUMBER:
                column.numbers = np.frombuffer(data)
            elif kind is Kind.STAMP:
                column.stamps = np.frombuffer(data).reshape(-1, FIELDS)
            elif self._table:
                column.texts = texts
        for place, words in self._words.items():
            if not (self._table or words.is_free_text):
                self._columns[place].words = words
        self._data.clear()
        if layout.heading_row is None:
            where = f"No headings were found, so the columns are numbered; data from {row_word} {layout.first_row + 1}."
        else:
            where = f"Headings in {row_word} {layout.heading_row + 1}{', with a row of units' * bool(layout.units)}"
            where += "; what stands above is taken as a title." if layout.heading_row else "."
        sheet.notes[:0] = [*notes, where]
        for place, (example, lines) in self._unread.items():
            name = self._columns[place].name
            sheet.notes.append(f'"{name}" has no number in {sheet.places(lines)} ("{example}").')
        return sheet
