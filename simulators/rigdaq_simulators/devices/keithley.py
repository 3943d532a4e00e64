"""A Keithley 2700 or 2701, and a DAQ6510, with a 7700 card. They know the short forms, one command to a line."""

import math
import re
from collections.abc import Callable, Mapping
from typing import ClassVar

from rigdaq_simulators.devices.scpi_status import Refusal, Status
from rigdaq_simulators.devices.stream import Faults

_CHANNELS = range(101, 123)
_PAIRS = 10  # a 4-wire input n also takes n + 10
_TERMINAL_BLOCK, _MADE_UP_JUNCTION = 26.0, 23.0  # °C
_FULL_SCALE: dict[str, float] = {
    "VOLT": 300,
    "VOLT:AC": 300,
    "CURR": 3,
    "CURR:AC": 3,
    "RES": 1.2e8,
    "FRES": 1.2e8,
}
_FULL_SCALE |= {"FREQ": 5e5, "TEMP": 1820}
_CHANNEL_SETTINGS = {
    "FUNC": "|".join(f"'{name}'" for name in _FULL_SCALE),
    "TEMP:TRAN": "TC|FRTD|THER",
    "TEMP:TC:TYPE": "[BEJKNRST]",
    "TEMP:TC:RJUN:RSEL": "INT|SIM",
    "TEMP:THER": "2252|5000|10000",
}
_UNDEFINED, _CONFLICT = '-113,"Undefined header"', '-221,"Settings conflict"'
_RANGE, _ILLEGAL = '-222,"Parameter data out of range"', '-224,"Illegal parameter value"'


class _Keithley:
    """Each input gives what its channel is set to measure, in °C or SI units. NaN is a broken wire."""

    terminators = b"\r\n"
    identity: str
    channel_settings: Mapping[str, str]  # the values that each takes
    common_settings: ClassVar[Mapping[str, str]]

    def __init__(self, inputs: Mapping[int, Callable[[], float]]) -> None:
        self.inputs = dict(inputs)
        self.line_end = b"\n"  # a panel setting on a serial 2700
        self.faults = Faults()
        self.restart()

    def restart(self) -> None:
        self._reset()
        self._status = Status()

    def answer(self, command: bytes) -> bytes | None:
        header, _, rest = command.decode("latin-1").upper().strip().partition(" ")
        value, _, listed = rest.partition("(@")
        if not header:
            return None
        try:
            text = self._obey(header.removeprefix("SENS:"), value.strip(", "), _numbers(listed))
        except Refusal as refusal:
            self._status.queue(refusal)
            return None
        return None if text is None else text.encode() + self.line_end

    def _reset(self) -> None:
        self.channels = {number: {"FUNC": "'VOLT'"} for number in _CHANNELS}
        self.settings: dict[str, str] = {}
        self.scan_list: list[int] = []

    def _obey(self, header: str, value: str, numbers: list[int]) -> str | None:
        match header:
            case "*IDN?":
                return self.identity
            case "*ESR?":
                return str(self._status.take_events())
            case "SYST:ERR?":
                return self._status.next_error() or '0,"No error"'
            case "*CLS":
                self._status.clear()
            case "*RST":
                self._reset()
            case "ABOR" | "*WAI":
                pass  # a sweep takes no time here
            case _ if header in self.channel_settings:
                _check(self.channel_settings[header], value)
                for number in numbers:
                    self._set(number, header, value)
            case _ if header in self.common_settings and not numbers:
                _check(self.common_settings[header], value)
                self.settings[header] = value
            case _:
                return self._scan(header, value, numbers)
        return None

    def _scan(self, header: str, value: str, numbers: list[int]) -> str | None:
        raise Refusal(_UNDEFINED)

    def _set(self, number: int, header: str, value: str) -> None:
        if header == "FUNC":
            if ("CURR" in value) != (number > 120):
                raise Refusal(_CONFLICT)
        elif self.channels[number]["FUNC"] != "'TEMP'":
            raise Refusal(_CONFLICT)
        if value in ("'FRES'", "FRTD") and number > 100 + _PAIRS:
            raise Refusal(_CONFLICT)
        self.channels[number][header] = value

    def _choose(self, numbers: list[int]) -> None:
        for number in numbers:
            partner = self.channels.get(number - _PAIRS, {})
            rtd = partner.get("FUNC") == "'TEMP'" and partner.get("TEMP:TRAN") == "FRTD"
            if rtd or partner.get("FUNC") == "'FRES'":
                raise Refusal(_CONFLICT)
        self.scan_list = numbers

    def _measure(self, number: int) -> float:
        """Infinite for an overflow."""
        channel = self.settings | self.channels[number]
        function = channel["FUNC"].strip("'")
        value = self.inputs[number]() if number in self.inputs else math.nan
        if function == "TEMP" and channel.get("TEMP:TRAN", "TC") == "TC":
            if math.isnan(value) and "ON" not in (channel.get("TEMP:TC:ODET"), channel.get("TEMP:ODET")):
                value = _TERMINAL_BLOCK
            if channel.get("TEMP:TC:RJUN:RSEL") != "INT":
                value += _MADE_UP_JUNCTION - _TERMINAL_BLOCK
        if math.isnan(value):
            return math.inf if function in ("TEMP", "RES", "FRES") else 0.0
        if abs(value) > _FULL_SCALE[function]:
            return math.inf
        if function != "TEMP":
            return value
        in_units = {"C": value, "F": 1.8 * value + 32, "K": value + 273.15}
        return round(in_units[channel.get("UNIT:TEMP", "C")], 3)


