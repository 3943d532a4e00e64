"""The [steady] table and the [[points]], with their sweeps spelled out."""

import itertools
import math
import re
from collections.abc import Collection, Iterator, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, StrictBool, ValidationInfo, model_validator

from rigdaq import units
from rigdaq.base.errors import closest, hint
from rigdaq.loading.drives import Drives
from rigdaq.loading.output_keys import ThresholdTable
from rigdaq.loading.tables import Tables
from rigdaq.rig.control import Following
from rigdaq.rig.document import Document
from rigdaq.rig.lines import KeyPath
from rigdaq.rig.quantities import Amount, Delay, Duration, PositiveAmount, Setting, parse_setting
from rigdaq.rig.rig import Band, Channel, Point, Steady, Step
from rigdaq.rig.section import ChannelName, Name, Section, SettableName, fold_keys

MAX_POINTS = 10_000
_ROOM = re.compile(
    r"room|ambient|surround|umgebung|raum|otocz|(?<![a-z])t?(amb|lab|inf)(?![a-z])", re.IGNORECASE
)

Swept = dict[str, Amount | bool]


Watched = Annotated[list[ChannelName], Field(min_length=1)]


def _setting_or_channel(given: object, info: ValidationInfo) -> Amount | bool | Following:
    channels = (info.context or {}).get("channels") or ()
    if isinstance(given, str) and given in channels:
        return Following(given)
    if isinstance(given, list):
        raise ValueError("expected one value; a list that gives several points goes into sweep")
    try:
        return parse_setting(given)
    except ValueError as error:
        similar = closest(given, channels) if isinstance(given, str) else None
        raise ValueError(
            f'{error}; did you mean the channel "{similar}"?' if similar else str(error)
        ) from None


Target = Annotated[
    Amount | bool | Following, PlainValidator(_setting_or_channel, json_schema_input_type=str | float | bool)
]


class SteadyTable(Section):
    """When the bench counts as steady, and how long a point is then recorded."""

    channels: Watched | None = None
    """A list of the channels that must stand still. By default they are all the temperatures, apart from
    those named as the room's, such as `room`, `t_amb` or `ambient`."""
    band: PositiveAmount = Amount(0.1, "K")
    """How far each channel may move in one window: a difference, or a share of its reading such as `"0.5 %"`.
    Smaller is stricter."""
    bands: dict[ChannelName, PositiveAmount] = Field(default_factory=dict)
    """Bands for single channels, each in its own unit, such as `{ flow = "2 %" }`. These channels are watched
    too."""
    remaining: PositiveAmount | None = None
    """With a difference such as `"0.2 K"`, a point also waits until the estimated distance to the final value
    is that small."""
    rule: Literal["trend", "literal"] = "trend"
    """`"trend"` applies the band to the signal under the noise, and `"literal"` to the raw samples."""
    window: Duration = 180.0
    """The time over which a channel must stay within its band. Longer is stricter."""
    average: Duration | None = None
    """How long a steady point is recorded, such as `"5 min"`. By default it is one window."""
    timeout: Duration = 4 * 3600.0
    """How long a point may take to settle. After this it is recorded as not steady, and the run goes on."""
    boost: StrictBool = False
    """With `true`, the heater is overdriven at the start of each point, so that the bench settles sooner."""
    extrapolate: StrictBool = False
    """With `true`, a point that timed out, or a log that ended too soon, is reduced to its estimated final
    values and flagged `extrapolated`."""


class StepTable(Section):
    """One step before or after a point is measured. It does its `ask`, `set` with `ramp`, `wait` and
    `settle`, in that order."""

    ask: Name | None = None
    """Text for the operator, who confirms with `rigdaq ack` before the step goes on."""
    set: dict[SettableName, Target] = Field(default_factory=dict)
    """Values for outputs, actuators and loops' targets, such as `{ fan = true }`."""
    ramp: Delay = 0.0
    """The time over which the values of `set` are reached."""
    wait: Delay = 0.0
    """How long to wait once the values are set."""
    settle: StrictBool = False
    """With `true`, the step ends only when the bench is steady."""


