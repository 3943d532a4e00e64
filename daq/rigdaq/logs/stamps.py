"""Dates and clock times as text, to numbers.

Cells are grouped by shape (the text with every digit made 0). A shape is matched once, and the digits
of all its cells are then read together.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from rigdaq.acquisition.frame import Floats

# A stamp is a row of these, NaN where the text has none. The date's parts stay in the written order,
# except that a month's name settles it as year, month, day. PAIR is "12:30" alone, as 12 * 60 + 30.
FIRST, SECOND, THIRD, CLOCK, OFFSET, PAIR = range(6)
FIELDS = 6

_LONGEST = 60
_ZEROS = str.maketrans("123456789", "0" * 9)
_MONTHS = {  # English, German, Polish
    name: number
    for number, names in enumerate(
        (
            *("jan jän sty", "feb lut", "mar mär mrz", "apr kwi", "may mai maj", "jun cze"),
            *("jul lip", "aug sie", "sep wrz", "oct okt paź", "nov lis", "dec dez gru"),
        ),
        1,
    )
    for name in names.split()
}
_MONTH = rf"(?P<month>{'|'.join(_MONTHS)})[^\W\d]*\.?"
_DAY = r"(?P<c>00?)(?:st|nd|rd|th)?"
_DATES = (
    r"(?P<a>0000|00?)(?P<mark>[-/.]) ?(?P<b>00?)(?P=mark) ?(?P<c>0000|00?)\.?",
    rf"{_DAY}[-/. ]*{_MONTH}[-/, ]*(?P<a>0000|00)",
    rf"{_MONTH}[-/ ]*{_DAY}[-/, ]+(?P<a>0000|00)",
    rf"(?P<a>0000)[-/ ]{_MONTH}[-/ ]{_DAY}",
)
_ZONE = r"\s*(?P<utc>z|utc|gmt)?(?:(?P<sign>[-+])(?P<zh>00?)(?::?(?P<zm>00))?)?(?: ?(?-i:[A-Z]{2,3}[TZ]))?"
_REST = rf"(?:[.,:](?P<f>0+))?\s*(?:(?P<half>[ap])\.?m\.?)?{_ZONE}"
_CLOCK = rf"(?P<h>0{{1,5}}):(?P<m>00?)(?::(?P<s>00?))?{_REST}"
_WEEKDAY = r"(?:[^\W\d]{2,12}\.?,? )??"
_FORMS = [
    re.compile(form, re.IGNORECASE)
    for form in (
        *(rf"{_WEEKDAY}{date}(?:(?:[T_]|,?\s+(?:- |at )?){_CLOCK})?" for date in _DATES),
        rf"(?:(?P<days>0{{1,4}})(?: ?d(?:ays?)?,? ?|[. ]))?{_CLOCK}",
        rf"{_CLOCK},?\s+{_DATES[0]}",
        rf"{_DATES[0]}[T_ ](?P<h>00?)[-.](?P<m>00)[-.](?P<s>00){_REST}",
        rf"(?P<a>0000)(?P<b>00)(?P<c>00)[T_ ](?P<h>00):?(?P<m>00):?(?P<s>00){_REST}",
        rf"{_WEEKDAY}{_MONTH} +{_DAY} {_CLOCK} (?P<a>0000)",
    )
]


@lru_cache(maxsize=4096)
def _match(shape: str) -> re.Match[str] | None:
    start, end = len(shape) - len(shape.lstrip(" \t'")), len(shape.rstrip())
    if len(shape) > _LONGEST or "0" not in shape:
        return None
    return next(filter(None, (form.fullmatch(shape, start, end) for form in _FORMS)), None)


def is_stamp(cell: str) -> bool:
    return _match(cell.translate(_ZEROS)) is not None


def read_stamps(cells: Sequence[str]) -> Floats:
    stamps = np.full((len(cells), FIELDS), np.nan)
    shapes = "\n".join(cells).translate(_ZEROS).split("\n")
    if shapes.count(shapes[0]) == len(cells):
        if match := _match(shapes[0]):
            _fill(stamps, match, cells)
        return stamps
    groups = defaultdict(list)
    for row, shape in enumerate(shapes):
        groups[shape].append(row)
    for shape, rows in groups.items():
        if match := _match(shape):
            stamps[rows] = _fill(stamps[rows], match, [cells[row] for row in rows])
    return stamps


def _fill(stamps: Floats, match: re.Match[str], cells: Sequence[str]) -> Floats:
    digits = np.frombuffer("".join(cells).encode("ascii", "replace"), np.uint8).reshape(len(cells), -1)
    parts = {name: text for name, text in match.groupdict().items() if text}

    def number(name: str) -> Floats:
        start, end = match.span(name) if name in parts else (0, 0)
        total = np.zeros(len(cells))
        for place in range(start, end):
            total = total * 10 + (digits[:, place] - 48)
        return total

    if "a" in parts:
        stamps[:, FIRST], stamps[:, SECOND], stamps[:, THIRD] = number("a"), number("b"), number("c")
    if "month" in parts:
        stamps[:, FIRST] += 2000 * (len(parts["a"]) == 2)
        stamps[:, SECOND] = _MONTHS.get(parts["month"].lower(), 0)
    if "h" not in parts:
        return stamps
    hours, minutes, seconds = number("h"), number("m"), number("s")
    fraction = number("f") / 10.0 ** len(parts.get("f", ""))
    if "f" in parts and match.string[match.start("f") - 1] == ":" and len(parts["f"]) < 3:
        fraction = number("f") / (100 if len(parts["f"]) == 2 else 1000)
    if "half" in parts:
        hours = hours % 12 + 12 * (parts["half"].lower() == "p")
    if parts.keys() & {"a", "s", "half", "days"}:
        stamps[:, CLOCK] = number("days") * 86400 + hours * 3600 + minutes * 60 + seconds + fraction
    else:
        stamps[:, CLOCK if "f" in parts else PAIR] = hours * 60 + minutes + fraction
    if parts.keys() & {"utc", "sign"}:
        stamps[:, OFFSET] = (number("zh") * 3600 + number("zm") * 60) * (
            -1 if parts.get("sign") == "-" else 1
        )
    stamps[(minutes > 59) | (seconds > 60) | ((hours > 24) & ("a" in parts))] = np.nan
    return stamps
