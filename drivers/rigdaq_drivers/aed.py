"""HBM AED load-cell electronics (AD104, AD105, PW cells), alone on a line or several on an RS-485 bus."""

import asyncio
import math
import re
from dataclasses import dataclass, field
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from rigdaq.acquisition.driver import DeviceError, Driver, NoKeys, Reading, Setup, Terminal
from rigdaq.acquisition.frame import Quality
from rigdaq.rig.quantities import Amount, AnyAmount, PositiveAmount
from rigdaq.rig.section import Section
from rigdaq_drivers.ports import Endpoint
from rigdaq_drivers.stream import Stream, Timeout, show, url_field

Signal = Literal["gross", "net"]

_RATES = (100, 50, 25, 12, 6, 3, 2, 1)  # values a second, by ICR code
_UNSCALED = 1_000_000  # digits at rated load while NOV is 0
_TAS = {"net": 0, "gross": 1}
_OVERFLOW_BITS = {"gross": 0b110, "net": 0b111}  # converter, gross, net
_SETTING_SECONDS = 0.05  # 15 ms by the manual, and a USB adapter's latency


def _known_rate(given: Amount) -> Amount:
    for rate in _RATES:
        if math.isclose(given.reading_in("Hz"), rate):
            return Amount(rate, "Hz")
    raise ValueError(f"must be one of {', '.join(map(str, sorted(_RATES)))} Hz")


def _has_a_unit(given: Amount) -> Amount:
    if not given.unit:
        raise ValueError(f'needs a unit, such as "{given.number:g} kg"')
    return given


class DeviceKeys(Section):
    """HBM AD104, AD105 and PW load-cell electronics, alone on a line or several on an RS-485 bus."""

    url: Annotated[Endpoint, url_field(parity="E")]
    """Where the unit is: `"serial:///PATH?baud=9600&parity=E&stopbits=1"` or `"tcp://HOST:PORT"`. A serial
    line is 9600 8E1 by default."""
    rated_load: Annotated[PositiveAmount, AfterValidator(_has_a_unit)]
    """The load that the unit was adjusted to show as full scale, such as `"50 kg"`. Readings are in its
    unit."""
    address: Annotated[int, Field(ge=0, le=31, strict=True)] | None = None
    """The unit's address from 0 to 31, which is needed where devices share a `url`. Units leave the factory
    as 31."""
    rate: Annotated[AnyAmount, AfterValidator(_known_rate)] = Amount(25, "Hz")
    """The values a second: 1, 2, 3, 6, 12, 25, 50 or 100 Hz. A lower rate averages for longer."""
    timeout: Timeout = 0.2
    """The wait for a reply, on top of the measuring and wire time. It may be at most 10 s."""


class ChannelKeys(Section):
    input: Signal = "gross"
    """Whether to read the `"gross"` value, or the one `"net"` of the tare that is stored in the unit."""


@dataclass
class _Bus:
    """One line, open while any of its units is connected."""

    stream: Stream
    units: dict[int | None, str] = field(default_factory=dict)  # device names, by address
    seconds: float = 0.0  # for one read of them all
    connected: set[str] = field(default_factory=set)
    turn: asyncio.Lock = field(default_factory=asyncio.Lock)