class Keithley2700(_Keithley):
    identity = "KEITHLEY INSTRUMENTS INC.,MODEL 2700,1150720,B09  /A02"
    channel_settings = _CHANNEL_SETTINGS | {"TEMP:FRTD:TYPE": "PT100"}
    common_settings: ClassVar = {
        "UNIT:TEMP": "C|F|K",
        "TEMP:TC:ODET": "ON|OFF",
        "TRAC:CLE": "",
        "INIT:CONT": "ON|OFF",
        "TRIG:SOUR": "IMM",
        "TRIG:COUN": "1",
        "SAMP:COUN": r"[1-9]\d{0,2}",
        "ROUT:SCAN:TSO": "IMM",
        "ROUT:SCAN:LSEL": "INT|NONE",
        "FORM:ELEM": "READ,CHAN",
    }

    def _scan(self, header: str, value: str, numbers: list[int]) -> str | None:
        if header == "ROUT:SCAN":
            if len(numbers) < 2:
                raise Refusal(_CONFLICT)
            self._choose(numbers)
            return None
        if header != "READ?":
            raise Refusal(_UNDEFINED)
        if self.settings.get("INIT:CONT") != "OFF":
            raise Refusal('-213,"Init ignored"')
        scanned = self.scan_list if self.settings.get("ROUT:SCAN:LSEL") == "INT" else []
        samples = range(int(self.settings.get("SAMP:COUN", "1")))
        return ",".join(self._element(scanned[n % len(scanned)] if scanned else 0) for n in samples)

    def _element(self, number: int) -> str:
        value = self._measure(number) if number else 0.0
        text = "+9.9E37" if math.isinf(value) else f"{value:+.8E}"
        return (
            f"{text},{number:03d}" if "FORM:ELEM" in self.settings else f"{text}VDC,+12.345SECS,+00001RDNG#"
        )


class Keithley2701(Keithley2700):
    identity = "KEITHLEY INSTRUMENTS INC.,MODEL 2701,4072311,D05  /A02"


class Daq6510(_Keithley):
    terminators = b"\n"
    identity = "KEITHLEY INSTRUMENTS,MODEL DAQ6510,04412345,1.7.12b"
    channel_settings = _CHANNEL_SETTINGS | {"TEMP:RTD:FOUR": "PT100", "TEMP:ODET": "ON|OFF"}
    common_settings: ClassVar = {"ROUT:SCAN:COUN:SCAN": "1"}
    speaks_tsp = False

    def answer(self, command: bytes) -> bytes | None:
        return None if self.speaks_tsp and not command.startswith(b"*") else super().answer(command)

    def _reset(self) -> None:
        super()._reset()
        self._buffer: list[str] = []

    def _scan(self, header: str, value: str, numbers: list[int]) -> str | None:
        match header:
            case "ROUT:SCAN:CRE":
                self._choose(numbers)
            case "TRAC:CLE":
                self._buffer.clear()
            case "INIT":
                self._buffer += [f"{min(self._measure(n), 9.9e37):.6E},{n}" for n in self.scan_list]
            case "TRAC:DATA?":
                span = _check(r'([1-9]\d*), ?(\d+), ?"DEFBUFFER1", ?READ, ?CHAN', value)
                if int(span[2]) > len(self._buffer):
                    raise Refusal(_RANGE)
                return ",".join(self._buffer[int(span[1]) - 1 : int(span[2])])
            case _:
                raise Refusal(_UNDEFINED)
        return None


def _check(values: str, value: str) -> re.Match[str]:
    if match := re.fullmatch(values, value):
        return match
    raise Refusal(_ILLEGAL)


def _numbers(listed: str) -> list[int]:
    numbers: list[int] = []
    for item in filter(None, listed.removesuffix(")").split(",")):
        _check(r"[0-9]{3}(:[0-9]{3})?", item)
        first, last = int(item[:3]), int(item[-3:])
        if first not in _CHANNELS or last not in _CHANNELS:
            raise Refusal(_RANGE)
        numbers += range(first, last + 1)
    return numbers