class PointTable(Section):
    """One operating point of the programme. Points are run in the order of the file."""

    name: Name | None = None
    """The point's name in the results. By default it is `point N`."""
    ask: Name | None = None
    """Text for the operator, who confirms with `rigdaq ack` before anything is set."""
    ask_timeout: Duration = 1800.0
    """How long the operator has to confirm. After this the run ends safely, as failed."""
    set: dict[SettableName, Target] = Field(default_factory=dict)
    """Values for outputs, actuators and loops' targets, such as `{ heater = "120 V" }`; `false` turns one
    off. Each keeps its value until a later point changes it. A loop whose target is a channel's name follows
    that channel, as in `{ guard = "T_main" }`."""
    ramp: Delay = 0.0
    """The time over which the values of `set` are reached."""
    sweep: dict[Name, Annotated[list[Setting], Field(min_length=1)]] = Field(default_factory=dict)
    """Lists of values, such as `{ oil = [60, 70, 80] }`, that give a point for every combination, at most
    10,000, with the last list changing fastest. `{oil}` in `name` and `ask` then stands for the value."""
    steps: list[StepTable] = Field(default_factory=list)
    """A list of steps that are done before the point is measured."""
    after: list[StepTable] = Field(default_factory=list)
    """A list of steps that are done after the point is measured."""
    watch: Watched | None = None
    """A list of the channels that must be steady for this point. By default they are those of `[steady]`."""
    until: ThresholdTable | None = None
    """Records everything until a channel passes a value, such as `{ channel = "TW1", above = 98 }`, instead
    of settling and averaging."""
    method: dict[str, Any] = Field(default_factory=dict)
    """Keys of `[method]` that differ for this point, such as `{ tube = "finned" }`."""
    constants: dict[str, Any] = Field(default_factory=dict)
    """Constants for this point's formulas, such as `{ thickness = "20 mm" }`. They add to those of `[method]`."""

    @model_validator(mode="after")
    def _sets_each_once(self) -> Self:
        if both := sorted(self.set.keys() & self.sweep.keys()):
            raise ValueError(f"{both[0]} is in both set and sweep")
        return self


def load_programme(
    tables: Tables, channels: Mapping[str, Channel], drives: Drives, period: float
) -> tuple[Steady | None, list[Point]]:
    if not any(name in tables for name in ("steady", "points", "method")):
        return None, []
    document = tables.document
    table = tables.single("steady", SteadyTable) or SteadyTable()
    if table.window < 2 * period:
        document.problem(
            ("steady", "window"), f"must be at least two periods, {units.show_duration(2 * period)}"
        )
    if table.timeout < table.window:
        document.warn(("steady", "timeout"), "is shorter than the window, so no point can become steady")
    reader = _Points(document, channels, drives, table)
    if table.remaining and table.rule == "literal":
        document.problem(("steady", "remaining"), "the literal rule makes no estimate of the distance to go")
    bands = reader.bands(table.channels, table.bands)
    steady = Steady(
        bands,
        table.window,
        table.average or table.window,
        table.timeout,
        table.rule == "literal",
        table.boost,
        table.extrapolate,
    )
    for key, point in tables.listed("points", PointTable):
        reader.add(key, point, steady)
    return steady, list(reader.points.values())


