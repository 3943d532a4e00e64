"""The checked form of all that drives a bench and protects it."""

import math
from dataclasses import dataclass, field
from typing import Self

from rigdaq import units
from rigdaq.rig.quantities import Amount
from rigdaq.units import Linear

ROOM = 20.0  # °C, where nothing says how warm the room is


@dataclass(frozen=True, kw_only=True)
class Drive:
    """Something that can be set: an output, or an actuator made of outputs."""

    name: str
    unit: str = ""
    switch: bool = False
    low: float = 0.0
    high: float = 1.0
    safe: float = 0.0
    square: bool = False  # power goes with the square of the value, as for a heater's voltage

    def setting(self, given: Amount | bool) -> float:
        """A value from the rig file in this drive's unit. Raises ValueError if it cannot take it."""
        if isinstance(given, bool):
            if given and not self.switch:
                raise ValueError(f"{self.name} takes a number, or false for its lowest value")
            return self.high if given else self.low
        value = given.reading_in(self.unit)
        if self.switch and value not in (0, 1):
            raise ValueError(f"{self.name} is a switch; set it to true or false")
        if not self.low <= value <= self.high:
            raise ValueError(
                f"{self.show(value)} is outside the range {self.low:g} to {self.show(self.high)}"
            )
        return value

    def effort(self, value: float | None, zero: float | None = None) -> float:
        """The share of full power that a value gives, counted from `zero` or else from the safe state."""
        power, zero = 2 if self.square else 1, self.safe if zero is None else zero
        return (
            0.0
            if value is None
            else float(abs(value**power - zero**power) / (self.high**power - self.low**power))
        )

    def heat(self, value: float | None) -> float:
        """The share of a heater's full rise that a value gives. A set point heats from the room's temperature up."""
        if value is None or not units.is_temperature(self.unit):
            return self.effort(value)
        to_celsius = units.conversion(self.unit, units.CELSIUS)
        return float(max(to_celsius(value) - ROOM, 0.0) / max(to_celsius(self.high) - ROOM, 1.0))

    def value_for(self, effort: float) -> float:
        power = 2 if self.square else 1
        return float((self.low**power + effort * (self.high**power - self.low**power)) ** (1 / power))

    def show(self, value: float) -> str:
        return ("on" if value else "off") if self.switch and value in (0, 1) else units.show(value, self.unit)


@dataclass(frozen=True, kw_only=True)
class Output(Drive):
    device: str
    address: str
    from_raw: Linear = field(default_factory=Linear)
    tolerance: float = 0.0  # how far a value read back may lie from the one written
    watchdog: float | None = None
    refresh: float | None = None  # seconds after which the same value is written again

    def to_raw(self, value: float) -> float:
        return (value - self.from_raw.offset) / self.from_raw.scale

    def agrees(self, one: float, other: float) -> bool:
        return math.isclose(one, other, rel_tol=1e-6, abs_tol=self.tolerance + 1e-9)


@dataclass(frozen=True, kw_only=True)
class TimeProportioned(Drive):
    relay: str
    cycle: float
    min_on: float
    min_off: float


@dataclass(frozen=True, kw_only=True)
class Autotransformer(Drive):
    up: str
    down: str
    contactor: str
    voltmeter: str
    to_volts: Linear
    travel: float
    dead_band: float


Actuator = TimeProportioned | Autotransformer


def outputs_of(drive: Drive) -> tuple[str, ...]:
    """The outputs behind a drive. The first is the one that carries the power."""
    if isinstance(drive, Autotransformer):
        return drive.contactor, drive.up, drive.down
    return (drive.relay,) if isinstance(drive, TimeProportioned) else (drive.name,)


@dataclass(frozen=True)
class Threshold:
    channel: str
    above: float


@dataclass(frozen=True)
class Response:
    """How a heater's first sensor answers to full power, under the weakest cooling in use."""

    rise: float  # K, once it is steady
    lag: float  # seconds; the time constant
    delay: float  # seconds; the dead time, with the small lags

    def __str__(self) -> str:
        """The line for a rig file."""
        rise, lag, delay = units.show(self.rise, "K", 3), *map(units.show_duration, (self.lag, self.delay))
        return f'response = {{ rise = "{rise}", lag = "{lag}", delay = "{delay}" }}'


@dataclass(frozen=True)
class Heater:
    name: str
    warms: tuple[str, ...]  # at least one of these channels must show its heat
    feedback: Threshold | None = None  # shows that it draws power
    cutoff: str | None = None
    response: Response | None = None
    plateau: float | None = None  # °C at which the bench boils or melts

    def coasting(self, protection: "Protection") -> float:
        """The seconds after it is switched off, within which its sensor must have begun to cool."""
        if self.response is None:
            return protection.coasting
        return max(protection.coasting, 3 * self.response.delay + self.response.lag)


@dataclass(frozen=True)
class Loop:
    name: str
    channel: str
    output: str
    gain: float | None  # share of full power for one unit of error
    integral: float
    derivative: float
    slew: float  # share of full power a second
    tolerance: float
    output_band: float  # share of full power
    weight: float = 0.98  # of a new target in the proportional part; the rest makes up for the median's delay
    holding: float = 0.0  # the share of full power that it takes to hold one unit more, where that is known


class Following(float):
    """A loop's target that is another channel's reading. Where only a number will do, it counts as the room's."""

    channel: str

    def __new__(cls, channel: str) -> Self:
        target = super().__new__(cls, ROOM)
        target.channel = channel
        return target

    def __getnewargs__(self) -> tuple[str]:  # type: ignore[override]
        return (self.channel,)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Following) and other.channel == self.channel

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return hash(self.channel)


@dataclass(frozen=True)
class Interlock:
    output: str
    needs: str
    proof: Threshold | None
    within: float
    lead: float
    run_on: float


@dataclass(frozen=True)
class Limit:
    channel: str
    above: float = math.inf
    below: float = -math.inf
    delay: float = 0.0
    trips: bool = True
    while_on: str | None = None  # a drive; the limit applies only while that is in use


@dataclass(frozen=True)
class Protection:
    """Times are in seconds, and infinite where a check is turned off."""

    sensor_timeout: float
    output_timeout: float
    frozen: float
    warming: float
    coasting: float
    rise: float  # K
    room: float  # °C
    by_hand: float = 1800.0
