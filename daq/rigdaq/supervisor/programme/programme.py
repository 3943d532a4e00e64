"""The state machine: for each point take its steps, measure it, and go on.

Each state is a generator that yields its status, and is resumed with the next frame in the context.
"""

import itertools
import math
from collections.abc import Collection, Iterator, Mapping

from rigdaq import units
from rigdaq.acquisition.frame import Quality
from rigdaq.base.records import Notice
from rigdaq.rig.control import Following
from rigdaq.rig.rig import Point, Rig, Steady, Step
from rigdaq.supervisor.programme.boost import Booster
from rigdaq.supervisor.programme.context import ProgrammeContext, Status
from rigdaq.supervisor.programme.measurement import Measurement
from rigdaq.supervisor.programme.outlook import Outlook
from rigdaq.units import show_duration

_READINGS_AWAITED = 3  # of a slow device, before its sensor counts as dead


class Abandoned(Exception):
    """The programme cannot go on."""


class Programme:
    def __init__(self, rig: Rig, context: ProgrammeContext, finished: Collection[str] = ()) -> None:
        """Points in `finished` are passed over, but what they set still counts for the next."""
        self.question: str | None = None  # the operator clears it
        self._rig, self._context, self._finished = rig, context, finished
        self._inherited: dict[str, float | None] = {}
        self._outlook = Outlook(rig, rig.steady, context) if rig.steady else None
        self._booster = None
        if rig.steady and self._outlook and rig.steady.boost:
            self._booster = Booster(rig, rig.steady, context, self._outlook)
        self._has_checked_sensors = False
        self._states = self._run()

    def step(self) -> Status | None:
        """None once all points are recorded."""
        self._context.headings = {}
        if self._outlook:
            self._outlook.follow()
        if self._booster:
            self._booster.follow()
        return next(self._states, None)

    def _run(self) -> Iterator[Status]:
        steady = self._rig.steady
        if steady is None:
            yield from itertools.repeat(Status("logging"))
        elif not self._rig.points:
            yield from self._plateaus(steady)
        else:
            for point in self._rig.points:
                if point.name not in self._finished:
                    yield from self._point(point, steady)
                    continue
                for step in (*point.steps, *point.after):
                    self._inherited |= step.set

    def _plateaus(self, steady: Steady) -> Iterator[Status]:
        """A bench set by hand: each new plateau is recorded once."""
        measurement = Measurement(self._rig, steady, self._context, steady.bands, self._outlook)
        for number in itertools.count(1):
            yield from measurement.record(f"plateau {number}", math.inf)
            yield from measurement.await_change(f"plateau {number}")

    def _point(self, point: Point, steady: Steady) -> Iterator[Status]:
        for step in point.steps:
            yield from self._step(point, step, steady)
        if self._booster:
            self._booster.begin_point()
        measurement = Measurement(self._rig, steady, self._context, point.bands, self._outlook, self._booster)
        deadline = self._context.frame.elapsed + steady.timeout
        if point.until:
            yield from measurement.record_until(point.name, point.until, deadline)
        else:
            yield from measurement.record(point.name, deadline)
        for step in point.after:
            yield from self._step(point, step, steady)

    def _step(self, point: Point, step: Step, steady: Steady) -> Iterator[Status]:
        context = self._context
        if step.ask:
            yield from self._ask(point, step.ask)
        settings, self._inherited = self._inherited | step.set, {}
        if not self._has_checked_sensors and self._heaters_in(settings):
            yield from self._await_sensors(point)
        if settings or step is point.steps[0]:
            context.notices.append(Notice("point", f"{point.name}: {self._describe(settings)}"))
            if step.ramp:
                yield from self._ramp(point, settings, step.ramp)
            yield from self._set(point, settings, steady)
        until = context.frame.elapsed + step.wait
        while context.now < until:
            yield Status("holding", f"{show_duration(until - context.now)} to go", point.name)
        if step.settle:
            measurement = Measurement(self._rig, steady, context, point.bands, self._outlook)
            _, verdict = yield from measurement.settle(point.name, context.frame.elapsed + steady.timeout)
            if not verdict.steady:
                raise Abandoned(f"{point.name} did not settle, and its next steps depend on that")

    def _heaters_in(self, settings: Mapping[str, float | None]) -> list[str]:
        """The heaters that these settings turn on."""
        rig = self._rig
        on = {
            rig.loops[name].output
            for name, value in settings.items()
            if name in rig.loops and value is not None
        }
        on |= {
            name
            for name, value in settings.items()
            if name in rig.drives and value != rig.drives[name].safe and value is not None
        }
        return [heater.name for heater in rig.heaters if heater.name in on]

    def _await_sensors(self, point: Point) -> Iterator[Status]:
        """A night's heating is wasted if the method cannot do without a sensor that is dead from the start."""
        rig, context = self._rig, self._context
        self._has_checked_sensors = True
        slowest = max((rig.channels[name].period for name in rig.needed), default=0.0)
        deadline = context.frame.elapsed + rig.protection.sensor_timeout + _READINGS_AWAITED * slowest
        dead = list(rig.needed)
        while dead := [name for name in dead if context.frame.quality[rig.index[name]]]:
            causes = ", ".join(
                f"{name} ({Quality(context.frame.quality[rig.index[name]]).label})" for name in dead
            )
            message = f"the method needs {causes}, which has no good reading"
            # A meter may be silent until its supply or its flow is on, but a thermometer has no such excuse.
            if not any(units.is_temperature(rig.channels[name].unit) for name in dead):
                context.notices.append(Notice("alarm", f"{message} before the heating begins", "warning"))
                return
            if context.now >= deadline:
                raise Abandoned(f"{message}; nothing was heated")
            yield Status("setting", message, point.name)

    def _ask(self, point: Point, question: str) -> Iterator[Status]:
        context = self._context
        self.question = question
        warning = ""
        if heaters := self._heaters_in(context.demand):
            warning = f" (take care: {' and '.join(heaters)} {'are' if heaters[1:] else 'is'} on)"
        context.notices.append(
            Notice("operator", f"{point.name}: {question}{warning}; confirm with `rigdaq ack`", "warning")
        )
        deadline = context.frame.elapsed + point.ask_timeout
        while self.question:
            if context.now >= deadline:
                raise Abandoned(f'nobody confirmed "{question}" within {show_duration(point.ask_timeout)}')
            yield Status("asking", question + warning, point.name)
        if self._outlook:
            self._outlook.disturb()

    def _ramp(self, point: Point, settings: dict[str, float | None], seconds: float) -> Iterator[Status]:
        context, began = self._context, self._context.frame.elapsed
        starts = {
            name: self._standing(name, value)
            for name, value in settings.items()
            if value is not None and not isinstance(value, Following)
        }
        while (share := (context.now - began) / seconds) < 1:
            moving = {
                name: start + share * ((settings[name] or 0.0) - start) for name, start in starts.items()
            }
            self._demand(settings | moving)
            yield Status("ramping", f"{show_duration(began + seconds - context.now)} to go", point.name)

    def _standing(self, name: str, goal: float) -> float:
        """Where a ramp starts."""
        rig, context = self._rig, self._context
        if name in rig.loops:
            reading = float(context.frame.values[rig.index[rig.loops[name].channel]])
            if name in context.demand and not isinstance(context.demand[name], Following):
                return context.demand[name]
            return goal if math.isnan(reading) else reading
        drive = rig.drives[name]
        held = [
            drive.value_for(effort)
            for loop, effort in context.efforts.items()
            if rig.loops[loop].output == name
        ]
        return goal if drive.switch else held[0] if held else context.demand.get(name, drive.safe)

    def _set(self, point: Point, settings: dict[str, float | None], steady: Steady) -> Iterator[Status]:
        context = self._context
        self._demand(settings)
        deadline = context.frame.elapsed + steady.timeout
        yield Status("setting", "", point.name)
        while context.waiting:
            if context.now >= deadline:
                raise Abandoned(f"{point.name} could not be set: {context.waiting}")
            yield Status("setting", context.waiting, point.name)

    def _demand(self, settings: dict[str, float | None]) -> None:
        merged = self._context.demand | settings
        self._context.demand = {name: value for name, value in merged.items() if value is not None}

    def _describe(self, settings: dict[str, float | None]) -> str:
        rig, shown = self._rig, []
        for name, value in settings.items():
            if value is None:
                shown.append(f"{name} off")
            elif isinstance(value, Following):
                shown.append(f"{name} to follow {value.channel}")
            elif name in rig.loops:
                shown.append(f"{name} {rig.channels[rig.loops[name].channel].show(value)}")
            else:
                shown.append(f"{name} {rig.drives[name].show(value)}")
        return f"setting {', '.join(shown)}" if shown else "nothing to set"
