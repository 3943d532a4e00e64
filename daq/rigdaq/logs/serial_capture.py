"""What a serial terminal saved of a board's output. Lines whose shape keeps coming back are the readings."""

import re
import sys
from array import array
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np

from rigdaq.base.printed_lines import is_number, parse_heading, printed_number
from rigdaq.logs.captured_lines import CapturedLine, Key, Shape, shape_of, split_captured
from rigdaq.logs.headings import are_units, name_columns
from rigdaq.logs.sheet import Column, Options, Sheet, Unreadable, Words, check_size
from rigdaq.logs.stamps import CLOCK, is_stamp, read_stamps

_HEAD = 1000  # lines that are looked at
_SAMPLE = 60  # of those, to tell a capture from a table
_FEWEST = 3  # lines of one shape; a board that restarts once prints its settings twice
_RARE = 0.1  # of the commonest shape's lines; half lines stay below it
_STAMP = Key("Time stamp", "", -1)
_NO_READINGS = "no readings"  # as in rows.NO_SAMPLES, since boot text is no lost sample
_ODD = "cut short, or unlike the other lines"


class _Line(NamedTuple):
    number: int
    stamp: str
    shape: Shape
    cells: tuple[str, ...]


def is_capture(head: Sequence[str]) -> bool:
    """Whether labels or a terminal's stamps prevail. Bare numbers under a banner are delimited text."""
    numbered = [line for line in head[:_HEAD] if re.search(r"\d", line)]
    sample = [split_captured(line) for line in numbered[-_SAMPLE:]]
    marked = [line for line in sample if _is_marked(line)]
    shapes = Counter(shape_of(line.fields) for line in marked)
    # A block of settings has labels too, but each only once.
    repeated = sum(count for count in shapes.values() if count > 1)
    tabular = sum(not _is_marked(line) and _is_row(line) for line in sample)
    return repeated > tabular and repeated >= _RARE * len(sample)


def _is_marked(line: CapturedLine) -> bool:
    labelled = [bool(field.label or field.unit) for field in line.fields if is_number(field.text)]
    has_label = any(field.label for field in line.fields)
    return bool(labelled) and (line.by_terminal or (has_label and 2 * sum(labelled) >= len(labelled)))


def _is_row(line: CapturedLine) -> bool:
    return bool(line.fields) or any(is_number(cell.strip('" ')) for cell in re.split(r"[,;\t]", line.text))


def read_capture(blocks: Iterator[list[str]], encoding: str, options: Options) -> Sheet:
    sheet = Sheet([], np.empty(0, np.int64), [f"Serial capture in {encoding}."])
    lines, others = _parse(chain.from_iterable(blocks))
    shapes = _regular_shapes(Counter(line.shape for line in lines))
    kept = [line for line in lines if line.shape in shapes]
    if _ends_early(kept):
        kept.pop()
    odd = sorted({line.number for line in lines} - {line.number for line in kept})
    keys = list(dict.fromkeys(key for shape in shapes for key in shape))
    check_size(1, len(keys))
    names, units = _headings(keys, kept[0], others)
    damaged = {number for number, text in others.items() if _is_damaged(text, keys)}
    odd = sorted([*odd, *damaged])
    sheet.drop(_NO_READINGS, (number for number in others if number not in damaged))
    sheet.drop(_ODD, odd)
    if len(shapes) == 1:  # then a damaged line was a whole sample, and took its period
        sheet.lost = odd
    starts, cells = _rows(kept, keys)
    sheet.lines = np.array([line.number for line in starts], np.int64)
    if 2 * sum(bool(line.stamp) for line in starts) > len(starts):
        cells = {_STAMP: [line.stamp for line in starts], **cells}
        names, units = [_STAMP.label, *names], ["s" if is_number(starts[-1].stamp) else "", *units]
    sheet.columns = name_columns(names, units)
    for column, texts in zip(sheet.columns, cells.values(), strict=True):
        _fill(column, texts, options.table)
    return sheet


def _parse(texts: Iterable[str]) -> tuple[list[_Line], dict[int, str]]:
    """The lines with numbers, and the text of the others by their line."""
    lines, others = [], {}
    shapes: dict[Shape, Shape] = {}  # so that a long file holds each only once
    glued: dict[Key, array[int]] = defaultdict(lambda: array("I"))
    cell_count = 0
    for number, text in enumerate(texts, 1):
        line = split_captured(text)
        shape = shape_of(line.fields)
        if shape and len(set(shape)) == len(shape):  # otherwise two lines have run together
            cells = tuple(sys.intern(field.text) for field in line.fields)
            lines.append(_Line(number, line.stamp, shapes.setdefault(shape, shape), cells))
            cell_count += len(cells)
            check_size(cell_count, 1)
            if line.fields[0].is_glued:
                glued[shape[0]].append(ord(cells[0][0]))
        elif line.text:
            others[number] = line.text
    if not lines:
        raise Unreadable("a label stands twice in every line, so its readings cannot be told apart")
    for key, first_digits in glued.items():
        # T130.0 and T225.0 in turn are two sensors, and not one that jumps between 130 and 225.
        changes = sum(before != after for before, after in pairwise(first_digits))
        if changes > max(_FEWEST, (1 - _RARE) * (len(first_digits) - 1)):
            raise Unreadable(
                f'the digit after "{key.label}" may number a sensor; put a colon between each label and its reading'
            )
    return lines, others


