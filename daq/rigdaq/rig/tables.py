"""The [rig] table, and the keys of devices and channels that do not depend on a driver."""

import re
from contextlib import suppress
from dataclasses import dataclass
from typing import Annotated, Any, Self

from pydantic import (
    BeforeValidator,
    Field,
    FiniteFloat,
    PlainValidator,
    StrictBool,
    ValidationInfo,
    field_validator,
    model_validator,
)

from rigdaq import units
from rigdaq.base.about import check_about
from rigdaq.rig.accuracy import Accuracy
from rigdaq.rig.document import Document
from rigdaq.rig.expression import Expression, Formula, parse_expression
from rigdaq.rig.quantities import Amount, Duration, Number, PositiveAmount, Setting, parse_amount
from rigdaq.rig.quantities import split_pressure_reference as split_reference
from rigdaq.rig.section import DeviceName, Name, Section, check_reference, fold_keys, one_or_several

MIN_PERIOD, MAX_PERIOD = 0.1, 3600.0


class Identity(Section):
    name: Name
    """Names the journal and the MQTT topics, so it holds no `/`, `+` or `#`."""

    @field_validator("name")
    @classmethod
    def _fits_topic_and_file(cls, name: str) -> str:
        if re.search(r"[/+#]|^[.$]", name) or len(name.encode()) > 200:
            raise ValueError(
                "it names a file and an MQTT topic, so it cannot hold / + # or start with . or $"
            )
        return name


class RigTable(Identity):
    """The bench as a whole. This is the only table that every rig file needs."""

    period: Duration = 1.0
    """The time between samples, from 0.1 s to 1 h."""
    resume: StrictBool = False
    """With `true`, a run goes on with its unfinished points after a crash or a power cut."""
    about: dict[str, str] = Field(default_factory=dict)
    """Free text that is kept with each run, such as `{ operator = "Ada", specimen = "cork 3" }`. It has at most
    20 entries and 2000 characters, and `--about KEY=VALUE` adds to it."""

    @field_validator("about", mode="before")
    @classmethod
    def _is_short_text(cls, about: object) -> object:
        if isinstance(about, dict):
            check_about(about)
        return about

    @field_validator("period")
    @classmethod
    def _within_limits(cls, period: float) -> float:
        if not MIN_PERIOD <= period <= MAX_PERIOD:
            raise ValueError("must be from 0.1 s to 1 h")
        return period


class JournalTable(Section):
    """The file in which every run of this rig is recorded."""

    keep: Duration | None = None
    """How long samples are kept, such as `"90 d"`; it must be more than twice `average`, and is for ever by
    default. Older ones are deleted once every publisher has them, but those of recorded points, and all
    results and events, always stay."""

    @field_validator("keep", mode="before")
    @classmethod
    def _for_ever_or_with_a_unit(cls, given: object) -> object:
        if isinstance(given, int | float):
            raise ValueError(f'needs a unit, such as "{given:g} d"')
        return None if str(given).lower().replace(" ", "") == "forever" else given


class DeviceTable(Section):
    """An instrument or a card, under a name of your own. Its driver decides which other keys it takes."""

    driver: str
    """The driver that speaks to this device."""
    period: Duration | None = None
    """How often a slow instrument is read, such as `"10 s"`. By default it is read at the rig's period."""


class Scaled(Section):
    scale: Number | None = None
    """The factor in value = raw × scale + offset, which is 1 by default. With a `sensor`, that value is the
    sensor's signal."""
    offset: Number = 0.0
    """What is added to the raw number after `scale`."""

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


def _amount_or_formula(given: object, info: ValidationInfo) -> Amount | Expression:
    is_product = isinstance(given, str) and re.match(r"\s*[-+\d.e]+\s*\*", given)  # spares a look-up by pint
    if not is_product:
        with suppress(ValueError):
            return parse_amount(given)
    formula = parse_expression(given)
    for name in formula.names:
        check_reference(name, info, "outputs", "actuators", "channels")
    return formula


class ChannelTable(Scaled):
    """A quantity that is measured or computed, under a name of your own. Its device's driver adds further
    keys."""

    device: DeviceName | None = None
    """The device that this channel is read from."""
    column: str | None = None
    """The heading under which the channel is found in another logger's file. By default it is the channel's
    name."""
    unit: Annotated[ChannelUnit, PlainValidator(_parse_channel_unit, json_schema_input_type=str)] | None = (
        None
    )
    """The channel's unit, such as `"°C"` or `"bar abs"`; by default the device's own, from which readings are
    converted unless there is a `scale`. A channel with no unit counts as °C where a temperature is needed."""
    sensor: dict[str, Any] | None = None
    """Converts an electrical signal into the quantity that is measured, such as `{ kind = "PT100" }`."""
    formula: Formula | None = None
    """Computes the channel from others, such as `"voltage * current"`. It then has no `device` and no
    `column`."""
    bad_values: Annotated[tuple[FiniteFloat, ...], BeforeValidator(one_or_several)] = ()
    """Numbers by which the device reports a broken sensor, such as `[85, -127]`, as they arrive and before any
    scale. Such a reading counts as an open sensor."""
    calibration: dict[str, Any] | None = None
    """Corrects the reading after it has been converted to the channel's unit, such as
    `{ offset = -0.12 }`."""
    tare: Setting = False
    """An amount to subtract, such as `"1.2 kg"`. With `true` it is the first good reading after each start of
    the daemon."""
    difference: bool | None = None
    """Whether the channel is a difference of temperatures, so that 40 K means 40 °C. By default its name,
    formula and tare decide."""
    accuracy: Accuracy = ()
    """The tolerance that is left after calibration, such as `"0.1 K"`, `"1.5 %"` of the reading or
    `"class A + 0.05 K"`. Without it the channel counts as exact."""
    shared: dict[Name, Accuracy] = Field(default_factory=dict)
    """Errors that all channels naming the same source have in common, such as `{ card = "0.5 K" }`. They
    cancel in a difference."""
    resolution: PositiveAmount | None = None
    """One step of the reading, such as `"0.1 K"`. By default it is the device's, if that is known."""
    simulated: (
        Annotated[Amount | Expression, PlainValidator(_amount_or_formula, json_schema_input_type=str | float)]
        | None
    ) = None
    """What it reads in a rehearsal: a value such as `"1013 hPa"`, or a formula of outputs and of channels above
    it, such as `"0.05 * fan"`. A heater's rise is added to this. By default it is 20 °C or zero."""

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if self.formula and (self.device or self.column):
            raise ValueError("a channel with a formula has no device and no column")
        if self.formula and self.bad_values:
            raise ValueError("bad_values belongs to the channel that is read, not to a formula")
        return self


def raw_table(document: Document, name: str) -> dict[str, Any]:
    table = fold_keys(document.tables, (name,)).get(name)
    return table if isinstance(table, dict) else {}


def device_urls(document: Document) -> dict[str, str]:
    """Where each device is, without a serial line's settings. Needs no driver."""
    devices = raw_table(document, "devices").items()
    urls = {name: fold_keys(keys, ("url",)).get("url") for name, keys in devices if isinstance(keys, dict)}
    return {name: str(url).split("?")[0] for name, url in urls.items() if url}
