"""The number in a message: the whole payload, or one field of its JSON."""

import json
import math
import re

from rigdaq.acquisition.frame import Quality

MAX_BYTES = 65_536

_NUMBER = re.compile(r"[-+]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[-+]?\d+)?|[-+]?(?:nan|infinity|inf)", re.I | re.A)
_STATES = {"on": 1.0, "off": 0.0, "true": 1.0, "false": 0.0}
# A driver does not know its channel's unit. Any other suffix has to be stated, lest 70 °F pass as 70 °C.
_USUAL_SUFFIXES = ("°C", "degC", "℃", "%")
_ABSENT = object()


def reading_in(payload: bytes, field: str | None, suffix: str | None = None) -> float | Quality | None:
    """None if the message says nothing about this channel."""
    if not payload:  # how a publisher clears a retained message
        return None
    if len(payload) > MAX_BYTES:
        return Quality.GARBLED
    try:
        text = payload.decode("utf-8-sig").rstrip("\0")  # firmware in C may send its terminator
        value = text if field is None else _find(json.loads(text, parse_int=float), field.split("."))
    except (ValueError, RecursionError):
        return Quality.GARBLED
    if value is _ABSENT:
        return None
    if isinstance(value, str):
        return _reading_in_text(value.strip(), (suffix,) if suffix else _USUAL_SUFFIXES)
    if isinstance(value, bool | float):
        return float(value) if math.isfinite(value) else Quality.NOT_A_NUMBER
    return Quality.NOT_A_NUMBER if value is None else Quality.GARBLED


def _reading_in_text(text: str, suffixes: tuple[str, ...]) -> float | Quality:
    if text.lower() in _STATES:
        return _STATES[text.lower()]
    number = _NUMBER.match(text)
    if number is None or text[number.end() :].lstrip() not in ("", *suffixes):
        return Quality.GARBLED
    value = float(number[0].replace(",", "."))
    return value if math.isfinite(value) else Quality.NOT_A_NUMBER


def _find(value: object, path: list[str]) -> object:
    if not path:
        return value
    if isinstance(value, list):
        value = {str(place): item for place, item in enumerate(value)}
    if isinstance(value, dict):
        for length in range(len(path), 0, -1):  # a key may hold dots itself, as "PM2.5" does
            if (key := ".".join(path[:length])) in value:
                return _find(value[key], path[length:])
    return _ABSENT
