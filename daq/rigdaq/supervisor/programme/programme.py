"""The state machine: for each point take its steps, measure it, and go on.

Each state is a generator that yields its status, and is resumed with the next frame in the context.
"""

import itertools
import math
from collections.abc import Collection, Generator, Iterator, Mapping
from typing import Literal

from rigdaq import units
from rigdaq.acquisition.frame import Quality
from rigdaq.base.records import Notice
from rigdaq.rig.control import Following
from rigdaq.rig.rig import Point, Rig, Steady, Step
from rigdaq.supervisor.programme.agenda import Agenda
from rigdaq.supervisor.programme.boost import Booster
from rigdaq.supervisor.programme.context import ProgrammeContext, Status
from rigdaq.supervisor.programme.measurement import Measurement
from rigdaq.supervisor.programme.outlook import Outlook
from rigdaq.units import show_duration

_READINGS_AWAITED = 3  # of a slow device, before its sensor counts as dead


class Abandoned(Exception):
    """The programme cannot go on."""


class _Leave(Exception):
    """Thrown into a point's states to end them."""


class Programme:
    def __init__(self, rig: Rig, context: ProgrammeContext, finished: Collection[str] = ()) -> None:
        """Points in `finished` are passed over, but what they set still counts for the next."""
        self.question: str | None = None  # the operator clears it
        self.agenda = Agenda(rig, finished)
        self.is_measuring = False
        self._rig, self._context = rig, context
        self._inherited: dict[str, float | None] = {}
        self._outlook = Outlook(rig, rig.steady, context) if rig.steady else None
        self._booster = self._new_booster()
        self._has_checked_sensors = False
        self._leaving: Literal["", "the point", "at once", "the measurement"] = ""
        self._states = self._run()

    def watch(self) -> None:
        """Take this tick's frame without going on, as in a pause."""
        self._context.headings = {}
        if self._outlook:
            self._outlook.follow()
        if self._booster:
            self._booster.follow()

    def step(self) -> Status | None:
        """None once all points are recorded."""
        self.watch()
        try:
            return self._states.throw(_Leave()) if self._leaving else next(self._states)
        except StopIteration:
            return None

    def leave_point(self) -> None:
        """The steps after the point are still done, unless it is those that are left."""
        self._leaving, self.question, self.is_measuring = "the point", None, False

    def adopt(self, rig: Rig) -> None:
        """Go on with a changed rig file. The present point begins anew only as far as it has changed."""
        old, present = self._rig, self.agenda.present
        before = self.agenda.standing_before()
        self._rig = rig
        self.agenda.adopt(rig)
        is_judged_anew = old.steady != rig.steady or [p.bands for p in old.points] != [
            p.bands for p in rig.points[: len(old.points)]
        ]
        if is_judged_anew:
            self._outlook = Outlook(rig, rig.steady, self._context) if rig.steady else None
        if is_judged_anew or old.limits != rig.limits:
            self._booster = self._new_booster()
        if not rig.points:
            self._states = self._run() if is_judged_anew else self._states
        elif present:
            now = self.agenda.present
            if not now or (now.steps, self.agenda.standing_before()) != (present.steps, before):
                self._leaving, self.question = "at once", None
            elif self.is_measuring and (
                is_judged_anew or now.until != present.until or self._context.overdriven
            ):
                self._leaving = self._leaving or "the measurement"

    def _new_booster(self) -> Booster | None:
        rig = self._rig
        return (
            Booster(rig, rig.steady, self._context, self._outlook)
            if rig.steady and rig.steady.boost and self._outlook
            else None
        )

    @property
    def _steady(self) -> Steady:
        assert self._rig.steady
        return self._rig.steady

    def _run(self) -> Generator[Status, None, None]:
        if self._rig.steady is None:
            yield from itertools.repeat(Status("logging"))
        elif not self._rig.points:
            yield from self._plateaus(self._steady)
        while point := self.agenda.next(self._context.clock):
            # After a jump, the outputs first stand as the points before this one would have left them.
            demand, standing = self._context.demand, self.agenda.standing_before()
            self._inherited = {} if demand == standing else dict.fromkeys(demand) | standing
            self._context.extension = 0.0
            yield from self._point(point)

    def _plateaus(self, steady: Steady) -> Iterator[Status]:
        """A bench set by hand: each new plateau is recorded once."""
        context = self._context
        measurement = Measurement(self._rig, steady, context, steady.bands, self._outlook)
        while True:
            name = f"plateau {self.agenda.plateaus + 1}"
            yield from measurement.record(name, math.inf)
            self.agenda.plateaus += 1
            yield from measurement.await_change(name)

    def _point(self, point: Point) -> Iterator[Status]:
        try:
            for step in point.steps:
                yield from self._step(point, step, self._steady)
            yield from self._measure()
        except _Leave:
            leaving, self._leaving = self._leaving, ""
            if leaving == "at once":
                self.agenda.put_back()
                return
        try:
            for step in self.agenda.present.after if self.agenda.present else ():
                yield from self._step(point, step, self._steady)
        except _Leave:
            self._leaving = ""

    def _measure(self) -> Iterator[Status]:
        context = self._context
        while point := self.agenda.present:
            if self._booster:
                self._booster.begin_point()
            measurement = Measurement(
                self._rig,
                self._steady,
                context,
                point.bands,
                self._outlook,
                self._booster,
                self.agenda.repeated,
            )
            deadline, self.is_measuring = context.clock + self._steady.timeout, True
            try:
                if point.until:
                    yield from measurement.record_until(point.name, point.until, deadline)
                else:
                    yield from measurement.record(point.name, deadline)
                self.agenda.mark_recorded(context.clock)
                return
            except _Leave:
                if self._leaving != "the measurement":
                    raise
                self._leaving = ""
            finally:
                self.is_measuring = False

    def _step(self, point: Point, step: Step, steady: Steady) -> Iterator[Status]:
        context = self._context
        if step.ask:
            yield from self._ask(point, step.ask)
        settings, self._inherited = self._inherited | step.set, {}
        if not self._has_checked_sensors and self._heaters_in(settings):
            yield from self._await_sensors(point)
        if settings or step is point.steps[0]:
            context.notices.append(Notice("point", f"{point.name}: {describe_settings(self._rig, settings)}"))
            if step.ramp:
                yield from self._ramp(point, settings, step.ramp)
            yield from self._set(point, settings, steady)
        until = context.clock + step.wait
        while context.now < until:
            yield Status("holding", f"{show_duration(until - context.now)} to go", point.name)
        if step.settle:
            measurement = Measurement(self._rig, steady, context, point.bands, self._outlook)
            _, verdict = yield from measurement.settle(point.name, context.clock + steady.timeout)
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
        deadline = context.clock + rig.protection.sensor_timeout + _READINGS_AWAITED * slowest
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
        deadline = context.clock + point.ask_timeout
        while self.question:
            if context.is_past(deadline):
                raise Abandoned(f'nobody confirmed "{question}" within {show_duration(point.ask_timeout)}')
            yield Status("asking", question + warning, point.name)
        if self._outlook:
            self._outlook.disturb()

    def _ramp(self, point: Point, settings: dict[str, float | None], seconds: float) -> Iterator[Status]:
        context, began = self._context, self._context.clock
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
        deadline = context.clock + steady.timeout
        yield Status("setting", "", point.name)
        while context.waiting:
            if context.now >= deadline:
                raise Abandoned(f"{point.name} could not be set: {context.waiting}")
            yield Status("setting", context.waiting, point.name)

    def _demand(self, settings: dict[str, float | None]) -> None:
        merged = self._context.demand | settings
        self._context.demand = {name: value for name, value in merged.items() if value is not None}


def describe_settings(rig: Rig, settings: Mapping[str, float | None]) -> str:
    shown = []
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
