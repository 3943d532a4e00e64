"""HBM catman binary files. The one library for them, apread, would bring in OpenCV and matplotlib."""

import os
import struct
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any, BinaryIO

import numpy as np

from rigdaq.acquisition.frame import Floats
from rigdaq.logs.headings import name_columns
from rigdaq.logs.sheet import Options, Sheet, Unreadable, check_size
from rigdaq.logs.timeline import is_time
from rigdaq.logs.traces import Trace, as_sheet

FORMATS = range(5010, 5020)  # the number that a file starts with
_KNOWN = 5012
_OVERLOAD = -1e6
_STORAGE = {0: "<f8", 1: "<f4", 2: "<u2"}
_STORAGE_AT = 140  # in a channel's extended header
_DAY_ZERO = datetime.fromisoformat("1899-12-30")


@dataclass(frozen=True)
class _Channel:
    name: str
    unit: str
    length: int
    storage: str
    period: float | None
    started: datetime | None


class _Fields:
    def __init__(self, file: BinaryIO) -> None:
        self.file, self.size = file, os.fstat(file.fileno()).st_size

    def take(self, count: int) -> bytes:
        if not 0 <= count <= self.size - self.file.tell():
            raise Unreadable(f"the catman file is cut short or damaged at byte {self.file.tell()}")
        return self.file.read(count)

    def number(self, code: str) -> Any:
        return struct.unpack(f"<{code}", self.take(struct.calcsize(f"<{code}")))[0]

    def text(self, length_code: str = "h") -> str:
        data = self.take(self.number(length_code))
        try:
            return data.decode()
        except UnicodeDecodeError:
            return data.decode("cp1252", "replace")


def read_catman(file: BinaryIO, options: Options) -> Sheet:
    fields = _Fields(file)
    if (version := fields.number("h")) < _KNOWN:
        raise Unreadable(f"catman format {version} is older than {_KNOWN}; export it again, or as text")
    data_start = fields.number("i")
    for _ in range(33):  # a comment and reserved texts
        fields.text()
    count = fields.number("H")
    check_size(1, count)
    fields.take(4 * (count + 2))  # the longest length, the channels' places, a reduction factor
    channels = [channel for _ in range(count) if (channel := _read_header(fields)).length]
    fields.take(data_start - file.tell())
    check_size(sum(channel.length for channel in channels), 1)
    columns = name_columns([channel.name for channel in channels], [channel.unit for channel in channels])
    traces = []
    for channel, column in zip(channels, columns, strict=True):
        column.numbers = _read_samples(fields, channel)
        period = None if is_time(column) else channel.period  # a time channel's is a placeholder
        traces.append(Trace(column, channel.length, period, channel.started))
        options.progress(file.tell() / fields.size)
    return as_sheet(traces, f"HBM catman file, format {version}.", options)


def _read_header(fields: _Fields) -> _Channel:
    fields.take(2)
    length, name, unit, _comment = fields.number("I"), fields.text(), fields.text(), fields.text()
    form, _width, day = fields.number("h"), fields.number("h"), fields.number("d")
    extended = fields.take(fields.number("i"))
    fields.take(2)
    fields.take(8 * fields.number("B") + 2)  # a linearisation table and the thermocouple type
    fields.text()  # a formula
    fields.text("i")  # the sensor's description
    storage = extended[_STORAGE_AT] if len(extended) > _STORAGE_AT else 0
    if length and (form or storage not in _STORAGE):
        raise Unreadable(f'catman channel "{name}" is damaged or holds no numbers; export without it')
    period = struct.unpack_from("<d", extended, 8)[0] / 1000 if len(extended) >= 16 else 0
    started = _DAY_ZERO + timedelta(day) if 20000 < day < 80000 else None
    return _Channel(name, unit, length, _STORAGE.get(storage, ""), period if period > 0 else None, started)


def _read_samples(fields: _Fields, channel: _Channel) -> Floats:
    scaled = channel.storage == "<u2"
    low, high = (fields.number("d"), fields.number("d")) if scaled else (0, 0)
    data = fields.take(channel.length * np.dtype(channel.storage).itemsize)
    values = np.frombuffer(data, channel.storage).astype(np.float64)
    if scaled:
        values = low + values * ((high - low) / 32767)
    values[np.abs(values - _OVERLOAD) < 1e-3] = np.nan
    return values
