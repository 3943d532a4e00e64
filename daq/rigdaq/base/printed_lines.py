"""The numbers in a line that a board printed: `21.5 22`, `T1:21.5,T2:22`, `T1=21.5 T2=22`, or a JSON object.

Such a line has no checksum. So one that is not understood as a whole gives no numbers at all.
`parse_line` serves a live rig. `parse_fields` serves saved captures, whose wording can no longer be changed,
so it also takes labels of several words and any unit.
"""

import json
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

MAX_LINE = 4096  # characters; twice all the memory of an Arduino Uno

_NUMBER = r"[-+]?(?:(?:[0-9]++(?:\.[0-9]++)?+|\.[0-9]++)(?:[eE][-+]?[0-9]++)?+|(?ai:nan|infinity|inf|ovf))"
_WHOLE_NUMBER = re.compile(_NUMBER)
_LABEL = r"[^\W\d][\w.()\[\]/%°-]*+"
_UNIT = r"(?:°|\*|deg)?[CF]|K|%(?:RH)?|[mk]?[VAW]|[hk]?Pa|m?bar|k?g|Hz|rpm|ppm|m?s|[Oo]hm"
_END = r"(?:[ \t]*+[,;][ \t]*+|[ \t]++|\Z)"
_PART = re.compile(
    rf"(?P<label>{_LABEL}) *+[:=][ \t]*+(?:(?P<number>{_NUMBER})(?: ?(?:{_UNIT})(?! *[:=]))?|[A-Za-z_]++){_END}"
    rf"|(?P<bare>{_NUMBER}){_END}"
)
_DEGREES = r"(?:Â?[°º˚*\ufffd]|(?i:deg(?:rees?)?\.?)) ?((?i:celsius|fahrenheit|[CFK]))"
_WIDE_GAP = r"[ \t]*+[,;|][ \t]*+|[ \t]{2,}+|\t|\.?\Z"
# One space before the next label, only what can hardly be that label's first word is a unit.
_ANY_UNIT = (
    rf"(?:{_DEGREES}|{_UNIT}|(?i:[cf]|celsius|fahrenheit|kelvin|lux|psi|[cm]m|sec|min)|[^\W\d]++/\w++|[(\[][^\s,;]+[)\]])"
    rf"(?= (?! *[:=])|{_WIDE_GAP})|(?!{_NUMBER}(?!\w))(?:[^\W\d]|[°º%])[^\s,;|:=]*+(?! *[:=])(?={_WIDE_GAP})"
)
_CLOCK = r"(?:[0-9]++[-/.][0-9]++[-/.][0-9]++[ T])?[0-9]++:[0-9]++:[0-9.]++Z?"
_FIELD = re.compile(
    r"(?:(?P<label>[^\W\d][\w.()\[\]/%°º*#-]*+(?: [\w.()\[\]/%°º*#-]++){0,8}+)"
    r"(?!(?<= [0-9]{2}):[0-9]{2}(?![0-9.]))"  # "Mar 18 09:30" is no label with its number
    r" *+[:=][ \t]*+)?"
    rf"(?:(?P<number>{_NUMBER})(?: ?(?P<unit>{_ANY_UNIT}))?|(?(label)(?P<word>{_CLOCK}|[^\W\d]\w*+|°[CF])|(?!)))"
    rf"(?:{_WIDE_GAP}| (?:[-/] )?)"
)
# Without a colon, only the decimal point tells a reading from a name such as CH101.
_GLUED_FIELD = re.compile(
    r"(?P<label>[^\W\d]++(?:[0-9]++(?= ))?) ?(?P<number>[-+]?[0-9]++\.[0-9]++)"
    rf"(?: ?(?P<unit>{_ANY_UNIT}))?(?:{_WIDE_GAP}| )"
)
_JSON_TEXT = re.compile(rf"(?P<number>{_NUMBER}) ?(?P<unit>{_DEGREES}|{_UNIT})?")
_DECIMAL_COMMA = re.compile(r"(?<![0-9.])[0-9]++,[0-9]")
_LINE_END = re.compile(rb"[\r\n]")
_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0a-\x1f\x7f\ufffd]")


@dataclass(frozen=True)
class PrintedLine:
    """A value is NaN for `nan`, JSON's `null` and a word, and infinite for `inf` and `ovf`."""

    labels: tuple[str | None, ...]  # None for a bare number; nested JSON keys are joined by dots
    values: tuple[float, ...]
    is_json: bool = False  # and thereby known to be whole


class PrintedField(NamedTuple):
    label: str  # empty for a bare number
    text: str  # a number as it was printed, or a word
    unit: str = ""
    is_glued: bool = False  # to its label, as in `Plate30.0`


def parse_line(text: str) -> PrintedLine | None:
    """None for boot text, a heading, and any line that is visibly damaged."""
    text = _sound_text(text)
    fields = _json_fields(text) if text.startswith("{") else _plotter_fields(text)
    if not fields:
        return None
    labels, values = zip(*fields, strict=True)
    named = [label for label in labels if label is not None]
    if len(set(named)) < len(named):  # two lines have run together
        return None
    return PrintedLine(labels, values, text.startswith("{"))


