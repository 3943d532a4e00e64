"""The [rig] table, and the keys of devices and channels that do not depend on a driver."""

import re
from dataclasses import dataclass
from typing import Annotated, Any, Self

from pydantic import Field, PlainValidator, StrictBool, field_validator, model_validator

from rigdaq import units
from rigdaq.rig.accuracy import Accuracy
from rigdaq.rig.document import Document
from rigdaq.rig.expression import Formula
from rigdaq.rig.quantities import Duration, Number, PositiveAmount, Setting
from rigdaq.rig.quantities import split_pressure_reference as split_reference
from rigdaq.rig.section import DeviceName, Name, Section, fold_keys

MIN_PERIOD, MAX_PERIOD = 0.1, 3600.0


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
    resume: StrictBool = False

    @field_validator("period")
    @classmethod
    def _within_limits(cls, period: float) -> float:
        if not MIN_PERIOD <= period <= MAX_PERIOD:
            raise ValueError("must be from 0.1 s to 1 h")
        return period


class JournalTable(Section):
    keep: Duration | None = None

    @field_validator("keep", mode="before")
    @classmethod
    def _for_ever_or_with_a_unit(cls, given: object) -> object:
        if isinstance(given, int | float):
            raise ValueError(f'needs a unit, such as "{given:g} d"')
        return None if str(given).lower().replace(" ", "") == "forever" else given


class DeviceTable(Section):
    driver: str
    period: Duration | None = None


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
    formula: Formula | None = None
    calibration: dict[str, Any] | None = None
    tare: Setting = False
    difference: bool | None = None
    accuracy: Accuracy = ()
    shared: dict[Name, Accuracy] = Field(default_factory=dict)
    resolution: PositiveAmount | None = None

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if self.formula and (self.device or self.column):
            raise ValueError("a channel with a formula has no device and no column")
        return self


def raw_table(document: Document, name: str) -> dict[str, Any]:
    table = fold_keys(document.tables, (name,)).get(name)
    return table if isinstance(table, dict) else {}


def device_urls(document: Document) -> dict[str, str]:
    """Where each device is, without a serial line's settings. Needs no driver."""
    devices = raw_table(document, "devices").items()
    urls = {name: fold_keys(keys, ("url",)).get("url") for name, keys in devices if isinstance(keys, dict)}
    return {name: str(url).split("?")[0] for name, url in urls.items() if url}
