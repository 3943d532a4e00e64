"""A rig file once it has been checked: every name resolves, and every number is in its channel's unit."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from rigdaq.records import Column, Layout
from rigdaq.rig import units
from rigdaq.rig.quantities import Amount
from rigdaq.rig.servers import Influx, Mqtt
from rigdaq.rig.units import CELSIUS, Linear


@dataclass(frozen=True)
class Channel:
    name: str
    unit: str = ""
    reference: str | None = None  # for a pressure: "abs" or "gauge"
    device: str | None = None
    address: str = ""
    column: str | None = None
    accuracy: float = 0.0  # the half-width of the tolerance, in the channel's unit
    relative_accuracy: float = 0.0  # and its part that goes with the reading
    resolution: float = 0.0

    def unit_beside(self, other: str) -> str:
        """The channel's unit. One without a unit is in °C where it is compared with a temperature."""
        return CELSIUS if not self.unit and units.is_temperature(other) else self.unit

    def reading(self, amount: Amount) -> float:
        return amount.reading_in(self.unit_beside(amount.unit))

    def difference(self, amount: Amount) -> float:
        return amount.difference_in(self.unit_beside(amount.unit))

    def show(self, value: float) -> str:
        return units.show(value, self.unit)

    def show_difference(self, value: float) -> str:
        return units.show_difference(value, self.unit)


@dataclass(frozen=True)
class Output:
    name: str
    device: str
    address: str
    unit: str
    switch: bool
    low: float
    high: float
    safe: float
    from_raw: Linear = field(default_factory=Linear)
    tolerance: float = 0.0  # how far a value read back may lie from the one written

    def setting(self, given: Amount | bool) -> float:
        """A value from the rig file in this output's unit. Raises ValueError if it cannot take it."""
        if isinstance(given, bool) and not self.switch:
            raise ValueError(f"{self.name} takes a number, not true or false")
        value = float(given) if isinstance(given, bool) else given.reading_in(self.unit)
        if self.switch and value not in (0, 1):
            raise ValueError(f"{self.name} is a switch; set it to true or false")
        if not self.low <= value <= self.high:
            raise ValueError(
                f"{self.show(value)} is outside the range {self.low:g} to {self.show(self.high)}"
            )
        return value

    def agrees(self, one: float, other: float) -> bool:
        return math.isclose(one, other, rel_tol=1e-6, abs_tol=self.tolerance + 1e-9)

    def show(self, value: float) -> str:
        return ("on" if value else "off") if self.switch and value in (0, 1) else units.show(value, self.unit)


@dataclass(frozen=True)
class Limit:
    channel: str
    above: float = math.inf
    below: float = -math.inf


@dataclass(frozen=True)
class Steady:
    bands: dict[str, float]  # by channel, in its unit
    window: float
    average: float
    timeout: float


@dataclass(frozen=True)
class Point:
    name: str
    set: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Rig:
    name: str
    period: float
    path: Path
    text: str
    channels: dict[str, Channel]
    outputs: dict[str, Output]
    limits: list[Limit]
    steady: Steady | None
    points: list[Point]
    influx: Influx | None
    mqtt: Mqtt | None

    @cached_property
    def index(self) -> dict[str, int]:
        """Each channel's place in a frame."""
        return {name: place for place, name in enumerate(self.channels)}

    @cached_property
    def layout(self) -> Layout:
        return Layout(
            tuple(Column(channel.name, channel.unit) for channel in self.channels.values()),
            tuple(Column(output.name, output.unit) for output in self.outputs.values()),
        )

    def safe_state(self) -> dict[str, float]:
        return {name: output.safe for name, output in self.outputs.items()}
