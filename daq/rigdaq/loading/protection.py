"""Limits, and which drives are heaters."""

import math
import re
from collections.abc import Mapping
from typing import Annotated, Literal, Self

from pydantic import PlainValidator, model_validator

from rigdaq import units
from rigdaq.loading.drives import Drives
from rigdaq.loading.output_keys import DriveKeys
from rigdaq.loading.tables import Tables
from rigdaq.rig.control import Drive, Heater, Limit, Protection, Response, outputs_of
from rigdaq.rig.document import Document
from rigdaq.rig.lines import KeyPath
from rigdaq.rig.quantities import (
    Amount,
    AnyAmount,
    Delay,
    Duration,
    HeldIn,
    Measured,
    PositiveAmount,
    measured_in,
    parse_duration,
)
from rigdaq.rig.rig import Channel
from rigdaq.rig.section import ChannelName, DriveName, Section

_HEATS = re.compile("heat|htr|furnace|oven|boiler|variac|grza|piec|heiz|ofen", re.IGNORECASE)
_MOVES = re.compile("fan|pump|mixer|blower|valve|lamp", re.IGNORECASE)


def _duration_or_off(given: object) -> float:
    if given is False or (isinstance(given, str) and given.lower() == "off"):
        return math.inf
    if (seconds := parse_duration(given)) == 0:
        raise ValueError('must be more than zero, or "off"')
    return seconds


Deadline = Annotated[float, PlainValidator(_duration_or_off, json_schema_input_type=str), HeldIn("s")]


class LimitTable(Section):
    """A bound on a channel. Beyond it the run trips, and the outputs go to their safe state. Give `above`,
    `below` or both."""

    channel: ChannelName
    """The channel that is guarded."""
    above: AnyAmount | None = None
    """The highest value that is allowed, such as `"90 °C"`; a bare number is in the channel's unit. Lower is
    stricter."""
    below: AnyAmount | None = None
    """The lowest value that is allowed, such as `"1 bar"`; a bare number is in the channel's unit. Higher is
    stricter."""
    delay: Delay = 0.0
    """How long the channel must stay beyond the limit before it counts. Shorter is stricter."""
    action: Literal["trip", "alarm"] = "trip"
    """`"trip"` ends the run safely, and is stricter than `"alarm"`, which only warns."""
    while_on: DriveName | None = None
    """An output or actuator that must be in use for the limit to apply, as for an engine's oil pressure.
    Leaving it out is stricter."""

    @model_validator(mode="after")
    def _has_a_bound(self) -> Self:
        if self.above is None and self.below is None:
            raise ValueError("give above, below or both")
        return self


class ProtectionTable(Section):
    """The times and thresholds of the checks that heaters, outputs and sensors tell the same story."""

    sensor_timeout: Duration | None = None
    """How long a guarded sensor may be bad or silent before the run trips; by default `"10 s"` or two
    periods, whichever is longer. Shorter is stricter."""
    output_timeout: Duration | None = None
    """How long an output may disobey before the run trips; by default `"10 s"` or two periods, whichever is
    longer. Shorter is stricter."""
    frozen: Deadline = 60.0
    """How long a noisy temperature may repeat one value, for 30 samples at least, before it counts as frozen.
    Shorter is stricter, and `"off"` ends the check."""
    warming: Deadline = 300.0
    """How long the sensor of a heater without a `response` may take to rise before the run trips. Shorter is
    stricter, and `"off"` ends the check."""
    coasting: Deadline = 600.0
    """How long a temperature may go on rising after its heater is off before the run trips. Shorter is
    stricter, and `"off"` ends the check."""
    rise: PositiveAmount = Amount(0.5, "K")
    """The least change of temperature that counts as warming or cooling. Larger is stricter, since a sensor
    must then move further to pass."""
    room: Annotated[Measured, measured_in("°C", positive=False)] = Measured(30.0)
    """The warmest that the room gets, so that a sensor well above this is not dangling in the air. Higher is
    stricter with a sensor that does not warm, and lower with one that goes on rising after its heater is
    off."""
    by_hand: Duration = 1800.0
    """How long a heater that is set by hand stays on, unless it is set again. Shorter is stricter."""


