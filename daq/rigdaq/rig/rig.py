"""A rig file once it has been checked: every name resolves, and every number is in its channel's unit."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from rigdaq import units
from rigdaq.base.records import Column, Layout
from rigdaq.rig.accuracy import Tolerance
from rigdaq.rig.control import (
    Actuator,
    Autotransformer,
    Drive,
    Heater,
    Interlock,
    Limit,
    Loop,
    Output,
    Protection,
    Threshold,
    TimeProportioned,
    outputs_of,
)
from rigdaq.rig.expression import Expression
from rigdaq.rig.plots import Plotting
from rigdaq.rig.quantities import Amount
from rigdaq.rig.servers import Alerts, Influx, MqttPublishing, Web
from rigdaq.units import CELSIUS, Linear


@dataclass(frozen=True)
class Channel:
    name: str
    unit: str = ""
    reference: str | None = None  # for a pressure: "abs" or "gauge"
    device: str | None = None
    address: str = ""
    column: str | None = None
    period: float = 0.0  # between its device's readings
    accuracy: tuple[Tolerance, ...] = ()
    shared: dict[str, tuple[Tolerance, ...]] = field(
        default_factory=dict
    )  # errors it has in common with others
    resolution: float = 0.0
    is_difference: bool | None = None  # of two temperatures; None if nothing says either way
    inputs: tuple[str, ...] = ()  # the channels that it is computed from, directly or not
    simulated: float | Expression | None = None  # what it reads in a rehearsal

    def unit_beside(self, other: str) -> str:
        """The channel's unit. One without a unit is in °C where it is compared with a temperature."""
        return CELSIUS if not self.unit and units.is_temperature(other) else self.unit

    @property
    def is_temperature(self) -> bool:
        return units.is_temperature(self.unit or CELSIUS)

    @property
    def to_celsius(self) -> Linear:
        return units.conversion(self.unit or CELSIUS, CELSIUS)

    def kelvins(self, difference: float) -> float:
        """A temperature difference in the channel's unit."""
        return difference / self.to_celsius.scale

    def from_celsius(self, temperature: float) -> float:
        return self.kelvins(temperature - self.to_celsius.offset)

    def reading(self, amount: Amount) -> float:
        if self.is_difference:
            return self.difference(amount)
        return amount.reading_in(self.unit_beside(amount.unit))

    def difference(self, amount: Amount) -> float:
        return amount.difference_in(self.unit_beside(amount.unit))

    def width(self, given: Amount) -> tuple[float, float] | None:
        """A band's absolute and relative part, if it fits. Per cent is of the reading, unless that is in per cent."""
        if given.unit == "%" and self.unit != "%":
            return 0.0, given.number / 100
        try:
            return self.difference(given), 0.0
        except ValueError:
            return None

    def show(self, value: float) -> str:
        return units.show(value, self.unit)

    def show_difference(self, value: float) -> str:
        return units.show_difference(value, self.unit)


@dataclass(frozen=True)
class Band:
    """How far a channel may move in a window, and how far from its final value it may be."""

    absolute: float = 0.0  # in the channel's unit
    relative: float = 0.0  # of its reading
    remaining: float = math.inf
    remaining_relative: float = 0.0


@dataclass(frozen=True)
class Steady:
    bands: dict[str, Band]  # by channel
    window: float
    average: float
    timeout: float
    literal: bool = False
    boost: bool = False
    extrapolate: bool = False


@dataclass(frozen=True)
class Step:
    """Its parts happen in this order."""

    ask: str | None = None
    set: dict[str, float | None] = field(default_factory=dict)  # None turns a loop off
    ramp: float = 0.0
    wait: float = 0.0
    settle: bool = False


@dataclass(frozen=True)
class Point:
    name: str
    steps: tuple[Step, ...]  # before it is measured
    after: tuple[Step, ...] = ()
    bands: dict[str, Band] = field(default_factory=dict)  # the channels that must be steady
    ask_timeout: float = 1800.0
    until: Threshold | None = None  # a transient point is recorded until this is passed
    method: dict[str, Any] = field(default_factory=dict)  # keys of the method that it changes
    entry: int = 0  # which of the file's [[points]] it comes from


@dataclass(frozen=True)
class Rig:
    name: str
    period: float
    path: Path
    text: str
    channels: dict[str, Channel]
    outputs: dict[str, Output]
    actuators: dict[str, Actuator]
    heaters: list[Heater]
    loops: dict[str, Loop]
    interlocks: list[Interlock]  # each before those of the drive that it needs
    limits: list[Limit]
    protection: Protection
    steady: Steady | None
    points: list[Point]
    influx: Influx | None
    mqtt: MqttPublishing | None
    web: Web | None
    alerts: Alerts | None
    resume: bool
    keep: float | None  # seconds for which samples stay in the journal
    urls: dict[str, str]  # by device
    needed: tuple[str, ...] = ()  # the measured channels without which the method gives no result
    plotting: Plotting = field(default_factory=Plotting)
    about: dict[str, str] = field(default_factory=dict)

    @cached_property
    def index(self) -> dict[str, int]:
        """Each channel's place in a frame."""
        return {name: place for place, name in enumerate(self.channels)}

    @cached_property
    def drives(self) -> dict[str, Drive]:
        return {**self.outputs, **self.actuators}

    @cached_property
    def layout(self) -> Layout:
        return Layout(
            tuple(Column(channel.name, channel.unit) for channel in self.channels.values()),
            tuple(Column(output.name, output.unit) for output in self.outputs.values()),
        )

    @cached_property
    def heating_drives(self) -> set[str]:
        """The heaters, with their relays and cut-offs."""
        names = {
            name for heater in self.heaters for name in (heater.name, *outputs_of(self.drives[heater.name]))
        }
        return names | {heater.cutoff for heater in self.heaters if heater.cutoff}

    def heat_of(self, heater: Heater, outputs: Mapping[str, float], read: Callable[[str], float]) -> float:
        """The share of its full rise that a heater gives with these outputs. NaN if its voltmeter is bad."""
        drive = self.drives[heater.name]
        source = outputs_of(drive)[0]
        power = outputs[source]
        if power == self.outputs[source].safe or (heater.cutoff and not outputs[heater.cutoff]):
            return 0.0
        if isinstance(drive, Autotransformer):
            return min(drive.heat(drive.to_volts(read(drive.voltmeter))), 1.0)
        return power if isinstance(drive, TimeProportioned) else drive.heat(power)

    def limit_of(self, channel: str) -> float:
        """The temperature in °C at which a channel trips the run. Without a limit of its own, the lowest of any."""
        limits = [limit for limit in self.limits if limit.trips and math.isfinite(limit.above)]
        limits = [limit for limit in limits if self.channels[limit.channel].is_temperature]
        chosen = [limit for limit in limits if limit.channel == channel] or limits
        return min((self.channels[each.channel].to_celsius(each.above) for each in chosen), default=math.inf)

    def settings_in_turn(self) -> Iterator[tuple[Point, Step, dict[str, float]]]:
        """Each step of the programme, with all that stands set after it."""
        standing: dict[str, float] = {}
        for point in self.points:
            for step in (*point.steps, *point.after):
                standing = {name: value for name, value in (standing | step.set).items() if value is not None}
                yield point, step, standing

    def safe_state(self) -> dict[str, float]:
        return {name: output.safe for name, output in self.outputs.items()}
