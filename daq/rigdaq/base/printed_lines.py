"""The numbers in a line that a board printed: `21.5 22`, `T1:21.5,T2:22`, `T1=21.5 T2=22`, or a JSON object.

Such a line has no checksum. So one that is not understood as a whole gives no numbers at all.
"""

import json
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass

MAX_LINE = 4096  # characters; twice all the memory of an Arduino Uno

_NUMBER = r"[-+]?(?:(?:[0-9]++(?:\.[0-9]++)?+|\.[0-9]++)(?:[eE][-+]?[0-9]++)?+|(?ai:nan|infinity|inf|ovf))"
_LABEL = r"[^\W\d][\w.()\[\]/%°-]*+"
_UNIT = r"(?:°|\*|deg)?[CF]|K|%(?:RH)?|[mk]?[VAW]|[hk]?Pa|m?bar|k?g|Hz|rpm|ppm|m?s|[Oo]hm"
_END = r"(?:[ \t]*+[,;][ \t]*+|[ \t]++|\Z)"
_PART = re.compile(
    rf"(?P<label>{_LABEL}) *+[:=][ \t]*+(?:(?P<number>{_NUMBER})(?: ?(?:{_UNIT})(?! *[:=]))?|[A-Za-z_]++){_END}"
    rf"|(?P<bare>{_NUMBER}){_END}"
)
_DECIMAL_COMMA = re.compile(r"(?<![0-9.])[0-9]++,[0-9]")
_LINE_END = re.compile(rb"[\r\n]")
_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0a-\x1f\x7f\ufffd]")


@dataclass(frozen=True)
class PrintedLine:
    """A value is NaN for `nan`, JSON's `null` and a word, and infinite for `inf` and `ovf`."""

    labels: tuple[str | None, ...]  # None for a bare number; nested JSON keys are joined by dots
    values: tuple[float, ...]
    is_json: bool = False  # and thereby known to be whole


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


def _plotter_fields(text: str) -> list[tuple[str | None, float]]:
    fields: list[tuple[str | None, float]] = []
    place = 0
    while place < len(text):
        part = _PART.match(text, place)
        if part is None:
            return []
        number = part["number"] or part["bare"] or "nan"
        fields.append((part["label"], float(number.lower().replace("ovf", "inf"))))
        place = part.end()
    # Commas alone split "21,5" into two columns. Beside a label or another separator, it may be one number.
    if _DECIMAL_COMMA.search(text) and re.search(r"[:=;\t ]", text):
        return []
    return fields


def _json_fields(text: str) -> list[tuple[str | None, float]]:
    # Sketches print their JSON by hand, so a failed sensor puts one of Arduino's bare words into it.
    text = re.sub(r"(?<=[:,\[]) ?-?nan(?= ?[,}\]])", "NaN", text)
    text = re.sub(r"(?<=[:,\[]) ?-?(?:inf|ovf)(?= ?[,}\]])", "Infinity", text)
    try:
        return list(_flattened("", json.loads(text, parse_int=float, object_pairs_hook=tuple)))
    except (ValueError, RecursionError):
        return []


def _flattened(path: str, value: object) -> Iterator[tuple[str | None, float]]:
    if isinstance(value, tuple | list):  # an object's pairs, or an array
        for key, item in value if isinstance(value, tuple) else enumerate(value):
            yield from _flattened(f"{path}.{key}" if path else str(key), item)
    elif isinstance(value, bool | float):
        yield path, float(value)
    elif isinstance(value, str) and re.fullmatch(_NUMBER, value):
        yield path, float(value.lower().replace("ovf", "inf"))
    else:
        yield path, math.nan
