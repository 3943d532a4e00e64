"""A 34970A with 34901A multiplexers. It knows the short forms of the commands, one to a line."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from rigdaq_simulators.devices.scpi_status import (
    COMMAND_ERROR,
    DEVICE_ERROR,
    EXECUTION_ERROR,
    Refusal,
    Status,
)
from rigdaq_simulators.devices.stream import Faults, Reply

_PROBES = {
    "TC": set("BEJKNRST"),
    "RTD": {"85", "91"},
    "FRTD": {"85", "91"},
    "THER": {"2252", "5000", "10000"},
}
_FULL_SCALE = {
    "VOLT:DC": 300.0,
    "VOLT:AC": 300.0,
    "CURR:DC": 1.2,
    "CURR:AC": 1.2,
    "RES": 1.2e8,
    "FRES": 1.2e8,
    "FREQ": 3e5,
    "TEMP": 1820.0,
}
_ON_OFF = "ON|OFF|1|0"
_NUMBER = r"\d+(\.\d*)?"
_CHANNEL_SETTINGS = {  # the function that each needs, and its values
    "UNIT:TEMP": ("TEMP", "C|F|K"),
    "TEMP:TRAN:TC:RJUN:TYPE": ("TEMP TC", "INT|EXT|FIX"),
    "TEMP:TRAN:TC:CHEC": ("TEMP TC", _ON_OFF),
    "TEMP:TRAN:RTD:RES": ("TEMP RTD", _NUMBER),
    "TEMP:TRAN:FRTD:RES": ("TEMP FRTD", _NUMBER),
    "FREQ:RANG:LOW": ("FREQ", "3|20|200"),
    "CALC:SCAL:STAT": ("", _ON_OFF),
    **{f"{name}:NPLC": (name, _NUMBER) for name in ("TEMP", "VOLT:DC", "CURR:DC", "RES", "FRES")},
}
_UNDEFINED, _CONFLICT, _ILLEGAL = (
    '-113,"Undefined header"',
    '-221,"Settings conflict"',
    '-224,"Illegal parameter value"',
)
_EVENTS = {"-1": COMMAND_ERROR, "-2": EXECUTION_ERROR}  # by how an error's number begins
_TERMINAL_BLOCK = 23.0  # °C


@dataclass
class Channel:
    function: str = "VOLT:DC"  # or such as "TEMP TC,K"
    settings: dict[str, str] = field(default_factory=dict)


class Scanner:
    """Each input gives what its channel is set to measure, in °C or SI units. NaN is a broken wire."""

    terminators = b"\n"

    def __init__(
        self,
        inputs: Mapping[int, Callable[[], float]],
        *,
        slots: int = 1,
        seconds_a_channel: float = 0.0,
    ) -> None:
        self.inputs = dict(inputs)
        self.slots = slots
        self.seconds_a_channel = seconds_a_channel
        self.identity = "HEWLETT-PACKARD,34970A,0,13-2-2"
        self.faults = Faults()
        self.restart()

    def restart(self) -> None:
        """Cycle the power, with the recall of the last state switched off."""
        self._reset()
        self._status = Status()

    def answer(self, command: bytes) -> Reply | None:
        header, _, rest = command.decode("latin-1").upper().strip().partition(" ")
        parameters, _, listed = rest.partition("(@")
        try:
            text = self._obey(header, parameters.strip(", "), self._numbers(listed))
        except Refusal as refusal:
            self._status.queue(refusal)
            self._status.events |= _EVENTS.get(str(refusal)[:2], DEVICE_ERROR)
            return None
        delay = self.seconds_a_channel * len(self.scan_list) if header == "READ?" else 0.0
        return None if text is None else Reply(text.encode() + b"\r\n", delay)

    def _reset(self) -> None:
        self.channels = {100 * slot + n: Channel() for slot in range(1, self.slots + 1) for n in range(1, 23)}
        self.scan_list: list[int] = []
        self.scanning = False  # an interval scan, as started on the front panel
        self._tagged = False

    def _obey(self, header: str, parameters: str, numbers: list[int]) -> str | None:
        match header, parameters:
            case "*IDN?", "":
                return self.identity
            case "*ESR?", "":
                return f"{self._status.take_events():+d}"
            case "SYST:ERR?", "":
                return self._status.next_error() or '+0,"No error"'
            case "*CLS", "":
                self._status.clear()
            case "*RST", "":
                self._reset()
            case "ABOR", "":
                self.scanning = False
            case _ if self.scanning:
                raise Refusal('+261,"Not able to execute while scan initiated"')
            case "READ?", "":
                return self._sweep()
            case "ROUT:SCAN", "":
                self._check_not_paired(numbers)
                self.scan_list = sorted(set(numbers))
            case "FORM:READ:CHAN", "ON" | "OFF":
                self._tagged = parameters == "ON"
            case ("TRIG:SOUR", "IMM") | ("TRIG:COUN", "1"):
                pass  # the only way of triggering that is simulated
            case _ if header in _CHANNEL_SETTINGS:
                self._set(header, parameters, numbers or self.scan_list)
            case _ if header.startswith("CONF:") and header[5:] in _FULL_SCALE:
                self._configure(header[5:], parameters, numbers)
            case _:
                raise Refusal(_UNDEFINED)
        return None

    def _numbers(self, listed: str) -> list[int]:
        numbers: list[int] = []
        for item in filter(None, listed.removesuffix(")").split(",")):
            if not re.fullmatch(r"[0-9]{3}(:[0-9]{3})?", item):
                raise Refusal('-102,"Syntax error"')
            first, last = int(item[:3]), int(item[-3:])
            if first not in self.channels or last not in self.channels:
                raise Refusal('+112,"Channel list: channel number out of range"')
            numbers += [number for number in self.channels if first <= number <= last]
        return numbers

    def _configure(self, function: str, parameters: str, numbers: list[int]) -> None:
        if function == "TEMP":
            probe, _, kind = parameters.partition(",")
            if kind not in _PROBES.get(probe, ()):
                raise Refusal(_ILLEGAL)
            function = f"TEMP {parameters}"
        elif parameters:
            raise Refusal(_ILLEGAL)
        allowed = (
            (21, 22) if function.startswith("CURR") else range(1, 11 if _has_four_wires(function) else 21)
        )
        if not numbers or any(number % 100 not in allowed for number in numbers):
            raise Refusal('+308,"Channel not able to perform requested operation"')
        self._check_not_paired(numbers)
        self.channels.update({number: Channel(function) for number in numbers})
        self.scan_list, self._tagged = sorted(set(numbers)), False

    def _check_not_paired(self, numbers: list[int]) -> None:
        if any(10 < n % 100 <= 20 and _has_four_wires(self.channels[n - 10].function) for n in numbers):
            raise Refusal('+306,"Part of a 4-wire pair"')

    def _set(self, header: str, value: str, numbers: list[int]) -> None:
        function, values = _CHANNEL_SETTINGS[header]
        if not re.fullmatch(values, value):
            raise Refusal(_ILLEGAL)
        if not all(self.channels[number].function.startswith(function) for number in numbers):
            raise Refusal(_CONFLICT)
        for number in numbers:
            self.channels[number].settings[header] = value

    def _sweep(self) -> str:
        if not self.scan_list:
            raise Refusal('+113,"Channel list: empty scan list"')
        return ",".join(
            f"{self._measure(n):+.8E}" + (f",{n}" if self._tagged else "") for n in self.scan_list
        )

    def _measure(self, number: int) -> float:
        channel = self.channels[number]
        function = channel.function.split()[0]
        value = self.inputs[number]() if number in self.inputs else math.nan
        if math.isnan(value):
            if channel.function.startswith("TEMP TC"):
                checked = channel.settings.get("TEMP:TRAN:TC:CHEC") in ("ON", "1")
                value = math.inf if checked else _TERMINAL_BLOCK
            else:
                value = math.inf if function in ("TEMP", "RES", "FRES") else 0.0
        if abs(value) > _FULL_SCALE[function]:
            self._status.events |= DEVICE_ERROR
            return math.copysign(9.9e37, value)
        if function == "FREQ" and value < float(channel.settings.get("FREQ:RANG:LOW", "20")):
            return 0.0
        if function != "TEMP":
            return value
        in_units = {"C": value, "F": 1.8 * value + 32, "K": value + 273.15}
        return round(in_units[channel.settings.get("UNIT:TEMP", "C")], 3)


def _has_four_wires(function: str) -> bool:
    return function.startswith(("FRES", "TEMP FRTD"))
