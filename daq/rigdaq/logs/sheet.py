"""What the reader of every format is given and returns, and the limits they share."""

from array import array
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from rigdaq.acquisition.frame import Floats
from rigdaq.base.errors import InputError, hint

MAX_BYTES = 2**30
MAX_LINE = 100_000  # characters
MAX_COLUMNS = 1000
MAX_CELLS = 50_000_000
MAX_UNPACKED = 256 * 2**20  # of a workbook
_SHOWN = 5

Integers = NDArray[np.int64]
Progress = Callable[[float], None]  # takes the share that is done, from 0 to 1


class Unreadable(InputError):
    """The cause and the line; `read_log` adds the file's name."""

    def __init__(self, cause: str, line: int | None = None) -> None:
        super().__init__(cause)
        self.line = line


@dataclass(frozen=True)
class Options:
    table: bool
    period: float | None
    time: str | None
    time_unit: str | None
    date_order: str | None
    decimal: str | None
    encoding: str | None
    sheet: str | None
    progress: Progress


class Words:
    """A log's column of text that repeats, such as the names of sensors or units. Free text is not kept."""

    def __init__(self) -> None:
        self._codes = array("H")
        self._known: dict[str, int] = {}
        self.is_free_text = False

    def extend(self, cells: Sequence[str]) -> None:
        for word in () if self.is_free_text else dict.fromkeys(cells):
            self._known.setdefault(word, len(self._known))
        self.is_free_text = len(self._known) > MAX_COLUMNS
        if not self.is_free_text:
            self._codes.extend(map(self._known.__getitem__, cells))

    def decoded(self) -> tuple[list[str], Integers]:
        """The different words in the order of their coming, and for each row the place of its own."""
        words = list(dict.fromkeys(word.strip() for word in self._known))
        places = np.array([words.index(word.strip()) for word in self._known], np.int64)
        return words, places[np.frombuffer(self._codes, np.uint16)]


@dataclass(eq=False)
class Column:
    """Of numbers, of time stamps or of text. A table keeps its `texts`, and a log only `words`."""

    heading: str
    name: str
    unit: str = ""
    written_unit: str = ""  # as in the file, known or not
    numbers: Floats | None = None
    stamps: Floats | None = None  # see stamps.py
    texts: list[str] | None = None
    words: Words | None = None
    decimals: int = 0  # the most that its cells were written with, counting zeros at the end

    def is_called(self, word: str) -> bool:
        return folded(word) in (folded(self.name), folded(self.heading))


@dataclass
class Sheet:
    columns: list[Column]
    lines: Integers  # where each row stands in the file
    notes: list[str]
    dropped: dict[str, "array[int]"] = field(default_factory=dict)  # lines, by cause
    lost: Sequence[int] = ()  # the dropped lines that were samples, so took a period
    period: float | None = None  # where the file states one
    started: datetime | None = None
    row_word: str = "line"

    def drop(self, cause: str, lines: Iterable[int]) -> None:
        if found := array("q", lines):
            self.dropped.setdefault(cause, array("q")).extend(found)

    def places(self, lines: Sequence[int]) -> str:
        return f"{self.row_word}{'s' * (len(lines) > 1)} {listed(lines)}"


def folded(name: str) -> str:
    return " ".join(name.casefold().split())


def listed(items: Sequence[object]) -> str:
    more = f" and {len(items) - _SHOWN} more" if len(items) > _SHOWN else ""
    return ", ".join(map(str, items[:_SHOWN])) + more


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def check_size(rows: int, columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise Unreadable(f"{columns} columns are more than the limit of {MAX_COLUMNS}")
    if rows * columns > MAX_CELLS:
        raise Unreadable(f"more than the limit of {MAX_CELLS:,} cells; split the file")


def named(wanted: str, names: Sequence[str], noun: str) -> str:
    for name in names:
        if folded(name) == folded(wanted):
            return name
    raise Unreadable(f'no {noun} is called "{wanted}"{hint(wanted, names)}')