class _Points:
    def __init__(
        self, document: Document, channels: Mapping[str, Channel], drives: Drives, steady: SteadyTable
    ) -> None:
        self.points: dict[str, Point] = {}
        self._document = document
        self._channels = channels
        self._drives = drives
        self._steady = steady
        self._standing: dict[str, float] = {}  # what earlier steps have left set

    def bands(self, names: list[str] | None, more: Collection[str] = ()) -> dict[str, Band]:
        channels = self._channels
        temperatures = [name for name, channel in channels.items() if units.is_temperature(channel.unit)]
        names = (
            names
            or [name for name in temperatures if not _ROOM.search(name) or channels[name].inputs]
            or temperatures
        )
        names = names or [name for name, channel in channels.items() if not channel.unit]
        if not (names or more) and channels and self._document.declared["devices"]:
            self._document.problem(("steady", "channels"), "is missing, and no channel is a temperature")
        return {name: self._band(channels[name]) for name in (*names, *more) if name in channels}

    def _band(self, channel: Channel) -> Band:
        own, remaining = self._steady.bands.get(channel.name), self._steady.remaining
        given = own or self._steady.band
        if (width := channel.width(given)) is None:
            cause = f"{given} does not fit {channel.name}, which is in {channel.unit or 'plain numbers'}"
            key: KeyPath = ("steady", "bands", channel.name) if own else ("steady", "band")
            self._document.problem(key, cause + "; give it its own in bands" * (not own))
            return Band()
        distance = channel.width(remaining) if remaining else None
        if remaining and distance is None and not own:
            self._document.problem(("steady", "remaining"), f"{remaining} does not fit {channel.name}")
        return Band(*width, *(distance or (math.inf, 0.0)))

    def add(self, key: KeyPath, table: PointTable, steady: Steady) -> None:
        bands = self.bands(table.watch) if table.watch else steady.bands
        for swept in self._combinations(key, table):
            name = self._name(table, swept)
            if name in self.points:
                self._document.problem((*key, "name"), f'another point is called "{name}"')
            settable = {what: value for what, value in swept.items() if self._is_settable(what)}
            first = StepTable.model_construct(ask=table.ask, set=table.set | settable, ramp=table.ramp)
            steps = [self._step(key, first, swept)]
            steps += [self._step((*key, "steps", n), step, swept) for n, step in enumerate(table.steps)]
            after = [self._step((*key, "after", n), step, swept) for n, step in enumerate(table.after)]
            until = self._drives.threshold((*key, "until"), table.until)
            self.points[name] = Point(
                name,
                tuple(steps),
                tuple(after),
                bands,
                table.ask_timeout,
                until,
                _method_keys(table),
                int(key[1]),
            )

    def _is_settable(self, name: str) -> bool:
        return any(
            name in (self._document.declared[table] or ()) for table in ("outputs", "actuators", "loops")
        )

    def _combinations(self, key: KeyPath, table: PointTable) -> Iterator[Swept]:
        asks = " ".join(filter(None, [table.ask, *(step.ask for step in table.steps)]))
        for name in table.sweep:
            if not self._is_settable(name) and f"{{{name}}}" not in asks:
                known = hint(name, [*self._drives.all, *self._drives.loops])
                self._document.problem(
                    (*key, "sweep", name), f"is nothing to set, and no ask holds {{{name}}}{known}"
                )
        for name in re.findall(r"\{(\w+)\}", f"{table.name} {asks}") if table.sweep else ():
            if name not in table.sweep:
                self._document.warn(key, f"{{{name}}} is not in its sweep{hint(name, table.sweep)}")
        if len(self.points) + math.prod(map(len, table.sweep.values())) > MAX_POINTS:
            self._document.problem((*key, "sweep"), f"more than the limit of {MAX_POINTS} points")
            return
        for values in itertools.product(*table.sweep.values()):
            yield dict(zip(table.sweep, values, strict=True))

    def _name(self, table: PointTable, swept: Swept) -> str:
        unnamed = [what for what in swept if f"{{{what}}}" not in (table.name or "")]
        parts = [*filter(None, [table.name]), *(f"{what} {{{what}}}" for what in unnamed)]
        return _fill(", ".join(parts), swept) or f"point {len(self.points) + 1}"

    def _step(self, key: KeyPath, table: StepTable, swept: Swept) -> Step:
        settings: dict[str, float | None] = {}
        for name, given in table.set.items():
            place = (*key, "sweep" if name in swept else "set", name)
            with self._document.at(*place):
                if name in self._drives.loops:
                    settings[name] = self._target(name, given)
                elif isinstance(given, Following):
                    raise ValueError(f"only a loop can follow a channel, and {name} is none")
                elif drive := self._drives.free(place, name):
                    settings[name] = drive.setting(given)
        with self._document.at(*key, "set"):
            settings = self._take_over(settings) | settings
            standing = self._standing | settings
            self._standing = {name: value for name, value in standing.items() if value is not None}
            self._check_needs()
        return Step(table.ask and _fill(table.ask, swept), settings, table.ramp, table.wait, table.settle)

    def _target(self, name: str, given: Amount | bool | Following) -> float | None:
        loop = self._drives.loops[name]
        if isinstance(given, Following):
            own, other = self._channels[loop.channel], self._channels.get(given.channel)
            if other is own:
                raise ValueError(f"{name} holds {own.name}, and cannot follow it too")
            if other and (other.unit or units.CELSIUS) != (own.unit or units.CELSIUS):
                raise ValueError(
                    f"{own.name} is in {own.unit}, but {other.name} in {other.unit}; give both the same unit"
                )
            return given
        if given is True:
            raise ValueError(f"{name} is a loop; give its target, or false to turn it off")
        return self._channels[loop.channel].reading(given) if given else None

    def _take_over(self, settings: dict[str, float | None]) -> dict[str, float | None]:
        """Setting a drive ends the loop that held it, and a loop takes its drive from whatever had it."""
        drive_of = {name: loop.output for name, loop in self._drives.loops.items()}
        taken: dict[str, str] = {}
        for name in (name for name, value in settings.items() if value is not None):
            if (rival := taken.setdefault(drive_of.get(name, name), name)) != name:
                raise ValueError(f"{rival} and {name} would both drive {drive_of.get(name, name)}")
        return {name: None for name in self._standing if drive_of.get(name, name) in taken}

    def _check_needs(self) -> None:
        """A switch that is needed comes on by itself, but anything else must be told how far."""
        drives, loops = self._drives.all, self._drives.loops
        on = {loops[name].output for name in self._standing if name in loops}
        on |= {name for name, value in self._standing.items() if name in drives and value > drives[name].low}
        for interlock in self._drives.interlocks:
            needed = drives.get(interlock.needs)
            if interlock.output in on and needed and needed.name not in on:
                if not needed.switch and needed.safe == needed.low:
                    raise ValueError(
                        f"{interlock.output} needs {needed.name}, so give {needed.name} a value too"
                    )
                on.add(needed.name)


def _method_keys(table: PointTable) -> dict[str, Any]:
    keys = fold_keys(table.method, ("constants",))
    if table.constants and isinstance(keys.get("constants", {}), dict):
        keys["constants"] = keys.get("constants", {}) | table.constants
    return keys


def _fill(template: str, swept: Swept) -> str:
    shown = {
        name: ("on" if value else "off") if isinstance(value, bool) else str(value)
        for name, value in swept.items()
    }
    return re.sub(r"\{([^{}]*)\}", lambda match: shown.get(match[1], match[0]), template)