def parse_fields(text: str) -> list[PrintedField]:
    """Empty unless the whole line is understood."""
    text = _sound_text(re.sub("\ufffd++(?=[CF]\\b)", "°", text))
    if text.startswith("{"):
        return [_json_field(path, value) for path, value in _json_leaves(text.rstrip(","))]
    if _may_have_decimal_comma(text):
        return []
    return [
        PrintedField(
            part["label"] or "",
            part["number"] or part["word"],
            _plain_unit(part["unit"] or ""),
            part.re is _GLUED_FIELD and part.end("label") == part.start("number"),
        )
        for part in _parts(_FIELD, text) or _parts(_GLUED_FIELD, text)
    ]


def parse_heading(text: str) -> tuple[str, ...] | None:
    """The names in a line of labels alone. Boot text such as `Sensor ready` looks just the same."""
    text = _sound_text(text).rstrip(",;")
    parts = re.split(r"[,;\t]", text) if re.search(r"[,;\t]", text) else text.split()
    names = tuple(part.strip().removesuffix(":") for part in parts)
    if not names or len(set(names)) < len(names):
        return None
    for name in names:
        if not re.fullmatch(_LABEL, name.replace(" ", "_")) or re.fullmatch(_NUMBER, name):
            return None
    return names


class LineCutter:
    """Cuts a stream of bytes into lines, in bounded memory."""

    def __init__(self) -> None:
        self._unfinished = b""

    def cut(self, data: bytes) -> list[str]:
        """The lines that `data` completes. The parsers refuse what is left of one that was too long."""
        *lines, rest = _LINE_END.split(self._unfinished + data)
        self._unfinished = rest if len(rest) <= MAX_LINE else b"\0"  # which spoils the line's tail too
        return [line.decode(errors="replace") for line in lines]


def _sound_text(text: str) -> str:
    text = text.rstrip("\r\n")
    if len(text) > MAX_LINE or _CONTROL_CHARACTER.search(text):
        return ""
    return text.strip(" \t")


def _plain_unit(printed: str) -> str:
    """Sketches have many ways round the degree sign: `*F`, `deg F`, `degrees F`."""
    unit = printed.strip("()[]")
    if match := re.fullmatch(_DEGREES, unit):
        return {"c": "°C", "f": "°F", "k": "K"}[match[1][0].lower()]
    return unit


def _parts(pattern: re.Pattern[str], text: str) -> list[re.Match[str]]:
    """The matches that make up the whole text, or none."""
    parts = []
    place = 0
    while place < len(text):
        part = pattern.match(text, place)
        if part is None:
            return []
        parts.append(part)
        place = part.end()
    return parts


def _may_have_decimal_comma(text: str) -> bool:
    # Commas alone split "21,5" into two columns. Beside a label or another separator, it may be one number.
    return bool(_DECIMAL_COMMA.search(text) and re.search(r"[:=;\t ]", text))


def printed_number(text: str) -> float:
    """NaN for a word."""
    return float(text.lower().replace("ovf", "inf")) if is_number(text) else math.nan


def is_number(text: str) -> bool:
    return _WHOLE_NUMBER.fullmatch(text) is not None


def _plotter_fields(text: str) -> list[tuple[str | None, float]]:
    if _may_have_decimal_comma(text):
        return []
    return [
        (part["label"], printed_number(part["number"] or part["bare"] or "")) for part in _parts(_PART, text)
    ]


def _json_fields(text: str) -> list[tuple[str | None, float]]:
    return [(path, printed_number(value)) for path, value in _json_leaves(text)]


def _json_field(path: str, value: str) -> PrintedField:
    if match := _JSON_TEXT.fullmatch(value):
        return PrintedField(path, match["number"], _plain_unit(match["unit"] or ""))
    return PrintedField(path, value)


def _json_leaves(text: str) -> list[tuple[str, str]]:
    # Sketches print their JSON by hand, so a failed sensor puts one of Arduino's bare words into it.
    text = re.sub(r"(?<=[:,\[]) ?-?nan(?= ?[,}\]])", "NaN", text)
    text = re.sub(r"(?<=[:,\[]) ?-?(?:inf|ovf)(?= ?[,}\]])", "Infinity", text)
    try:
        tree = json.loads(text, parse_int=str, parse_float=str, parse_constant=str, object_pairs_hook=tuple)
        return list(_flattened("", tree))
    except (ValueError, RecursionError):
        return []


def _flattened(path: str, value: object) -> Iterator[tuple[str, str]]:
    if isinstance(value, tuple | list):  # an object's pairs, or an array
        for key, item in value if isinstance(value, tuple) else enumerate(value):
            yield from _flattened(f"{path}.{key}" if path else str(key), item)
    elif isinstance(value, bool):
        yield path, str(int(value))
    else:
        yield path, value if isinstance(value, str) else "nan"
