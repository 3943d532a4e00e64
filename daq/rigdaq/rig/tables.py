"""The tables of a rig file that do not depend on a driver or a method."""

import re
from dataclasses import dataclass
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, PlainValidator, field_validator, model_validator

from rigdaq.rig import units
from rigdaq.rig.quantities import Amount, AnyAmount, Duration, Number, Unit, parse_amount
from rigdaq.rig.quantities import split_pressure_reference as split_reference
from rigdaq.rig.section import ChannelName, DeviceName, Name, OutputName, Section

MIN_PERIOD, MAX_PERIOD = 0.1, 3600.0


def _parse_setting(given: object) -> Amount | bool:
    if isinstance(given, str) and given.lower() in ("on", "off"):
        return given.lower() == "on"
    return given if isinstance(given, bool) else parse_amount(given)


def _parse_accuracy(given: object) -> tuple[Amount, ...]:
    text = re.sub(r"^\s*(±|\+/?-)|\s+of reading", "", given) if isinstance(given, str) else given
    terms = tuple(map(parse_amount, re.split(r"(?<![eE])\+", text) if isinstance(text, str) else [text]))
    if any(term.number < 0 for term in terms):
        raise ValueError("an accuracy cannot be negative")
    return terms


def _positive(amount: Amount) -> Amount:
    if amount.number <= 0:
        raise ValueError("must be more than zero")
    return amount


Setting = Annotated[Amount | bool, PlainValidator(_parse_setting, json_schema_input_type=str | float | bool)]
Accuracy = Annotated[tuple[Amount, ...], PlainValidator(_parse_accuracy, json_schema_input_type=str | float)]
PositiveAmount = Annotated[AnyAmount, AfterValidator(_positive)]


class Identity(Section):
    name: Name

    @field_validator("name")
    @classmethod
    def _fits_topic_and_file(cls, name: str) -> str:
        if re.search(r"[/+#]|^[.$]", name) or len(name.encode()) > 200:
            raise ValueError(
                "it names a file and an MQTT topic, so it cannot hold / + # or start with . or $"
            )
        return name


class RigTable(Identity):
    period: Duration = 1.0

    @field_validator("period")
    @classmethod
    def _within_limits(cls, period: float) -> float:
        if not MIN_PERIOD <= period <= MAX_PERIOD:
            raise ValueError("must be from 0.1 s to 1 h")
        return period


class DeviceTable(Section):
    driver: str


class Scaled(Section):
    scale: Number | None = None
    offset: Number = 0.0

    @field_validator("scale")
    @classmethod
    def _not_zero(cls, scale: float) -> float:
        if scale == 0:
            raise ValueError("cannot be zero")
        return scale


@dataclass(frozen=True)
class ChannelUnit:
    symbol: str
    reference: str | None  # for a pressure: "abs" or "gauge"


def _parse_channel_unit(given: object) -> ChannelUnit:
    if not isinstance(given, str):
        raise ValueError('expected a unit in quotes, such as "°C"')
    symbol, reference = split_reference(given)
    return ChannelUnit(units.check(symbol), reference)


class ChannelTable(Scaled):
    device: DeviceName | None = None
    column: str | None = None
    unit: Annotated[ChannelUnit, PlainValidator(_parse_channel_unit, json_schema_input_type=str)] | None = (
        None
    )
    sensor: dict[str, Any] | None = None
    accuracy: Accuracy = ()


class OutputTable(Scaled):
    device: DeviceName
    unit: Unit | None = None
    range: tuple[AnyAmount, AnyAmount] | None = None
    safe: Setting


class LimitTable(Section):
    channel: ChannelName
    above: AnyAmount | None = None
    below: AnyAmount | None = None

    @model_validator(mode="after")
    def _has_a_bound(self) -> Self:
        if self.above is None and self.below is None:
            raise ValueError("give above, below or both")
        return self


class SteadyTable(Section):
    channels: Annotated[list[ChannelName], Field(min_length=1)] | None = None
    band: PositiveAmount = Amount(0.1, "K")
    window: Duration = 180.0
    average: Duration | None = None
    timeout: Duration = 4 * 3600.0


class PointTable(Section):
    name: Name | None = None
    set: dict[OutputName, Setting] = Field(default_factory=dict)
