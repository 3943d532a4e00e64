"""The HBM Spider8 amplifier, polled over RS-232."""

import asyncio
import math
import re
import struct
from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import AfterValidator, Field, ValidationInfo, field_validator

from rigdaq.acquisition.driver import DeviceError, Driver, NoKeys, Reading, Setup, Terminal
from rigdaq.acquisition.frame import Quality
from rigdaq.rig.quantities import Amount, AnyAmount
from rigdaq.rig.section import Section
from rigdaq_drivers.ports import Endpoint
from rigdaq_drivers.stream import Stream, Timeout, show, url_field

_FULL_SCALE = 25000  # digits
_MOST_DIGITS = 32500  # 30 % over range
_SETTLING_CYCLES = 2  # of the filter's cut-off frequency

_RESET, _OVERLOAD = 10000, 10007
_FILTER_MOVED = (b"10021", b"10025")  # the manual gives both numbers
_ERRORS = {
    10000: "it has restarted",
    10001: "a transmission error; check the baud rate and parity",
    10002: "a system error",
    10003: "an unknown command",
    10004: "a wrong number of parameters",
    10005: "a value that it does not take",
    10006: "a filter that it does not take",
    10007: "an overload",
    10008: "a command that it cannot obey now",
    10009: "no values to send",
    10010: "no such channel",
    10011: "a measurement in progress",
    10013: "a range that it does not have",
    10015: "a lost cascaded unit",
    10020: "flash-update mode",
}

# Cut-off in Hz: its code, and the code of a sampling rate about twenty times as high.
_FILTERS = {
    0.5: (921, 6303),
    1: (927, 6304),
    2.5: (932, 6305),
    5: (935, 6308),
    10: (941, 6310),
    20: (945, 6312),
    40: (948, 6314),
}


@dataclass(frozen=True)
class _Mode:
    code: int
    unit: str
    ranges: dict[float, int]  # the first is the default

    @property
    def counts_edges(self) -> bool:
        return self.unit == "Hz"


_BRIDGE_RANGES: dict[float, int] = {3: 700, 12: 701, 125: 702, 500: 703}
_FREQUENCY_RANGES = {1e5: 741, 1e2: 744, 1e3: 743, 1e4: 742, 1e6: 740}
_MODES = {
    "full bridge": _Mode(350, "mV/V", _BRIDGE_RANGES),
    "half bridge": _Mode(351, "mV/V", _BRIDGE_RANGES),
    "voltage": _Mode(420, "V", {10: 712, 1: 711, 0.1: 710}),
    "frequency": _Mode(520, "Hz", _FREQUENCY_RANGES),
    "frequency with direction": _Mode(521, "Hz", _FREQUENCY_RANGES),
}


def _one_of(choices: list[float], unit: str, given: Amount) -> Amount:
    for choice in choices:
        if math.isclose(given.reading_in(unit), choice):
            return Amount(choice, unit)
    raise ValueError(f"must be one of {', '.join(f'{choice:.7g}' for choice in sorted(choices))} {unit}")


def _known_filter(given: Amount) -> Amount:
    return _one_of(list(_FILTERS), "Hz", given)


class DeviceKeys(Section):
    """An HBM Spider8 amplifier on RS-232, directly or through a serial server."""

    url: Annotated[Endpoint, url_field(parity="E")]
    """Where the amplifier is: `"serial:///PATH?baud=9600&parity=E&stopbits=1"` or `"tcp://HOST:PORT"`. A
    serial line is 9600 8E1 by default."""
    filter: Annotated[AnyAmount, AfterValidator(_known_filter)] = Amount(2.5, "Hz")
    """The low-pass cut-off: 0.5, 1, 2.5, 5, 10, 20 or 40 Hz. The sampling rate follows from it."""
    timeout: Timeout = 0.5
    """The wait for a reply, at most 10 s."""


class ChannelKeys(Section):
    input: Annotated[int, Field(ge=0, le=7, strict=True)]
    """The amplifier's input, from 0 to 7. Cascaded units are not read."""
    mode: Literal["full bridge", "half bridge", "voltage", "frequency", "frequency with direction"]
    """What the input measures."""
    range: AnyAmount | None = None
    """The measuring range, of which one digit is 1/25000. By default it is `"3 mV/V"` for a bridge, `"10 V"`
    for a voltage and `"100 kHz"` for a frequency."""

    @field_validator("range")
    @classmethod
    def _known_range(cls, given: Amount | None, info: ValidationInfo) -> Amount | None:
        mode = _MODES.get(info.data.get("mode", ""))
        return _one_of(list(mode.ranges), mode.unit, given) if mode and given else given


@dataclass(frozen=True)
class _Input:
    mode: _Mode
    range: float


