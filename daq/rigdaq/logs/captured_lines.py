"""One line of a serial capture: the terminal's time stamp, and the board's fields with their units."""

import re
from typing import NamedTuple

from rigdaq.base.printed_lines import PrintedField, is_number, parse_fields
from rigdaq.logs.headings import spelled_unit
from rigdaq.logs.stamps import is_stamp

_COLOUR = re.compile(r"\x1b\[[\d;]*[A-Za-z]")
_TERMINAL_STAMP = re.compile(r"\[ *([^\[\]]{1,40})\]:?|(\d[^>]{4,40}?) -?>")
_PLAIN_STAMP = re.compile(
    r"((?:[-/.\d]{6,10}[ T])?\d\d?:\d\d:\d\d(?:[.,:]\d+)?(?:Z|[-+]\d\d:?\d\d| [AP]M)?)[-\s,;:|]+"
)
_SECONDS = re.compile(r"\d+\.\d+")
_UNIT_LABEL = re.compile(r"(.*?)[._ ]?units?", re.IGNORECASE)
_SCALE_IN_LABEL = re.compile(r"(?:(?i:temp(?:erature)?)\d*_?|[ \d*])([CF])$|((?i:celsius|fahrenheit))")
_NO_TEMPERATURE = re.compile(r"time|millis|^(ms|ts|id)$|hum|^rh$", re.IGNORECASE)


class Key(NamedTuple):
    """What makes a column. The unit is part of it, so that °F never joins a column of °C."""

    label: str
    unit: str
    place: int  # among bare numbers, which have nothing else to tell them apart


Shape = tuple[Key, ...]


class CapturedLine(NamedTuple):
    stamp: str
    by_terminal: bool  # the stamp has an arrow or brackets, which no table has
    text: str  # after the stamp
    fields: list[PrintedField]  # none unless there is a number among them


def split_captured(line: str) -> CapturedLine:
    text = _COLOUR.sub("", line).strip(" \t\0")
    stamp, by_terminal = "", False
    if match := _TERMINAL_STAMP.match(text):
        inside = (match[1] or match[2]).strip()
        if is_stamp(inside) or _SECONDS.fullmatch(inside):
            stamp, by_terminal, text = inside, True, text[match.end() :].strip()
    if not stamp and (match := _PLAIN_STAMP.match(text)) and is_stamp(match[1]):
        stamp, text = match[1], text[match.end() :]
    fields = parse_fields(text.removeprefix(">"))  # as Teleplot and its like mark their lines
    if not any(is_number(field.text) for field in fields):
        fields = []
    return CapturedLine(stamp, by_terminal, text, fields)


def shape_of(fields: list[PrintedField]) -> Shape:
    keys: list[Key] = []
    for place, field in enumerate(fields):
        unit = field.unit or _unit_in_label(field.label) or _unit_in_other_field(field, fields)
        before = keys[-1] if keys else Key("", "", 0)
        if field.label:
            keys.append(Key(field.label, unit, 0))
        elif before.label and unit and unit != before.unit:  # "Plate: 30.0°C 86.0°F"
            keys.append(Key(before.label, unit, 0))
        else:
            keys.append(Key(before.label, unit, place))
    return tuple(keys)


def _unit_in_label(label: str) -> str:
    match = _SCALE_IN_LABEL.search(label)
    if match and (match[2] or re.search(r"(?i)temp|deg|^t\d*\W*.$", label)):
        return match[1] or match[2]
    return ""


def _unit_in_other_field(field: PrintedField, fields: list[PrintedField]) -> str:
    """As in `temp=86.0 unit=F`."""
    if not is_number(field.text) or _NO_TEMPERATURE.search(field.label):
        return ""
    for other in fields:
        match = _UNIT_LABEL.fullmatch(other.label)
        if match and field.label.startswith(match[1]) and spelled_unit(other.text):
            return other.text
    return ""
