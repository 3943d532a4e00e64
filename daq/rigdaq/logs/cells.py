"""What one cell holds, and how a file writes its numbers."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum
from functools import lru_cache

from rigdaq.logs.sheet import Unreadable
from rigdaq.logs.stamps import is_stamp

OVERLOAD = 9e37  # SCPI instruments write 9.9E+37
_PLAIN = re.compile(r"[-+]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][-+]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([., '’])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?", re.ASCII)
_DECIMALS = re.compile(r"([.,])(\d+)(?:[eE]([-+]?\d{1,3}))?$", re.ASCII)
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # a thousand and more, or three decimals
_WITH_UNIT = re.compile(
    r"([-+]?\d[\d.,]*) ?([°º] ?[CF]|%)|([-+]?\d[\d.,]*) ([CFKVAW]|[mk][VAW]|[hk]?Pa|m?bar|s)"
)
_MARK = re.compile(
    r"[-+]?(nan|inf(inity)?|over\w*( range)?|under(flow| ?range)?|ovl?d?|ol|open( ?tc)?|burn ?out|err(or)?"
    r"|n/?a|n\.a\.|null|none|#[\w/]+[!?]?|1\.#\w+|[-+*#?–—∞.]+)",
    re.IGNORECASE,
)
_TYPOGRAPHY = str.maketrans("−–－．０１２３４５６７８９\u00a0\u202f\u2009", "---.0123456789   ")
_ACCOUNTING = re.compile(r"\((\d+[.,][\d.,]+|\d+)\)|(\d[\d.,]*)-")  # negative numbers


class Kind(Enum):
    EMPTY = "empty"
    MARK = "mark"  # stands for a bad reading
    NUMBER = "number"
    STAMP = "stamp"
    WORD = "word"


VALUES = (Kind.NUMBER, Kind.STAMP)


def split_number(cell: str) -> tuple[str, str]:
    """The digits and the unit, without a spreadsheet's dressing."""
    text = cell.translate(_TYPOGRAPHY).strip().removeprefix("'").removeprefix("=").strip('"')
    if text[:2] in ("+ ", "- "):  # a recorder may pad between the sign and the digits
        text = text[0] + text[1:].lstrip()
    if match := _WITH_UNIT.fullmatch(text):
        return match[1] or match[3], match[2] or match[4]
    if match := _ACCOUNTING.fullmatch(text):
        return f"-{match[1] or match[2]}", ""
    return text, ""


@lru_cache(maxsize=2**15)
def kind_of(cell: str) -> Kind:
    if _PLAIN.fullmatch(cell):
        return Kind.NUMBER
    text = split_number(cell)[0]
    if not text:
        return Kind.EMPTY
    if _PLAIN.fullmatch(text) or (_GROUPED.fullmatch(text) and not is_stamp(text)):
        return Kind.NUMBER
    if _MARK.fullmatch(text):
        return Kind.MARK
    return Kind.STAMP if is_stamp(cell) else Kind.WORD


@dataclass(frozen=True)
class Notation:
    decimal: str
    grouping: bool  # the other mark is known to group thousands

    def read(self, cell: str, line: int) -> float:
        text = split_number(cell)[0]
        if self.decimal not in text and _EITHER.fullmatch(text):
            if not self.grouping:
                raise _ambiguous(text, line)
        elif _PLAIN.fullmatch(text):
            return float(text.replace(",", "."))
        if match := _GROUPED.fullmatch(text):
            return float(text.replace(match[1], "").replace(",", "."))
        return math.nan

    def decimals(self, cell: str) -> int:
        """How many the cell is written with: three for 2.000, and two for 1.250E+01."""
        match = _DECIMALS.search(split_number(cell)[0])
        return max(len(match[2]) - int(match[3] or 0), 0) if match and match[1] == self.decimal else 0


def find_notation(columns: Sequence[Sequence[str]], separator: str, given: str | None) -> Notation:
    """From the first cells of the columns of numbers."""
    if given:
        return Notation(given, True)
    votes, unsure, grouping = {".": 0, ",": 0}, {".": 0, ",": 0}, False
    doubt = ""
    for column in columns:
        texts = [split_number(cell)[0] for cell in column]
        for text in texts:
            if _EITHER.fullmatch(text):
                unsure[text[-4]] += 1
            elif marks := re.findall("[.,]", text):
                if _PLAIN.fullmatch(text):
                    votes[marks[0]] += 1
                elif match := _GROUPED.fullmatch(text):
                    grouping |= match[1] in ".,"
                    votes[marks[-1] if marks[-1] != match[1] else ",."[match[1] == ","]] += 1
        if any(re.fullmatch(r"\d{3}", text) for text in texts):  # 998 beside 1,002
            doubt = next(filter(_EITHER.fullmatch, texts), doubt)
    if not any(votes.values()):
        if doubt and (doubt[-4] == ",") != (separator == ";"):
            raise _ambiguous(doubt, None)
        votes = unsure
    decimal = "," if votes[","] > votes["."] else "."
    return Notation(decimal, grouping or (separator, decimal) == (",", "."))


def _ambiguous(text: str, line: int | None) -> Unreadable:
    return Unreadable(
        f'"{text}" may have three decimals or a thousands mark; give --decimal point or --decimal comma', line
    )
