"""The [steady] table and the [[points]] of a rig file."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, StrictBool, model_validator

from rigdaq.rig.control_tables import ThresholdTable
from rigdaq.rig.quantities import Amount, Delay, Duration, PositiveAmount, Setting
from rigdaq.rig.section import ChannelName, Name, Section, SettableName

Watched = Annotated[list[ChannelName], Field(min_length=1)]


class SteadyTable(Section):
    channels: Watched | None = None
    band: PositiveAmount = Amount(0.1, "K")
    bands: dict[ChannelName, PositiveAmount] = Field(default_factory=dict)
    remaining: PositiveAmount | None = None
    rule: Literal["trend", "literal"] = "trend"
    window: Duration = 180.0
    average: Duration | None = None
    timeout: Duration = 4 * 3600.0


class StepTable(Section):
    ask: Name | None = None
    set: dict[SettableName, Setting] = Field(default_factory=dict)
    ramp: Delay = 0.0
    wait: Delay = 0.0
    settle: StrictBool = False


class PointTable(Section):
    name: Name | None = None
    ask: Name | None = None
    ask_timeout: Duration = 1800.0
    set: dict[SettableName, Setting] = Field(default_factory=dict)
    ramp: Delay = 0.0
    sweep: dict[Name, Annotated[list[Setting], Field(min_length=1)]] = Field(default_factory=dict)
    steps: list[StepTable] = Field(default_factory=list)
    after: list[StepTable] = Field(default_factory=list)
    watch: Watched | None = None
    until: ThresholdTable | None = None
    method: dict[str, Any] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _sets_each_once(self) -> Self:
        if both := sorted(self.set.keys() & self.sweep.keys()):
            raise ValueError(f"{both[0]} is in both set and sweep")
        return self