class Spider8Driver(Driver[DeviceKeys, ChannelKeys, NoKeys]):
    device_keys = DeviceKeys
    channel_keys = ChannelKeys

    def __init__(self, setup: Setup[DeviceKeys, ChannelKeys, NoKeys]) -> None:
        super().__init__(setup)
        url = setup.keys.url
        self._stream = Stream(url, setup.keys.timeout)
        if (first := setup.shared.setdefault((Spider8Driver, str(url)), setup.name)) != setup.name:
            setup.problem(("devices", setup.name, "url"), f'"{first}" is at {url} already')
        wired: dict[int, _Input] = {}
        for name, keys in setup.channels.items():
            mode = _MODES[keys.mode]
            wanted = _Input(mode, keys.range.number if keys.range else next(iter(mode.ranges)))
            if mode.counts_edges and keys.input > 1:
                setup.problem(("channels", name, "input"), "only inputs 0 and 1 measure a frequency")
            if wired.setdefault(keys.input, wanted) != wanted:
                cause = f"another channel reads input {keys.input} with a different mode or range"
                setup.problem(("channels", name, "input"), cause)
            self.inputs[name] = Terminal(f"input {keys.input}", mode.unit, step=wanted.range / _FULL_SCALE)
        self._wired = dict(sorted(wired.items()))  # the order of the words in a block
        self._tares = dict.fromkeys(wired, 0)
        seconds = 0.04 + (22 + 2 * len(wired)) * url.character_time
        if seconds > 0.8 * setup.period:
            cause = f"a read takes about {seconds:.2g} s, too long for a period of {setup.period:g} s"
            setup.warn(("devices", setup.name), cause)

    async def connect(self) -> None:
        await self._stream.open()
        await self._leave_reset_state()
        identity = (await self._stream.ask(b"IDN?\n")).strip(b'"')
        if not re.match(rb"HBM, *Spider8", identity, re.IGNORECASE):
            cause = f"{self._stream.endpoint} is not a Spider8; it calls itself {show(identity)}"
            raise DeviceError(cause, Quality.MISMATCH)
        await self._configure()
        await asyncio.sleep(_SETTLING_CYCLES / self.setup.keys.filter.number)
        if await self._number("EST?") == _RESET:  # this also forgets an overload from the old ranges
            raise self._failure(_RESET)

    async def read(self) -> Reading:
        request, count = b"OMB?0\n", len(self._wired)
        block = await self._stream.ask(request, length=2 * count + 4)  # a word may look like a line end
        if not (block.startswith(b"#0") and block.endswith(b"\r\n")):
            raise self._stream.garbled(request, block)
        error = await self._number("EST?")
        if error not in (0, _OVERLOAD):
            raise self._failure(error)
        words = dict(zip(self._wired, struct.unpack(f"<{count}h", block[2:-2]), strict=True))
        digits = {number: word + self._tares[number] for number, word in words.items()}
        overloaded = {n for n in words if max(abs(words[n]), abs(digits[n])) > _MOST_DIGITS}
        if error == _OVERLOAD:  # it does not say where: blame amplifiers beyond their range, or else all
            amplifiers = [n for n, wired in self._wired.items() if not wired.mode.counts_edges]
            overloaded = overloaded | {n for n in amplifiers if abs(digits[n]) > _FULL_SCALE} or set(words)
        return Reading.of(
            [
                Quality.OVERLOAD if n in overloaded else digits[n] * self._wired[n].range / _FULL_SCALE
                for n in (keys.input for keys in self.setup.channels.values())
            ]
        )

    async def close(self) -> None:
        await self._stream.close()

    async def _leave_reset_state(self) -> None:
        """After power-up it takes only `EST?`, and noise in its input buffer may spoil the first tries."""
        for _ in range(3):
            reply = await self._stream.ask(b"EST?\n")
            if reply in (b"0", b"%d" % _RESET):
                return
        if not re.fullmatch(rb"100\d\d", reply):
            raise self._stream.garbled(b"EST?", reply)
        if int(reply) != _OVERLOAD:
            raise self._failure(int(reply))

    async def _configure(self) -> None:
        await self._set("STP")  # another program may have left an acquisition running
        await self._set("ACT100,6200")
        for number, wired in self._wired.items():
            await self._set(f"ACT{number},6201", f"input {number}")
            mode = wired.mode
            await self._set(
                f"ASA{number},{mode.code},{mode.ranges[wired.range]}", f"the mode or range of input {number}"
            )
            if not mode.counts_edges:
                await self._set(f"AFS{number},148")
                # A stored tare stays, and is added back: it may be from another range, and a restart loses it.
                self._tares[number] = await self._number(f"TAV?{number}")
        cut_off, rate = _FILTERS[self.setup.keys.filter.number]
        await self._set(f"ICR{rate}")
        await self._set(f"ASF141,{cut_off}", "the filter")
        if (count := await self._number("CCT?6210")) != len(self._wired):
            cause = f"{self._stream.endpoint} measures {count} inputs, expected {len(self._wired)}"
            raise DeviceError(cause, Quality.MISMATCH)

    async def _set(self, command: str, what: str = "a setting") -> None:
        request = f"{command}\n".encode()
        reply = await self._stream.ask(request)
        if reply == b"?":
            why = _meaning(await self._number("EST?"))
            raise DeviceError(f"{self._stream.endpoint} refused {what} ({command}): {why}", Quality.REFUSED)
        if reply != b"0" and not (command.startswith("ICR") and reply in _FILTER_MOVED):
            raise self._stream.garbled(request, reply)

    async def _number(self, query: str) -> int:
        request = f"{query}\n".encode()
        reply = await self._stream.ask(request)
        if not re.fullmatch(rb" *[-+]?\d{1,5}", reply):
            raise self._stream.garbled(request, reply)
        return int(reply)

    def _failure(self, error: int) -> DeviceError:
        quality = Quality.OFFLINE if error == _RESET else Quality.REFUSED
        return DeviceError(f"{self._stream.endpoint} reports {_meaning(error)}", quality)


def _meaning(error: int) -> str:
    return f"error {error}, {_ERRORS[error]}" if error in _ERRORS else f"error {error}"
