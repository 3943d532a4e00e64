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
    """A condition that holds while a channel is above a value."""

    channel: ChannelName
    """The channel that is looked at."""
    above: AnyAmount
    """The value that it must exceed, such as `"20 W"`. A bare number is in the channel's unit."""


class ResponseTable(Section):
    """How a heater's first sensor answers full power. `rigdaq tune` measures it, and each number may be a
    third off."""

    rise: PositiveAmount
    """How far the sensor would rise at full power with the weakest cooling that you use, such as `"300 K"`.
    The bench need not survive that: if 10 % of the power gives 30 K, write 300 K."""
    lag: Duration
    """The time constant, such as `"15 min"`, which is how long the sensor takes to cover 63 % of a step."""
    delay: Delay = 0.0
    """How long the sensor takes to start moving."""


class DriveKeys(Section):
    heater: StrictBool | None = None
    """Whether it is guarded as a heater; `true` is stricter. By default its name, unit and use decide, and
    `rigdaq check` lists the heaters."""
    warms: Channels | None = None
    """The channel, or list of channels, that this heater warms and that are checked against its power. By
    default it is its loop's channel, or else every temperature with an upper limit."""
    feedback: ThresholdTable | None = None
    """Shows that this heater draws power, such as `{ channel = "power", above = "20 W" }`. The run trips if
    that holds while the heater is off."""
    cutoff: OutputName | None = None
    """The output of a relay in series with this heater. It is closed only while the heater is in use."""
    response: ResponseTable | None = None
    """How the first channel of `warms` answers this heater's full power, such as
    `{ rise = "300 K", lag = "15 min", delay = "20 s" }`."""
    plateau: Annotated[Measured, measured_in("°C", positive=False)] | None = None
    """Where something boils or melts, such as `"100 °C"`, so that this heater's sensor may stand still there.
    Leaving it out is stricter."""


class OutputTable(Scaled, DriveKeys):
    """Something that rigdaq sets, such as a relay or a set point, under a name of your own. Its device's
    driver adds further keys."""

    device: DeviceName
    """The device that this output is written to."""
    unit: Unit | None = None
    """The unit in which the output is set, such as `"V"`. By default it is the device's own."""
    range: tuple[AnyAmount, AnyAmount] | None = None
    """The lowest and the highest value, such as `[0, 230]`, which every output but a switch needs. Nothing
    outside it is ever written."""
    safe: Setting
    """The value that is written at the start, at the end, on a trip, on SIGTERM, SIGINT and SIGHUP, and after
    any exception. It is a value such as `"0 V"`, or `false` or `true` for a switch."""
    law: Literal["linear", "square"] | None = None
    """How power follows the value, since loops work in shares of full power. By default it is `"square"` for
    over 10 V, and otherwise `"linear"`."""
    invert: StrictBool = False
    """With `true`, the device works the other way round: a relay closes on 0, or the lowest value of `range`
    is written as the highest. `safe` and all settings keep their plain meaning."""
    refresh: Duration | None = None
    """Writes the value again this often, such as `"2 s"`, for a set point that lapses otherwise. Never use it
    on a register that the device stores for good, since that wears out."""
