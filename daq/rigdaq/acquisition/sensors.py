"""Sensors: from the electrical signal that a card delivers to the quantity that is measured."""

import math
from abc import abstractmethod
from typing import Annotated, ClassVar, Literal, Self

import thermocouple_its90
from pydantic import model_validator

from rigdaq.acquisition.frame import Quality
from rigdaq.rig.quantities import AnyAmount, Measured, Number, PositiveAmount, measured_in
from rigdaq.rig.section import Section
from rigdaq.rig.sources import Temperature
from rigdaq.units import CELSIUS


class Sensor(Section):
    kind: str
    """The kind of sensor, which decides the other keys."""

    signal_unit: ClassVar[str]

    @property
    def result_unit(self) -> str | None:
        """None: the channel's own unit."""
        return None

    @abstractmethod
    def convert(self, signal: float, others: dict[str, float]) -> float | Quality:
        """`others` holds the values of the keys that may name a channel."""


class CurrentLoop(Sensor):
    """A 4-20 mA transmitter. NAMUR NE43 counts 3.8 to 20.5 mA as a measurement."""

    range: tuple[Number, Number]
    """The values at 4 mA and at 20 mA, in the channel's unit, such as `[0, 250]`."""

    signal_unit = "mA"

    @model_validator(mode="after")
    def _has_a_span(self) -> Self:
        if self.range[0] == self.range[1]:
            raise ValueError("the range's two ends are the same")
        return self

    def convert(self, signal: float, others: dict[str, float]) -> float | Quality:
        if signal <= 3.6:
            return Quality.OPEN_SENSOR
        if not 3.8 <= signal <= 20.5:
            return Quality.OUT_OF_RANGE
        low, high = self.range
        return low + (signal - 4) / 16 * (high - low)


class Thermocouple(Sensor):
    """A thermocouple's voltage in mV, converted after ITS-90."""

    type: Literal["B", "E", "J", "K", "N", "R", "S", "T"]
    """The thermocouple's letter."""
    cold_junction: Temperature
    """The temperature of the terminals where the thermocouple's wires end, or the channel that measures
    it."""

    signal_unit = "mV"

    @property
    def result_unit(self) -> str:
        return CELSIUS

    def convert(self, signal: float, others: dict[str, float]) -> float | Quality:
        try:
            return thermocouple_its90.get(self.type).temperature(signal, others["cold_junction"])
        except thermocouple_its90.RangeError:
            return Quality.OUT_OF_RANGE


class Platinum(Sensor):
    """A platinum resistor's resistance in Ω, converted after IEC 60751 from -200 to 850 °C."""

    leads: Annotated[Measured, measured_in("ohm", positive=False)] = Measured(0.0)
    """The resistance of the leads, which is subtracted from the signal."""

    signal_unit = "ohm"

    @property
    def result_unit(self) -> str:
        return CELSIUS

    def convert(self, signal: float, others: dict[str, float]) -> float | Quality:
        a, b, c = 3.9083e-3, -5.775e-7, -4.183e-12
        excess = (signal - self.leads.value) / (1000 if "1000" in self.kind else 100) - 1
        if not -0.8149 <= excess <= 2.9049:
            return Quality.OPEN_SENSOR if excess > 4 else Quality.OUT_OF_RANGE
        t = 2 * excess / (a + math.sqrt(a * a + 4 * b * excess))
        for _ in range(3 if t < 0 else 0):  # Newton, for the quartic term below 0 °C
            t -= (a * t + b * t**2 + c * (t - 100) * t**3 - excess) / (
                a + 2 * b * t + c * (4 * t - 300) * t**2
            )
        return t


class Bridge(Sensor):
    """A strain-gauge transducer that gives `sensitivity` at its `rated` load."""

    sensitivity: Annotated[Measured, measured_in("mV/V")]
    """The signal at the rated load, from the type plate."""
    rated: AnyAmount
    """The rated load, such as `"50 kg"`. Beyond 1.5 times this, the reading is an overload."""
    zero: Annotated[Measured, measured_in("mV/V", positive=False)] = Measured(0.0)
    """The signal with no load."""

    signal_unit = "mV/V"

    @property
    def result_unit(self) -> str | None:
        return self.rated.unit or None

    def convert(self, signal: float, others: dict[str, float]) -> float | Quality:
        load = (signal - self.zero.value) / self.sensitivity.value
        return Quality.OVERLOAD if abs(load) > 1.5 else load * self.rated.number


class Frequency(Sensor):
    """A transducer whose frequency moves from `zero` by `span` at its `rated` load, as a torque flange's does."""

    span: Annotated[Measured, measured_in("Hz")]
    """How far the frequency moves from no load to the rated load."""
    rated: AnyAmount
    """The rated load, such as `"500 N m"`. Beyond 1.5 times this, the reading is an overload."""
    zero: Annotated[Measured, measured_in("Hz", positive=False)] = Measured(0.0)
    """The frequency with no load, such as `"10 kHz"` for a torque flange. A signal below a tenth of it is an
    open sensor."""

    signal_unit = "Hz"

    @property
    def result_unit(self) -> str | None:
        return self.rated.unit or None

    def convert(self, signal: float, others: dict[str, float]) -> float | Quality:
        load = (signal - self.zero.value) / self.span.value
        if self.zero.value and signal < 0.1 * self.zero.value:  # no carrier
            return Quality.OPEN_SENSOR
        return Quality.OVERLOAD if abs(load) > 1.5 else load * self.rated.number


class Pulses(Sensor):
    """So many `pulses` a revolution, or for each `per` of a flowmeter."""

    pulses: PositiveAmount
    """The number of pulses in one revolution, such as `60`, or in the amount `per`."""
    per: PositiveAmount | None = None
    """The amount that passes a flowmeter in that many pulses, such as `"1 l"`. Without it the result is a
    speed in 1/min."""

    signal_unit = "Hz"

    @property
    def result_unit(self) -> str:
        return f"{self.per.unit or 1}/s" if self.per else "1/min"

    def convert(self, signal: float, others: dict[str, float]) -> float | Quality:
        return signal / self.pulses.number * (self.per.number if self.per else 60)
