"""Which separator a text file uses, and its lines as cells."""

import csv
import re
from collections.abc import Sequence

from rigdaq.logs.cells import VALUES, Kind, kind_of
from rigdaq.logs.layout import Row

SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}  # likeliest first
_SAMPLE = 60
# Several numbers that a wrong separator left together.
_GLUED = re.compile(r"[-+.,]*\d[-+.,\d]*(?:[eE][-+]\d+)?[\s;|](?:[-+.,:;|\s\d]|[eE](?=[-+]\d))*")
_TOKEN = re.compile(r'"([^"]*)"|(\S+(?:(?<![\])]) [\[(][^\[\]()]{0,40}[\])]| [AP]M\b)?)')
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t])"[^"]*$')


def split_line(line: str, separator: str) -> Row:
    if separator == " ":
        return [quoted or bare for quoted, bare in _TOKEN.findall(line)]
    return (
        next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        if '"' in line
        else line.split(separator)
    )


def join_quoted(lines: Sequence[str]) -> list[str]:
    """Make one line of a cell with line breaks. Empty lines take the place of its rest."""
    joined = list(lines)
    for at, line in enumerate(joined):
        if line.count('"') % 2 and _OPEN_QUOTE.search(line.replace('""', "")):
            for end in range(at + 1, min(at + 20, len(joined))):
                whole = " ".join(joined[at : end + 1])
                if len(whole) < csv.field_size_limit() and whole.count('"') % 2 == 0:
                    joined[at : end + 1] = [whole] + [""] * (end - at)
                    break
    return joined


def find_separator(head: Sequence[str]) -> str:
    lines = [line for line in head if line.strip()]
    if lines and (declared := re.fullmatch(r'"?sep=([\t;|,])"?', lines[0], re.IGNORECASE)):
        return declared[1]
    if len(lines) > 1 and "," not in lines[0] and all(kind_of(line) is not Kind.WORD for line in lines[1:]):
        spaced = " " in lines[-1].strip() and kind_of(lines[-1]) is Kind.NUMBER
        if kind_of(lines[0]) is Kind.WORD and not spaced:
            return "\t"  # one column, perhaps with decimal commas
    sample = lines[:: len(lines) // _SAMPLE + 1]
    scores = {mark: sum(_score(split_line(line, mark), mark) for line in sample) for mark in SEPARATORS}
    if not any(scores.values()) and len(lines) > _SAMPLE:  # the sample may have met only a long title
        return find_separator(lines[-_SAMPLE:])
    return next(mark for mark, score in scores.items() if score >= 0.4 * max(scores.values()))


def _score(row: Row, separator: str) -> float:
    kinds = [kind_of(cell) for cell in row]
    words = [cell.strip() for cell, kind in zip(row, kinds, strict=True) if kind is Kind.WORD]
    values = sum(kind in VALUES for kind in kinds)
    values += kinds.count(Kind.MARK) if values else 0
    if len(row) < 2 or any(len(word) < 2000 and _GLUED.fullmatch(word) for word in words):
        return 0
    return values * values / len(row) if separator == " " else values  # spaces also split a title's prose
