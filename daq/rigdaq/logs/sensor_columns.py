"""Which columns of a long table say whose reading a row holds, and which are only a status or a label."""

import re
from dataclasses import dataclass

import numpy as np

from rigdaq.acquisition.frame import Floats
from rigdaq.logs.series import MOST_CLASHES, clashes
from rigdaq.logs.sheet import MAX_COLUMNS, Column, Integers
from rigdaq.logs.unit_columns import holds_units, is_named_value

_SOURCE = (
    "sensor|channel|chan|ch|kanal|kanał|czujnik|entity|probe|thermocouple|device|node|_field|_measurement"
)
_NUMBERED = r"[ _.]?(id|name|no\.?|nr\.?|num|number|#|address)"
_SENSOR = re.compile(rf"({_SOURCE})({_NUMBERED})?", re.IGNORECASE)
_SENSOR_NUMBER = re.compile(rf"({_SOURCE}){_NUMBERED}", re.IGNORECASE)
_PERHAPS_NUMBER = re.compile(rf"({_SOURCE}|table|id|addr|address|port|slot)({_NUMBERED})?", re.IGNORECASE)
_STATUS = re.compile(
    r"(?<![a-z])(status|state|step|stage|phase|mode|run|cycle|event|alarm|comment|note|remark)s?(?![a-z])",
    re.IGNORECASE,
)
_SWITCH = {"on", "off", "true", "false", "yes", "no", "high", "low", "ok", "open", "closed"}
_MOSTLY = 0.8
_OFTEN = 0.4  # of the rows: a sensor that is read four times as often as another still takes turns with it
_JUMP = 3  # times further from the row before than from the same name's last reading


@dataclass(frozen=True)
class Tag:
    column: Column
    words: list[str]
    codes: Integers
    names_sensors: bool  # by its heading alone


def possible_tags(columns: list[Column]) -> list[Tag]:
    """The likeliest first, and words before numbers, since they make better names."""
    # Numbers that are only called "Sensor" may be its readings, unless those stand elsewhere.
    numbered = (
        _SENSOR if any(c.numbers is not None and is_named_value(c) for c in columns) else _SENSOR_NUMBER
    )
    tags = []
    for column in columns:
        if column.words is not None and not _STATUS.search(column.name):
            words, codes = column.words.decoded()
            names = {word.lower() for word in words} - {""}
            if len(names) > 1 and not names <= _SWITCH:
                tags.append(Tag(column, words, codes, bool(_SENSOR.fullmatch(column.name))))
        elif column.numbers is not None and not column.unit and _PERHAPS_NUMBER.fullmatch(column.name):
            numbers, codes = np.unique(column.numbers, return_inverse=True)
            if len(numbers) <= min(MAX_COLUMNS, len(codes) / 2) and not np.nan_to_num(numbers % 1).any():
                words = [f"{number:.0f}" for number in numbers]
                tags.append(Tag(column, words, codes, bool(numbered.fullmatch(column.name))))
    return sorted(
        tags,
        key=lambda tag: (
            holds_units(tag.column),
            tag.column.numbers is not None and not _SENSOR.fullmatch(tag.column.name),
            not _SENSOR.fullmatch(tag.column.name),
        ),
    )


def rows_of(groups: Integers) -> list[Integers]:
    """Each group's rows, in the order in which the groups first come."""
    order = np.argsort(groups, kind="stable")
    return sorted(np.split(order, np.flatnonzero(np.diff(groups[order])) + 1), key=lambda rows: rows[0])


def find_sensors(
    tags: list[Tag], values: list[Floats], seconds: Floats | None, dated: bool
) -> tuple[list[Tag], list[Integers]]:
    """The tags that tell sensors apart, and each sensor's rows."""
    chosen: list[Tag] = []
    groups = np.zeros(len(values[0]), np.int64)
    sensors = [np.arange(len(groups))]
    for tag in tags:
        finer = groups * len(tag.words) + tag.codes
        parts = rows_of(finer)
        if len(parts) == len(sensors):
            continue
        # A time that starts again with each label of a wide log belongs to the steps of a test.
        may_overlap = (
            dated or len(values) == 1 or _changes(tag.codes) > _OFTEN or _SENSOR.fullmatch(tag.column.name)
        )
        if (
            tag.names_sensors
            or (seconds is not None and may_overlap and _untangles(seconds, sensors, parts))
            or _takes_turns(tag, values, sensors, parts)
        ):
            chosen.append(tag)
            groups, sensors = np.unique(finer, return_inverse=True)[1], parts
    return chosen, sensors


def _changes(codes: Integers) -> float:
    return float(np.mean(codes[1:] != codes[:-1]))


def _untangles(seconds: Floats, sensors: list[Integers], parts: list[Integers]) -> bool:
    """Whether times that repeat or go back no longer do."""
    if len(parts) > len(seconds) / 2:
        return False
    before, after = (sum(clashes(seconds[rows]) for rows in split) for split in (sensors, parts))
    if len(sensors) > 1 and before > len(parts) and not after:
        return True
    return before - after > MOST_CLASHES * len(seconds)


def _takes_turns(tag: Tag, values: list[Floats], sensors: list[Integers], parts: list[Integers]) -> bool:
    """Whether the tag keeps changing, as a scanner's channel does, and the readings jump with it."""
    order = np.concatenate(sensors)
    codes = tag.codes[order]
    if _changes(codes) < _OFTEN or len(parts) > len(codes) / 2 or holds_units(tag.column):
        return False
    if (
        _SENSOR.fullmatch(tag.column.name)
        and np.mean(codes[len(tag.words) :] == codes[: -len(tag.words)]) > _MOSTLY
    ):
        return True
    turns = codes[1:] != codes[:-1]
    apart = np.concatenate(parts)
    jumps = [
        _usual(np.diff(numbers[order])[turns]) > _JUMP * _usual(np.diff(numbers[apart])) for numbers in values
    ]
    return sum(jumps) > len(jumps) / 2


def _usual(steps: Floats) -> float:
    steps = np.abs(steps[np.isfinite(steps)])
    return float(np.median(steps)) if len(steps) else 0.0
