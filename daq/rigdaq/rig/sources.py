"""Keys whose value may be a constant or the name of a channel, and the way from a channel to a needed unit."""

from dataclasses import dataclass
from typing import Annotated

from pydantic import PlainValidator, ValidationInfo

from rigdaq import units
from rigdaq.rig.quantities import (
    STANDARD_ATMOSPHERE,
    HeldIn,
    Measured,
    parse_measured,
    split_pressure_reference,
)
from rigdaq.rig.rig import Channel
from rigdaq.rig.section import check_reference
from rigdaq.units import CELSIUS, Linear


@dataclass(frozen=True)
class Role:
    """A measurement that a method or a sensor needs, in the unit that it calculates in."""

    unit: str | None  # None: the SI unit of whatever the channel measures
    required: bool = True
    absolute: bool = False  # a pressure that must be declared gauge or absolute
    alternative: str | None = None  # another unit that will do
    share: bool = False  # a fraction, which must say whether it is in per cent

    def conversion(self, channel: Channel) -> tuple[str, Linear]:
        """Raises ValueError if the channel cannot fill this role."""
        if channel.is_difference and self.unit in (None, "K") and units.is_temperature(channel.unit):
            return "K", Linear(channel.to_celsius.scale)
        if self.unit is None:
            unit, convert = units.to_si(channel.unit)
            gauge = self.absolute and channel.reference == "gauge"
            return unit, Linear(convert.scale, STANDARD_ATMOSPHERE) if gauge else convert
        unit = channel.unit_beside(self.unit)
        if not unit and (self.unit or self.share):
            raise ValueError(f'needs a unit, such as "{self.unit or "%"}"')
        if self.alternative and units.compatible(unit, self.alternative):
            return self.alternative, units.conversion(unit, self.alternative)
        convert = units.conversion(unit, self.unit)
        if self.absolute and channel.reference is None:
            raise ValueError(f'say which it is: "{unit} abs" or "{unit} gauge"')
        if self.absolute and channel.reference == "gauge":
            convert = Linear(convert.scale, STANDARD_ATMOSPHERE)
        return self.unit, convert


@dataclass(frozen=True)
class FromChannel:
    channel: str
    role: Role


def _channel_named(given: object, info: ValidationInfo) -> str | None:
    if not isinstance(given, str):
        return None
    declared = (info.context or {}).get("channels") or ()
    return check_reference(given, info, "channels") if given in declared or given[:1].isalpha() else None


def _pressure(given: object, info: ValidationInfo) -> Measured | FromChannel:
    if channel := _channel_named(given, info):
        return FromChannel(channel, Role("Pa", absolute=True))
    text, reference = split_pressure_reference(str(given))
    pressure = parse_measured(text, "Pa")
    if reference is None:
        raise ValueError(f'say which it is: "{text} abs" or "{text} gauge"')
    absolute = pressure.value + (STANDARD_ATMOSPHERE if reference == "gauge" else 0)
    if absolute <= 0:
        raise ValueError("an absolute pressure must be more than zero")
    return Measured(absolute, pressure.u)


def _fraction(given: object, info: ValidationInfo) -> Measured | FromChannel:
    if channel := _channel_named(given, info):
        return FromChannel(channel, Role("", share=True))
    fraction = parse_measured(given, "")
    if not 0 <= fraction.value <= 1:
        raise ValueError('must be from "0 %" to "100 %"')
    return fraction


def _temperature(given: object, info: ValidationInfo) -> Measured | FromChannel:
    if channel := _channel_named(given, info):
        return FromChannel(channel, Role(CELSIUS))
    return parse_measured(given, CELSIUS)


def _velocity(given: object, info: ValidationInfo) -> Measured | FromChannel:
    if channel := _channel_named(given, info):
        return FromChannel(channel, Role("m/s"))
    return parse_measured(given, "m/s")


Velocity = Annotated[
    Measured | FromChannel, PlainValidator(_velocity, json_schema_input_type=str), HeldIn("m/s")
]
Pressure = Annotated[
    Measured | FromChannel, PlainValidator(_pressure, json_schema_input_type=str), HeldIn("Pa", "abs")
]
Fraction = Annotated[
    Measured | FromChannel, PlainValidator(_fraction, json_schema_input_type=str | float), HeldIn("")
]
Temperature = Annotated[
    Measured | FromChannel, PlainValidator(_temperature, json_schema_input_type=str | float), HeldIn(CELSIUS)
]