def load_limits(tables: Tables, channels: Mapping[str, Channel]) -> list[Limit]:
    limits = []
    for key, table in tables.listed("limits", LimitTable):
        if channel := channels.get(table.channel):
            bounds = {"above": math.inf, "below": -math.inf}
            for side in bounds:
                with tables.document.at(*key, side):
                    if (amount := getattr(table, side)) is not None:
                        bounds[side] = channel.reading(amount)
            if bounds["below"] >= bounds["above"]:
                tables.document.problem(key, "it would always trip: below must be less than above")
            limits.append(
                Limit(
                    channel.name,
                    bounds["above"],
                    bounds["below"],
                    table.delay,
                    table.action == "trip",
                    table.while_on,
                )
            )
    return limits


def load_protection(tables: Tables, period: float) -> Protection:
    table = tables.single("protection", ProtectionTable) or ProtectionTable()
    rise = 0.5
    with tables.document.at("protection", "rise"):
        rise = table.rise.difference_in("K")
    usual = max(10.0, 2 * period)
    sensor, output = table.sensor_timeout or usual, table.output_timeout or usual
    return Protection(
        sensor, output, table.frozen, table.warming, table.coasting, rise, table.room.value, table.by_hand
    )


def load_heaters(
    tables: Tables, drives: Drives, channels: Mapping[str, Channel], limits: list[Limit]
) -> list[Heater]:
    document = tables.document
    trips = [limit for limit in limits if limit.trips]
    limited = [
        limit.channel for limit in trips if limit.above < math.inf and channels[limit.channel].is_temperature
    ]
    heaters = []
    for name, drive in drives.all.items():
        key, table = drives.keys[name]
        loops = [loop for loop in drives.loops.values() if loop.output == name]
        held = [
            loop.channel for loop in loops if channels[loop.channel].is_temperature and (loop.gain or 1) > 0
        ]
        if name in drives.owners or not _is_heater(drive, table, drives, held_by_loop=bool(held)):
            for stray in {"warms", "feedback", "cutoff", "response", "plateau"} & table.model_fields_set:
                document.problem((*key, stray), "only a heater takes this key")
            continue
        for channel in table.warms or ():
            if channel in channels and not channels[channel].is_temperature:
                document.problem((*key, "warms"), f"{channel} is not a temperature")
        warms = tuple(dict.fromkeys(table.warms or held or _places(limited, channels) or limited))
        feedback = drives.threshold((*key, "feedback"), table.feedback)
        response = _response(document, key, table, warms)
        plateau = table.plateau.value if table.plateau else None
        heaters.append(Heater(name, warms, feedback, table.cutoff, response, plateau))
        if not trips and not document.has_problem(("limits",)) and not document.has_problem(("channels",)):
            document.problem(
                key, "a heater needs a [[limits]] entry that trips; if it is no heater, say heater = false"
            )
        elif not limited:
            document.warn(key, "no limit guards a temperature from above")
        switches = [outputs_of(drive)[0], *filter(None, [table.cutoff])]
        if not any(drives.outputs[switch].watchdog for switch in switches if switch in drives.outputs):
            document.warn(
                key, "no hardware watchdog: this heater stays on if the computer or its cable fails"
            )
    if drives.all and not heaters and not trips:
        document.warn(
            ("outputs",), "there are outputs but no limits; if one of them heats, say heater = true"
        )
    return heaters


def _response(document: Document, key: KeyPath, table: DriveKeys, warms: tuple[str, ...]) -> Response | None:
    if table.response is None:
        return None
    if not warms and not document.has_problem(("limits",)) and not document.has_problem(("channels",)):
        document.problem((*key, "response"), "is that of a sensor; name it with warms")
    with document.at(*key, "response", "rise"):
        return Response(table.response.rise.difference_in("K"), table.response.lag, table.response.delay)
    return None


def _places(limited: list[str], channels: Mapping[str, Channel]) -> list[str]:
    """A limit on max(a, b) or a - b rests on both sensors, and would hide the loss of one."""
    inputs = [name for limit in limited if not channels[limit].device for name in channels[limit].inputs]
    sensors = [name for name in inputs if channels[name].device and units.is_temperature(channels[name].unit)]
    return [name for name in [*limited, *sensors] if not channels[name].is_difference]


def _is_heater(drive: Drive, table: DriveKeys, drives: Drives, held_by_loop: bool) -> bool:
    if table.heater is not None:
        return table.heater
    if table.warms or table.feedback or table.cutoff or table.response:
        return True
    if _MOVES.search(drive.name) or any(interlock.needs == drive.name for interlock in drives.interlocks):
        return False
    by_unit = drive.square or units.compatible(drive.unit, "W") or units.is_temperature(drive.unit)
    return held_by_loop or by_unit or drive.name in drives.actuators or bool(_HEATS.search(drive.name))