class AedDriver(Driver[DeviceKeys, ChannelKeys, NoKeys]):
    device_keys = DeviceKeys
    channel_keys = ChannelKeys

    def __init__(self, setup: Setup[DeviceKeys, ChannelKeys, NoKeys]) -> None:
        super().__init__(setup)
        keys = setup.keys
        unit = "" if keys.address is None else f"address {keys.address} "
        self._label = f"{keys.url} {unit}".strip()
        self._select = b"" if keys.address is None else b"S%02d;" % keys.address
        self._rate_code = _RATES.index(round(keys.rate.number))
        self._measuring_time = 0.01 * (1 << self._rate_code) + 0.005
        self._setting_time = _SETTING_SECONDS + 12 * keys.url.character_time
        self._signals = list(dict.fromkeys(channel.input for channel in setup.channels.values()))
        self._showing: Signal | None = None
        self._rated_digits = _UNSCALED
        for name, channel in setup.channels.items():
            step = keys.rated_load.number / _UNSCALED
            self.inputs[name] = Terminal(unit + channel.input, keys.rated_load.unit, step=step)
        self._join_bus()

    def _join_bus(self) -> None:
        setup, keys = self.setup, self.setup.keys
        self._bus: _Bus = setup.shared.setdefault((_Bus, str(keys.url)), _Bus(Stream(keys.url, keys.timeout)))
        self._stream: Stream = self._bus.stream
        units, place = self._bus.units, ("devices", setup.name)
        if units:
            first = next(iter(units.values()))
            if self._stream.endpoint != keys.url:
                cause = f'"{first}" uses {keys.url} with other settings; all units on a line need the same'
                setup.problem((*place, "url"), cause)
            if keys.address is None or None in units:
                setup.problem((*place, "url"), f'"{first}" is at {keys.url} too, so each needs an address')
            elif keys.address in units:
                setup.problem((*place, "address"), f'"{units[keys.address]}" has this address too')
        units[keys.address] = setup.name
        seconds = self._measuring_time + 0.02 + 35 * keys.url.character_time
        if len(self._signals) > 1:
            seconds = 2 * seconds + self._setting_time
        self._bus.seconds += seconds if self._signals else 0
        if self._bus.seconds > 0.8 * setup.period:
            cause = f"reading {keys.url} takes about {self._bus.seconds:.2g} s, too long for a period of {setup.period:g} s"
            setup.warn(place, cause)

    async def connect(self) -> None:
        async with self._bus.turn:
            self._bus.connected.add(self.setup.name)
            if not self._stream.is_open:
                await self._stream.open()
            self._stream.send(b";")  # empties every unit's input buffer
            await self._tell("STP")  # a unit may stream values from power-up
            identity = await self._ask("IDN?")
            if not re.match(rb'[" ]*HBM[" ]*,[" ]*(AE?D|PW|FIT)', identity, re.IGNORECASE):
                cause = f"{self._label} is not an AED; it calls itself {show(identity)}"
                raise DeviceError(cause, Quality.MISMATCH)
            # COF11 is the one text format with a status that the manual allows on a bus. Nothing is saved.
            for name, value in (("COF", 11), ("TEX", 172), ("ICR", self._rate_code)):
                await self._ensure(name, value)
            self._rated_digits = await self._number("NOV?") or _UNSCALED
            self._showing = None

    async def read(self) -> Reading:
        async with self._bus.turn:
            in_order = sorted(self._signals, key=lambda signal: signal != self._showing)  # saves a switch
            loads = {signal: await self._measure(signal) for signal in in_order}
        return Reading.of([loads[channel.input] for channel in self.setup.channels.values()])

    async def close(self) -> None:
        self._bus.connected.discard(self.setup.name)
        if not self._bus.connected:
            async with self._bus.turn:
                if not self._bus.connected:
                    await self._stream.close()

    async def _measure(self, signal: Signal) -> float | Quality:
        if signal != self._showing:
            await self._tell(f"TAS{_TAS[signal]}")
            self._showing = signal
        reply = await self._ask("MSV?", self._measuring_time)
        fields = re.fullmatch(rb"([ +-]\d{7}),(\d{3})", reply)
        if not fields or int(fields[2]) > 255:
            raise self._stream.garbled(self._select + b"MSV?;", reply)
        # A value does not say whose it is, nor whether it is gross. If it was another unit's late reply,
        # ours comes now instead of this number; and a restart or a tare from elsewhere changes the number.
        if await self._number("TAS?") != _TAS[signal]:
            raise DeviceError(f"{self._label} does not stay switched to {signal}")
        if int(fields[2]) & _OVERFLOW_BITS[signal]:
            return Quality.OVERLOAD
        return self.setup.keys.rated_load.number * int(fields[1]) / self._rated_digits

    async def _ensure(self, name: str, value: int) -> None:
        if await self._number(f"{name}?") != value:
            await self._tell(f"{name}{value}")
            if (found := await self._number(f"{name}?")) != value:
                raise DeviceError(
                    f"{self._label} did not take {name}{value}; it has {found}", Quality.REFUSED
                )

    async def _tell(self, command: str) -> None:
        """Some models acknowledge a setting and some stay silent, so only reading it back counts."""
        self._stream.send(self._select + f"{command};".encode())
        await self._stream.discard(self._setting_time)

    async def _ask(self, query: str, extra_time: float = 0.0) -> bytes:
        keys = self.setup.keys
        timeout = keys.timeout + extra_time + 45 * keys.url.character_time
        return await self._stream.ask(self._select + f"{query};".encode(), timeout=timeout)

    async def _number(self, query: str) -> int:
        reply = await self._ask(query)
        if not re.fullmatch(rb"[ +]?\d{1,7}", reply):
            raise self._stream.garbled(self._select + f"{query};".encode(), reply)
        return int(reply)
