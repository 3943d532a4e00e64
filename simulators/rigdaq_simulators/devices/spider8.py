"""An HBM Spider8-55 with four carrier-frequency channels, as far as polling it goes."""

import re
import struct
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from rigdaq_simulators.devices.stream import Faults

Signal = Callable[[], float]

NO_ERROR, RESET, UNKNOWN_COMMAND, PARAMETER_COUNT, PARAMETER_VALUE = 0, 10000, 10003, 10004, 10005
FILTER_FREQUENCY, AMPLIFIER_OVERLOAD, CHANNEL_SELECTION, FILTER_MOVED = 10006, 10007, 10010, 10021

_BRIDGE_RANGES = {700: 3.0, 701: 12.0, 702: 125.0, 703: 500.0}
_FREQUENCY_RANGES = {744: 1e2, 743: 1e3, 742: 1e4, 741: 1e5, 740: 1e6}
_RANGES = {350: _BRIDGE_RANGES, 351: _BRIDGE_RANGES, 420: {712: 10.0}} | dict.fromkeys(
    (520, 521), _FREQUENCY_RANGES
)
_CUT_OFFS = (914, 918, 921, 927, 932, 935, 941, 945, 948, 952, 957, 960, 964, 971)
# The lowest and highest cut-off at each rate, from 1 Hz to 9600 Hz.
_BANDS = dict(
    enumerate(
        [(914, 914), (914, 918), (914, 921), (914, 927), (918, 932), (921, 935)]
        + [(927, 941)] * 3
        + [band for band in [(932, 945), (935, 948), (941, 952), (945, 957), (948, 960)] for _ in range(2)]
        + [(952, 964), (957, 971)],
        start=6300,
    )
)
_AVERAGING = (140, 1199)


class _Refusal(Exception):
    def __init__(self, code: int) -> None:
        self.code = code


@dataclass
class Channel:
    measuring: bool = True
    tare_enabled: bool = True
    mode: int = 350
    range: int = 700
    tare: int = 0  # digits
    fixed_filter: bool = False


class Spider8:
    """Signals are by channel: bridges in mV/V, voltages in V, frequencies in Hz (negative is backwards).

    A channel that is set to another kind of signal than it is wired to reads zero. The manual does not say
    what an overloaded channel sends; here its word saturates and the error register says so.
    """

    terminators = b"\n"

    def __init__(
        self,
        *,
        bridges: Mapping[int, Signal] | None = None,
        voltages: Mapping[int, Signal] | None = None,
        frequencies: Mapping[int, Signal] | None = None,
    ) -> None:
        self.bridges = dict(bridges or {})
        self.voltages = dict(voltages or {})
        self.frequencies = dict(frequencies or {})
        self.identity = "HBM,Spider8-55/01,F00197,P24"
        self.faults = Faults()
        self.overloaded: set[int] = set()  # channels that saturate whatever their signal
        self.restart()

    def restart(self) -> None:
        """Cycle the power. Every setting is lost."""
        self.channels = [Channel() for _ in range(4)]
        self.rate = 6315
        self.filter = _AVERAGING
        self.error = RESET

    def answer(self, command: bytes) -> bytes | None:
        text = command.decode("latin-1").upper().translate(dict.fromkeys(b" \x12\x14"))
        if text in ("", "DCL"):
            return None
        if text == "EST?":
            error, self.error = self.error, NO_ERROR
            return b"%d\r\n" % error
        if self.error == RESET:
            return b"?\r\n"
        try:
            parts = re.fullmatch(r"([A-Z]{3}\??)(-?[0-9]{1,9}(?:,-?[0-9]{1,9})*)?", text)
            if parts is None:
                raise _Refusal(UNKNOWN_COMMAND)
            return self._obey(parts[1], [int(n) for n in parts[2].split(",")] if parts[2] else []) + b"\r\n"
        except _Refusal as refusal:
            self.error = refusal.code
            return b"?\r\n"

    def _obey(self, name: str, parameters: list[int]) -> bytes:
        match name, parameters:
            case "IDN?", [] | [0]:
                return f'"{self.identity}"'.encode()
            case "OMB?", [0]:
                words = [self._word(n) for n, channel in enumerate(self.channels) if channel.measuring]
                return b"#0" + struct.pack(f"<{len(words)}h", *words)
            case "CCT?", [6210]:
                return b"%d" % sum(channel.measuring for channel in self.channels)
            case "TAV?", [number]:
                return b"%d" % self._channel(number).tare
            case "STP", []:
                pass
            case "ACT", [number, code]:
                _require(6200 <= code <= 6203)
                for channel in self.channels if number == 100 else [self._channel(number)]:
                    channel.measuring, channel.tare_enabled = code in (6201, 6203), code >= 6202
            case "ASA", [number, mode, range_code]:
                channel = self._channel(number)
                _require(range_code in _RANGES.get(mode, ()) and (mode < 520 or number < 2))
                channel.mode, channel.range = mode, range_code
            case "AFS", [number, code]:
                _require(code in (148, 149))
                self._channel(number).fixed_filter = code == 149
            case "TAV", [number, digits]:
                _require(abs(digits) <= 26000)
                self._channel(number).tare = digits
            case "ICR", [code]:
                return self._set_rate(code)
            case "ASF", [kind, cut_off]:
                low, high = _BANDS[self.rate]
                if (kind, cut_off) != _AVERAGING:
                    _require(kind in (141, 142) and cut_off in _CUT_OFFS)
                    _require(low <= cut_off <= high, FILTER_FREQUENCY)
                self.filter = kind, cut_off
            case "ACT" | "ASA" | "AFS" | "TAV" | "ICR" | "ASF", _:
                raise _Refusal(PARAMETER_COUNT)
            case _:
                raise _Refusal(UNKNOWN_COMMAND)
        return b"0"

    def _set_rate(self, code: int) -> bytes:
        _require(code in _BANDS)
        self.rate = code
        (kind, cut_off), (low, high) = self.filter, _BANDS[code]
        if self.filter == _AVERAGING or low <= cut_off <= high:
            return b"0"
        self.filter = kind, min(max(cut_off, low), high)
        self.error = FILTER_MOVED
        return b"%d" % FILTER_MOVED

    def _channel(self, number: int) -> Channel:
        _require(0 <= number < len(self.channels), CHANNEL_SELECTION)
        return self.channels[number]

    def _word(self, number: int) -> int:
        channel = self.channels[number]
        counts_edges = channel.mode >= 520
        wired = self.frequencies if counts_edges else self.voltages if channel.mode == 420 else self.bridges
        signal = wired[number]() if number in wired else 0.0
        digits = (
            25000 * (abs(signal) if channel.mode == 520 else signal) / _RANGES[channel.mode][channel.range]
        )
        if number in self.overloaded or not abs(digits) <= 32500:
            self.error = AMPLIFIER_OVERLOAD
            return -32768 if digits < 0 else 32767
        return min(max(round(digits) - (0 if counts_edges else channel.tare), -32768), 32767)


def _require(condition: bool, code: int = PARAMETER_VALUE) -> None:
    if not condition:
        raise _Refusal(code)
