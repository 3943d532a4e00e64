"""All deciding, once a frame: protection first, then the programme, then control. No I/O and no clock."""

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace

from rigdaq.acquisition.frame import Floats, Frame
from rigdaq.base.errors import Refused
from rigdaq.base.records import Ending, Notice
from rigdaq.estimation.approach import Heading
from rigdaq.rig.control import Following
from rigdaq.rig.rig import Point, Rig
from rigdaq.supervisor.by_hand import ByHand, checked_settings
from rigdaq.supervisor.control.controller import Command, Controller
from rigdaq.supervisor.medians import Medians
from rigdaq.supervisor.programme.agenda import Agenda
from rigdaq.supervisor.programme.context import Capture, ProgrammeContext, Status
from rigdaq.supervisor.programme.programme import Abandoned, Programme, describe_settings
from rigdaq.supervisor.protection.frozen import FrozenWatch
from rigdaq.supervisor.protection.protection import Protection, deciding_channels
from rigdaq.supervisor.view import View
from rigdaq.units import show_duration


@dataclass(frozen=True)
class Decision:
    frame: Frame  # as it is to be recorded
    command: Command
    status: Status
    notices: list[Notice]
    captures: list[Capture]
    ended: Ending | None  # a programme has just come to rest, with every output safe


class Supervisor:
    def __init__(self, rig: Rig) -> None:
        self.trip: str | None = None
        self.ending: Ending | None = None  # the programme is over, and the bench is winding down
        self._rig = rig
        self._frozen, self._protection, self._controller = FrozenWatch(rig), Protection(rig), Controller(rig)
        self._medians = Medians(rig, deciding_channels(rig))
        self._notices: list[Notice] = []
        self._alarmed: set[str] = set()
        self._held_on_plateau: set[str] = set()
        self._programme: Programme | None = None
        self._starting: Collection[str] | None = None
        self._context: ProgrammeContext | None = None
        self._view: View | None = None
        self.by_hand = ByHand()
        self.changed_at = 0.0  # when the demand last changed
        self._held: dict[str, float] | None = None  # the demand of a programme that is paused
        self._demand: dict[str, float] = {}  # of the last tick
        self._last_status = Status("starting")
        self.doubts_a_heater = False  # one is switched off, but is not yet known to be off

    @property
    def busy(self) -> bool:
        return bool(self._programme or self.ending) or self._starting is not None

    @property
    def awaits_cooling(self) -> bool:
        view = self._view
        return view is not None and any(guard.awaits_cooling(view.now) for guard in self._protection.guards)

    @property
    def headings(self) -> Mapping[str, Heading | None]:
        """Where each channel is going, while a point is being measured."""
        return self._context.headings if self._context and self._programme else {}

    @property
    def is_paused(self) -> bool:
        return self._held is not None

    @property
    def is_worked_by_hand(self) -> bool:
        return self.by_hand.is_in_use(self._rig)

    @property
    def demand(self) -> dict[str, float]:
        """The values of drives and the targets of loops that stand now."""
        return _targets(self._demand, self._view) if self._view else {}

    @property
    def agenda(self) -> Agenda | None:
        return self._programme.agenda if self._programme and self._rig.points else None

    def time_to_go(self) -> float | None:
        agenda, context = self.agenda, self._context
        return agenda.time_to_go(context.clock, self._last_status.eta) if agenda and context else None

    def start(self, finished: Collection[str] = ()) -> None:
        if self.ending:
            raise Refused("the bench is still winding down; `rigdaq status` says what it waits for")
        if self.busy:
            raise Refused("the programme is running already" if self._rig.points else "it is logging already")
        if self.trip and self._rig.points:
            raise Refused(f"tripped: {self.trip}; clear with `rigdaq reset`")
        self._starting = finished
        self.by_hand.clear()
        self._protection.leave_to_programme()

    def end(self, ending: Ending) -> None:
        """Also ends all that is set by hand."""
        if not (self.busy or self.is_worked_by_hand):
            raise Refused("no programme is running")
        self.by_hand.clear()
        if self.busy:
            self.ending, self._programme, self._starting, self._held = self.ending or ending, None, None, None

    def set_by_hand(self, given: Mapping[str, object], seconds: float | None = None) -> str:
        """Returns what was done. A heater goes safe after `seconds`, unless it is set again."""
        rig = self._rig
        if self.trip:
            raise Refused(f"tripped: {self.trip}; clear with `rigdaq reset`")
        if self.ending or self._view is None:
            raise Refused("the bench is still winding down" if self.ending else "there is no reading yet")
        if self.busy and rig.points and not self.is_paused:
            raise Refused("the programme is running; pause it first")
        settings, seconds = (
            checked_settings(rig, given),
            rig.protection.by_hand if seconds is None else seconds,
        )
        lapsing = self.by_hand.take(rig, settings, self._held or {}, self._view.now, seconds)
        if {rig.loops[name].output if name in rig.loops else name for name in settings} - rig.heating_drives:
            self._protection.allow_any_cooling()
        lapse = (
            f"; {', '.join(lapsing)} goes safe in {show_duration(seconds)} unless it is set again"
            if lapsing
            else ""
        )
        return describe_settings(rig, settings) + lapse

    def pause(self) -> None:
        _, context = self._running()
        if self.is_paused:
            raise Refused("it is paused already")
        context.end_boost()
        self._held = dict(context.demand)

    def unpause(self) -> None:
        if self._held is None or self._context is None:
            raise Refused("it is not paused")
        self._context.demand, self._held = self._held, None
        self._context.interruptions += 1
        self.by_hand.clear()

    def skip(self) -> str:
        programme, _ = self._running()
        if (point := programme.agenda.present) is None:
            raise Refused("no point has begun")
        programme.leave_point()
        return point.name

    def take_present_point(self) -> Point | None:
        """Ends the point that is being measured, if one is."""
        programme, context = self._programme, self._context
        if self.is_paused:
            return None
        if not (programme and context and programme.is_measuring and (point := programme.agenda.present)):
            return None
        programme.agenda.mark_recorded(context.clock)
        programme.leave_point()
        return point

    def doubts(self) -> tuple[str, ...]:
        return self._protection.doubts()

    def repeat(self, name: str) -> str:
        return self._running()[0].agenda.repeat(name)

    def extend(self, seconds: float) -> None:
        self._running()[1].extension += seconds

    def adopt(self, rig: Rig) -> None:
        """Go on with other points, limits and steady settings. All else in `rig` must be as it was."""
        self._rig = rig
        self._protection.adopt(rig)
        self._medians.adopt(deciding_channels(rig))
        if self._programme:
            self._programme.adopt(rig)

    def _running(self) -> tuple[Programme, ProgrammeContext]:
        if not (self._programme and self._context and self._rig.points):
            raise Refused("no programme is running")
        return self._programme, self._context

    def acknowledge(self) -> str:
        if not (self._programme and self._programme.question):
            raise Refused("nothing waits for the operator")
        question, self._programme.question = self._programme.question, None
        return question

    def reset(self) -> None:
        if self.trip is None:
            raise Refused("nothing has tripped")
        if self.ending:
            raise Refused("the bench is still winding down")
        if causes := self._protection.causes(self._view) if self._view else ["there is no reading yet"]:
            raise Refused(f"the cause is not gone: {'; '.join(causes)}")
        self.trip, self._protection = None, Protection(self._rig)

    def check_limits_early(self, frame: Frame) -> dict[str, float] | None:
        """Check the limits on a frame that may be incomplete. Returns the outputs if they change at once."""
        if self.trip or not (breaches := self._protection.limits.trips(frame)):
            return None
        self._trip(breaches[0])
        supports = {interlock.needs for interlock in self._rig.interlocks}  # the next step winds these down
        return {name: safe for name, safe in self._rig.safe_state().items() if name not in supports}

    glance = check_limits_early  # its released name

    def step(self, frame: Frame, actual: Floats, energised: Collection[str] = ()) -> Decision:
        """`energised` are the outputs that were switched on and have not been seen safe since."""
        self._view = view = View(self._rig, self._frozen.screen(frame), actual, self._medians)
        self._medians.add(view.frame)
        context = self._context = self._context or ProgrammeContext(view.frame)
        last = self._controller.last
        faults = self._protection.faults(view, last, _targets(context.demand, view))
        if faults and not self.trip:
            self._trip(faults[0])
        self._notices += self._protection.limits.alarms(view.frame)
        self._raise_alarm_if_unsafe()

        if self.is_paused:
            context.paused_for += view.now - context.frame.elapsed
        context.frame, context.waiting, context.captures = view.frame, self._waiting(view, last), []
        context.efforts, context.integrals = last.efforts, last.integrals
        context.notices, self._notices = self._notices, []
        context.notices += self._frozen.notices()
        agenda = self.agenda  # gone once the last point has been recorded
        status = self._advance(context)
        if context.captures:
            reasons = self._protection.doubts(is_last=bool(agenda and agenda.has_measured_all))
            context.captures = [
                replace(capture, suspects=self._frozen.suspects, doubts=reasons)
                for capture in context.captures
            ]
        doubts = {g.heater.name: doubt for g in self._protection.guards if (doubt := g.doubt(view.now))}
        self.doubts_a_heater = bool(doubts)
        command = self._controller.step(
            _targets(context.demand, view), view, self._protection.blind(view), doubts
        )
        ended = None
        if self.ending:
            winding = self._winding_down(last, command, energised, doubts)
            status = Status("stopping", winding)
            context.notices += self._plateau_alarms()
            if not winding:
                ended, self.ending = self.ending, None
                context.notices += self._last_warnings()
        if self.trip:
            status = Status("tripped", self.trip)
        elif ended:
            status = Status("idle", ended.reason)
        return Decision(view.frame, command, status, context.notices, context.captures, ended)

    def _advance(self, context: ProgrammeContext) -> Status:
        rig, now = self._rig, context.frame.elapsed
        if self._starting is not None:
            context.demand = {}
            self._programme, self._starting = Programme(rig, context, self._starting), None
        context.notices += self.by_hand.expire(rig, now)
        status = None
        if self._programme and self._held is not None:
            self._programme.watch()
            present = self._programme.agenda.present
            status = Status(
                "paused",
                "the outputs and the clocks are held; go on with `rigdaq unpause`",
                present.name if present else None,
            )
        elif self._programme:
            status = self._step_programme(self._programme, context)
        if not (self._programme and rig.points) or self._held is not None:
            context.demand = self.by_hand.over(rig, self._held or {})
        if context.demand != self._demand:
            self._demand, self.changed_at = context.demand, now
        if status and status.state == "asking":
            self._protection.operator_is_at_work(now)
        self._protection.expect(context.demand, steady=bool(status and status.state == "averaging"))
        self._last_status = status or Status("idle", self._why_idle(context))
        return self._last_status

    def _why_idle(self, context: ProgrammeContext) -> str:
        if context.demand and context.waiting:
            return context.waiting
        if context.demand and self.is_worked_by_hand:
            return "outputs are set by hand"
        return "waiting for `rigdaq start`"

    def _step_programme(self, programme: Programme, context: ProgrammeContext) -> Status | None:
        try:
            if status := programme.step():
                return status
            self.end(Ending("done", "all points are recorded"))
        except Abandoned as reason:
            context.notices.append(Notice("timeout", str(reason), "error"))
            self.end(Ending("failed", str(reason)))
        return None

    def _trip(self, cause: str) -> None:
        self.trip, self._held = cause, None
        self.by_hand.clear()
        in_use = self._controller.last.drives
        done = [f"{heater.name} off" for heater in self._rig.heaters if heater.name in in_use] or [
            "all outputs to their safe state"
        ]
        for interlock in self._rig.interlocks:
            if interlock.run_on and interlock.needs in in_use and interlock.output in in_use:
                done.append(f"{interlock.needs} runs on for up to {show_duration(interlock.run_on)}")
        self._notices.append(
            Notice("trip", f"tripped: {cause}; {', '.join(done)}; clear with `rigdaq reset`", "error")
        )
        if self._rig.points and self.busy:  # a bench set by hand goes on logging
            self.ending, self._programme, self._starting = Ending("tripped", cause), None, None

    def _raise_alarm_if_unsafe(self) -> None:
        protection = self._protection
        unsafe = {*protection.unsafe, *(guard.heater.name for guard in protection.guards if guard.stuck)}
        if unsafe == self._alarmed:
            return
        if fresh := sorted(unsafe - self._alarmed):
            message = f"{', '.join(fresh)} MAY STILL BE ON: the safe state is not confirmed; still trying"
            self._notices.append(Notice("unsafe", message, "critical"))
        if cleared := sorted(self._alarmed - unsafe):
            self._notices.append(Notice("unsafe", f"{', '.join(cleared)}: the safe state is confirmed"))
        self._alarmed = unsafe

    def _waiting(self, view: View, last: Command) -> str:
        if last.waiting:
            return last.waiting[0]
        regulated = {self._rig.loops[name].output for name in last.efforts}  # these never stand still
        for name, wanted in last.outputs.items():
            if name in last.pulses or (name in regulated and not math.isnan(view.actual[name])):
                continue
            if not self._rig.outputs[name].agrees(view.actual[name], wanted):
                return f"{name} has not confirmed its value"
        return ""

    def _plateau_alarms(self) -> Iterator[Notice]:
        """Once for each heater, as the daemon may go on watching it for hours."""
        held = {guard.heater.name for guard in self._protection.guards if guard.stays_on_plateau}
        for name in sorted(held - self._held_on_plateau):
            message = (
                f"nothing shows that {name} is off, since its sensor is still on the plateau; look at it"
            )
            yield Notice("alarm", message, "warning")
        self._held_on_plateau = held

    def _last_warnings(self) -> Iterator[Notice]:
        for guard in self._protection.guards:
            if self.trip and guard.warms_on:
                message = f"{guard.heater.name} MAY STILL BE ON: it has only got warmer since the trip"
                yield Notice("unsafe", message, "critical")

    def _winding_down(
        self, last: Command, command: Command, energised: Collection[str], doubts: dict[str, str]
    ) -> str:
        for doubt in doubts.values():
            return doubt
        for name, left in command.running_on.items():
            return f"{name} runs on for {show_duration(max(left, 0))}"
        for name in energised:
            return f"{name} has not confirmed its safe state"
        for heater in self._rig.heaters:
            # Its relay may be between two pulses, and its guard has yet to see it off.
            if heater.name in last.drives:
                return f"{heater.name} is being switched off"
        return ""


def _targets(demand: dict[str, float], view: View) -> dict[str, float]:
    """With each followed channel's present reading, which is NaN while that is bad."""
    return {
        name: view.median(value.channel) if isinstance(value, Following) else value
        for name, value in demand.items()
    }
