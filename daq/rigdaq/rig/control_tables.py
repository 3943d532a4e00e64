"""The tables of a rig file that drive a bench and protect it."""

import math
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, PlainValidator, StrictBool, model_validator

from rigdaq.rig.quantities import (
    Amount,
    AnyAmount,
    Delay,
    Duration,
    Measured,
    Number,
    PositiveAmount,
    Setting,
    Unit,
    measured_in,
    parse_duration,
)
from rigdaq.rig.section import ChannelName, DeviceName, DriveName, OutputName, Section
from rigdaq.rig.tables import Scaled


def _duration_or_off(given: object) -> float:
    if given is False or (isinstance(given, str) and given.lower() == "off"):
        return math.inf
    if (seconds := parse_duration(given)) == 0:
        raise ValueError('must be more than zero, or "off"')
    return seconds


Deadline = Annotated[float, PlainValidator(_duration_or_off, json_schema_input_type=str)]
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


class TimeProportionedTable(DriveKeys):
    kind: str
    relay: OutputName
    cycle: Duration = 20.0
    min_on: Delay = 0.0
    min_off: Delay = 0.0


class AutotransformerTable(DriveKeys):
    kind: str
    up: OutputName
    down: OutputName
    contactor: OutputName
    voltmeter: ChannelName
    maximum: Annotated[Measured, measured_in("V")]
    travel: Duration
    dead_band: Annotated[Measured, measured_in("V")] = Measured(0.5)


class LoopTable(Section):
    channel: ChannelName
    output: DriveName
    gain: Number | None = None
    integral: Duration | None = None
    derivative: Delay = 0.0
    slew: Annotated[Measured, measured_in("1/s")] = Measured(math.inf)
    tolerance: PositiveAmount | None = None
    output_band: PositiveAmount = Amount(0.5, "%")


class InterlockTable(Section):
    output: DriveName
    needs: DriveName
    proof: ThresholdTable | None = None
    within: Duration = 30.0
    lead: Delay = 0.0
    run_on: Delay = 0.0


class LimitTable(Section):
    channel: ChannelName
    above: AnyAmount | None = None
    below: AnyAmount | None = None
    delay: Delay = 0.0
    action: Literal["trip", "alarm"] = "trip"
    while_on: DriveName | None = None

    @model_validator(mode="after")
    def _has_a_bound(self) -> Self:
        if self.above is None and self.below is None:
            raise ValueError("give above, below or both")
        return self


class ProtectionTable(Section):
    sensor_timeout: Duration | None = None
    output_timeout: Duration | None = None
    frozen: Deadline = 60.0
    warming: Deadline = 300.0
    coasting: Deadline = 600.0
    rise: PositiveAmount = Amount(0.5, "K")
    room: Annotated[Measured, measured_in("°C", positive=False)] = Measured(30.0)
