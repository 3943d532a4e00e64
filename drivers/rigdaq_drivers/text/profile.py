"""A profile: what an instrument is told and how it answers, as a TOML file. docs/devices/text.md explains it."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, StrictBool, model_validator

from rigdaq.rig.expression import Formula
from rigdaq.rig.quantities import Delay, Duration, Unit
from rigdaq.rig.section import Name, Section, one_or_several
from rigdaq_drivers.stream import Timeout
from rigdaq_drivers.text.queries import Query
from rigdaq_drivers.text.templates import Command, Replies


class Step(Section):
    """A command that is no question. A profile may give the bare command."""

    send: Command
    reply: Replies | None = None  # by default the profile's `acknowledge`; an empty list means silence
    optional: StrictBool = False  # some models do not know it, so silence is no failure

    @model_validator(mode="before")
    @classmethod
    def _from_text(cls, given: Any) -> Any:
        return {"send": given} if isinstance(given, str) else given


Steps = Annotated[tuple[Step, ...], BeforeValidator(one_or_several)]
Queries = Annotated[tuple[Query, ...], BeforeValidator(one_or_several)]


class Identity(Section):
    ask: Command
    reply: Replies
    optional: StrictBool = False


class ErrorQuery(Section):
    ask: Command
    fine: Replies


class Input(Query):
    unit: Unit | None = None
    step: Annotated[float, Field(ge=0)] = 0.0


class Computed(Section):
    formula: Formula  # of inputs
    unit: Unit | None = None


class Alarm(Query):
    says: str  # ends a sentence that begins with the device's name
    when: float | None = None  # by default, any value but zero
    while_on: StrictBool = False  # it means nothing while the output is off


class Setting(Section):
    """A number that is written."""

    set: Steps = ()
    read: Query | None = None
    type: Literal["decimal", "hex16"] = "decimal"
    scale: Annotated[float, Field(gt=0)] = 1.0  # what 1 on the wire stands for
    decimals: Annotated[int, Field(ge=0, le=9)] = 3
    width: Annotated[int, Field(ge=0, le=20)] = 0  # filled with zeros
    range: tuple[float, float] | None = None
    samples: dict[str, float] = Field(default_factory=dict)

    @property
    def step(self) -> float:
        return self.scale if self.type == "hex16" else self.scale / 10.0**self.decimals

    def spell(self, value: float) -> str:
        """Only digits, a point and a minus sign ever come of it."""
        if not math.isfinite(value):
            raise ValueError(f"{value} cannot be written")
        if self.type == "decimal":
            return f"{value / self.scale:z0{self.width or 1}.{self.decimals}f}"
        counts = round(value / self.scale)
        if not -0x8000 <= counts <= 0xFFFF:
            raise ValueError(f"{value:g} does not fit into four hexadecimal digits")
        return f"{counts & 0xFFFF:04X}"

    @model_validator(mode="after")
    def _sends_its_value(self) -> Self:
        if self.set and not any("{value}" in step.send for step in self.set):
            raise ValueError("set needs {value} where the number goes")
        return self


class Output(Setting):
    """With `set` it is a number, and otherwise a switch."""

    unit: Unit | None = None
    on: Steps = ()
    off: Steps = ()
    is_on: Queries = ()  # all of them must hold
    off_at: float | None = None  # the value at which it is also switched off
    started_by: Name | None = None  # a switch of this profile, which this output closes unless the rig has it

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if not (self.set or (self.on and self.off)):
            raise ValueError("an output needs set, or on and off")
        if self.set and self.off and self.off_at is None:
            raise ValueError("off needs off_at, the value at which it is sent")
        if self.set and self.is_on and not self.read:
            raise ValueError("is_on needs read")
        return self


class CurrentLimit(Setting):
    measured: Name | None = None  # an input; for a supply that does not say when it limits


class Watchdog(Setting):
    """`set` arms it, with the time-out in seconds."""

    off: Steps = ()
    longest: Duration = 3600.0
    rewrite: StrictBool = False  # only `set` feeds it, and not any command
    optional: StrictBool = False  # armed only if the rig file asks for it


class Profile(Section):
    provisional: str | None = None  # what is unconfirmed; `check` warns with it
    port: Annotated[int, Field(ge=1, le=65535)] | None = None
    serial: str = ""  # as in a URL
    ending: str = "\n"
    reply_ending: str | None = None  # by default CR, LF or both
    timeout: Timeout = 1.0
    pause: Delay = 0.0
    pause_after_write: Delay = 0.0
    pause_before_address: Delay = 0.0
    pause_after_connect: Delay = 0.0
    channels: tuple[int | Annotated[str, Field(pattern=r"^[A-Za-z0-9]{1,8}$")], ...] = ()
    address: Steps = ()  # when the line passes from one device to another
    select: Steps = ()  # before every command
    connect: Steps = ()
    prepare: Steps = ()  # before an output first leaves its safe state, so never by `probe`
    acknowledge: Replies = ()
    refusals: Replies = ()
    identity: Identity | None = None
    errors: ErrorQuery | None = None
    current_limit: CurrentLimit | None = None
    watchdog: Watchdog | None = None
    inputs: dict[Name, Input] = Field(default_factory=dict)
    computed: dict[Name, Computed] = Field(default_factory=dict)
    outputs: dict[Name, Output] = Field(default_factory=dict)
    alarms: tuple[Alarm, ...] = ()

    @property
    def channel_names(self) -> list[str]:
        return [str(channel) for channel in self.channels] or [""]
