"""The keys of an output, and those that any heater takes."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, StrictBool

from rigdaq.rig.quantities import (
    AnyAmount,
    Delay,
    Duration,
    Measured,
    PositiveAmount,
    Setting,
    Unit,
    measured_in,
)
from rigdaq.rig.section import ChannelName, DeviceName, OutputName, Section
from rigdaq.rig.tables import Scaled

Channels = Annotated[
    list[ChannelName],
    BeforeValidator(
        lambda given: [given] if isinstance(given, str) else given, json_schema_input_type=str | list[str]
    ),
]


class ThresholdTable(Section):
    channel: ChannelName
    above: AnyAmount


class ResponseTable(Section):
    rise: PositiveAmount
    lag: Duration
    delay: Delay = 0.0


class DriveKeys(Section):
    heater: StrictBool | None = None
    warms: Channels | None = None
    feedback: ThresholdTable | None = None
    cutoff: OutputName | None = None
    response: ResponseTable | None = None
    plateau: Annotated[Measured, measured_in("°C", positive=False)] | None = None


class OutputTable(Scaled, DriveKeys):
    device: DeviceName
    unit: Unit | None = None
    range: tuple[AnyAmount, AnyAmount] | None = None
    safe: Setting
    law: Literal["linear", "square"] | None = None
