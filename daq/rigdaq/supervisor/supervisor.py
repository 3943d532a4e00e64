"""All deciding, once a frame: protection first, then the programme, then control. No I/O and no clock."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

from rigdaq.acquisition.frame import Floats, Frame
from rigdaq.base.errors import Refused
from rigdaq.base.records import Ending, Notice
from rigdaq.estimation.approach import Heading
from rigdaq.rig.control import Following
from rigdaq.rig.rig import Rig
from rigdaq.supervisor.control.controller import Command, Controller
from rigdaq.supervisor.medians import Medians
from rigdaq.supervisor.programme.context import Capture, ProgrammeContext, Status
from rigdaq.supervisor.programme.programme import Abandoned, Programme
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
        self._programme: Programme | None = None
        self._starting: Collection[str] | None = None
        self._context: ProgrammeContext | None = None
        self._view: View | None = None
        self.doubts_a_heater = False  # one is switched off, but is not yet known to be off

    @property
    def busy(self) -> bool:
        return bool(self._programme or self.ending) or self._starting is not None

    @property
    def headings(self) -> Mapping[str, Heading | None]:
        """Where each channel is going, while a point is being measured."""
        return self._context.headings if self._context and self._programme else {}

    def start(self, finished: Collection[str] = ()) -> None:
        if self.ending:
            raise Refused("the bench is still winding down; `rigdaq status` says what it waits for")
        if self.busy:
            raise Refused("the programme is running already" if self._rig.points else "it is logging already")
        if self.trip and self._rig.points:
            raise Refused(f"tripped: {self.trip}; clear with `rigdaq reset`")
        self._starting = finished

    def end(self, ending: Ending) -> None:
        if not self.busy:
            raise Refused("no programme is running")
        self.ending, self._programme, self._starting = self.ending or ending, None, None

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

        context.frame, context.waiting, context.captures = view.frame, self._waiting(view, last), []
        context.efforts, context.integrals = last.efforts, last.integrals
        context.notices, self._notices = self._notices, []
        context.notices += self._frozen.notices()
        status = self._advance(context)
        context.captures = [
            replace(capture, suspects=self._frozen.suspects, doubts=self._protection.doubts())
            for capture in context.captures
        ]
        doubts = {g.heater.name: doubt for g in self._protection.guards if (doubt := g.doubt(view.now))}
        self.doubts_a_heater = bool(doubts)
        command = self._controller.step(
            _targets(context.demand, view), view, self._protection.blind(view), doubts
        )
        ended = None
        if self.ending:
            winding = self._winding_down(command, energised, doubts)
            status = Status("stopping", winding)
            if not winding:
                ended, self.ending = self.ending, None
                context.notices += [
                    Notice(
                        "unsafe",
                        f"{guard.heater.name} MAY STILL BE ON: it has only got warmer since the trip",
                        "critical",
                    )
                    for guard in self._protection.guards
                    if self.trip and guard.warms_on
                ]
        if self.trip:
            status = Status("tripped", self.trip)
        elif ended:
            status = Status("idle", ended.reason)
        return Decision(view.frame, command, status, context.notices, context.captures, ended)

    def _advance(self, context: ProgrammeContext) -> Status:
        if self._starting is not None:
            self._programme, self._starting = Programme(self._rig, context, self._starting), None
        status = None
        if self._programme:
            try:
                status = self._programme.step()
                if status is None:
                    self.end(Ending("done", "all points are recorded"))
            except Abandoned as reason:
                context.notices.append(Notice("timeout", str(reason), "error"))
                self.end(Ending("failed", str(reason)))
        if not self._programme:
            context.demand = {}
        if status and status.state == "asking":
            self._protection.operator_is_at_work(context.now)
        self._protection.expect(context.demand, steady=bool(status and status.state == "averaging"))
        return status or Status("idle", "waiting for `rigdaq start`")

    def _trip(self, cause: str) -> None:
        self.trip = cause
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

    def _winding_down(self, command: Command, energised: Collection[str], doubts: dict[str, str]) -> str:
        for doubt in doubts.values():
            return doubt
        for name, left in command.running_on.items():
            return f"{name} runs on for {show_duration(max(left, 0))}"
        for name in energised:
            return f"{name} has not confirmed its safe state"
        return ""


def _targets(demand: dict[str, float], view: View) -> dict[str, float]:
    """With each followed channel's present reading, which is NaN while that is bad."""
    return {
        name: view.median(value.channel) if isinstance(value, Following) else value
        for name, value in demand.items()
    }