def _regular_shapes(counts: Counter[Shape]) -> list[Shape]:
    commonest, most = counts.most_common(1)[0]
    if not any(key.label for key in commonest):
        return [commonest]  # in a shorter line it is not known which number is missing
    fewest = max(min(_FEWEST, most - 1), _RARE * most)
    regular = [
        shape for shape, count in counts.items() if count >= fewest and any(key.label for key in shape)
    ]
    # A field that is printed only now and then does not make its line a damaged one.
    longer = [shape for shape in counts if shape not in regular and shape[: len(commonest)] == commonest]
    return regular + [shape for shape in longer if counts[shape] > 1]


def _ends_early(lines: list[_Line]) -> bool:
    """Whether the capture stopped within its last number, as the decimals of all the others show."""
    last = lines[-1]
    decimals = {_decimals(line.cells[-1]) for line in lines[-_HEAD:-1] if line.shape == last.shape}
    return len(lines) > _FEWEST and len(decimals) == 1 and _decimals(last.cells[-1]) < min(decimals)


def _decimals(cell: str) -> int:
    match = re.search(r"\.(\d+)$", cell)
    return len(match[1]) if match else 0


def _is_damaged(text: str, keys: list[Key]) -> bool:
    has_label = any(key.label and key.label in text for key in keys)
    return bool(re.search(r"\d", text)) and (has_label or not re.search("[A-Za-z]", text))


def _headings(keys: list[Key], first: _Line, others: dict[int, str]) -> tuple[list[str], list[str]]:
    """Names and units. A heading that names bare numbers is taken out of `others`."""
    names = [key.label for key in keys]
    # F alone is the scale, unless the sensors are lettered.
    is_lettered = bool({"B", "E"} & set(names))
    units = [key.unit or (key.label if key.label in ("C", "F") and not is_lettered else "") for key in keys]
    if any(names):
        return names, units
    above = {number: _heading_cells(text) for number, text in others.items() if number < first.number}
    fitting = [number for number, cells in above.items() if len(cells) == len(keys)]
    if len(fitting) > 1 and are_units(above[fitting[-1]]):
        units = [printed or below for printed, below in zip(units, above[fitting[-1]], strict=True)]
        del others[fitting.pop()]
    if fitting:
        # Boot text may have as many words, but seldom the commas or brackets of a heading.
        number = max(fitting, key=lambda number: (bool(re.search(r"[,;\t(\[]", others[number])), number))
        names = above[number]
        del others[number]
    return names, units


def _heading_cells(text: str) -> list[str]:
    if text.endswith((".", "!")):
        return []
    if re.search(r"[,;\t|]", text):
        return [cell.strip() for cell in re.split(r"[,;\t|]", text.rstrip(",;|"))]
    return list(parse_heading(re.sub(r" (?=[(\[])", "", text)) or ())


def _rows(lines: list[_Line], keys: list[Key]) -> tuple[list[_Line], dict[Key, list[str]]]:
    """Labels that are printed in turn make one row. Gives each row's first line, and the cells by column."""
    opener = _opener(lines[:_HEAD])
    starts: list[_Line] = []
    cells: dict[Key, list[str]] = {key: [] for key in keys}
    for line in lines:
        if not starts or line.shape == opener or any(cells[key][-1] for key in line.shape):
            starts.append(line)
            check_size(len(starts), len(keys))
            for column in cells.values():
                column.append("")
        for key, cell in zip(line.shape, line.cells, strict=True):
            cells[key][-1] = cell
    return starts, cells


def _opener(lines: list[_Line]) -> Shape:
    """The shape that follows the board's pause, since a capture may begin in the middle of a round."""
    pauses = defaultdict(list)
    clock = read_stamps([line.stamp for line in lines])[:, CLOCK]
    for line, pause in zip(lines[1:], np.diff(clock), strict=True):
        if np.isfinite(pause):
            pauses[line.shape].append(pause)
    return max(pauses, key=lambda shape: float(np.median(pauses[shape])), default=lines[0].shape)


def _fill(column: Column, cells: list[str], table: bool) -> None:
    sample = [cell for cell in cells[:: len(cells) // _HEAD + 1] if cell]
    if not sample or any(map(is_number, sample)):
        column.numbers = np.fromiter(map(printed_number, cells), np.float64, len(cells))
        column.numbers[np.isinf(column.numbers)] = np.nan
        column.decimals = max(map(_decimals, sample), default=0)
    elif table:
        column.texts = cells
    elif 2 * sum(map(is_stamp, sample)) > len(sample):
        column.stamps = read_stamps(cells)
    else:
        words = Words()
        words.extend(cells)
        column.words = None if words.is_free_text else words
