"""Every reason to trip, in one place."""

import math
from collections import deque

import numpy as np

from rigdaq.acquisition.frame import Quality
from rigdaq.acquisition.writer import LATE_WRITE
from rigdaq.base.records import DOUBT
from rigdaq.rig.control import Autotransformer, Following, Heater
from rigdaq.rig.rig import Rig
from rigdaq.supervisor.control.controller import Command
from rigdaq.supervisor.protection.heater_guard import HeaterGuard
from rigdaq.supervisor.protection.limits import Limits
from rigdaq.supervisor.protection.surroundings import Surroundings, flow_channels
from rigdaq.supervisor.view import EPSILON, Stopwatch, View
from rigdaq.units import show_duration

_CHANGE = 0.2  # of another drive's value, from which a temperature may fall for that reason
_GRADUAL = _CHANGE / 60  # a second; a quicker ramp counts as a jump


def guarded_channels(rig: Rig) -> list[str]:
    """The channels without which the bench cannot be run safely."""
    names = [limit.channel for limit in rig.limits if limit.trips]
    names += [loop.channel for loop in rig.loops.values()]
    names += [
        target.channel
        for _, step, _ in rig.settings_in_turn()
        for target in step.set.values()
        if isinstance(target, Following)
    ]
    names += [interlock.proof.channel for interlock in rig.interlocks if interlock.proof]
    names += [spec.voltmeter for spec in rig.actuators.values() if isinstance(spec, Autotransformer)]
    names += [point.until.channel for point in rig.points if point.until and rig.heaters]
    return list(dict.fromkeys([*names, *(name for heater in rig.heaters for name in heater.warms)]))


def deciding_channels(rig: Rig) -> list[str]:
    """Those of which one wild sample must decide nothing."""
    meters = [heater.feedback.channel for heater in rig.heaters if heater.feedback]
    return list(dict.fromkeys([*guarded_channels(rig), *meters, *flow_channels(rig)]))


def _differing(then: dict[str, float], now: dict[str, float], share: float) -> set[str]:
    moved = {n for n in then.keys() & now.keys() if not math.isclose(then[n], now[n], rel_tol=share)}
    return moved | (then.keys() ^ now.keys())


class Protection:
    def __init__(self, rig: Rig) -> None:
        self.limits = Limits(rig)
        self._surroundings = Surroundings(rig)
        self.guards = [HeaterGuard(heater, rig, self._surroundings) for heater in rig.heaters]
        self.unsafe: list[str] = []  # outputs that should be safe, and have long failed to confirm it
        self._rig = rig
        self._demanded: dict[str, float] = {}  # as of each one's last change
        self._last_demand: dict[str, float] = {}
        self._steady, self._now = False, 0.0
        self._guarded = guarded_channels(rig)
        self._places = np.array([rig.index[name] for name in self._guarded], dtype=np.intp)
        self._good_at = np.zeros(len(self._guarded))
        self._commands: deque[dict[str, float]] = deque(maxlen=1 + math.ceil(LATE_WRITE / rig.period))
        self._disagreeing = {name: Stopwatch() for name in rig.outputs}

    def faults(self, view: View, last: Command, demand: dict[str, float]) -> list[str]:
        """`last` is what the outputs were told a tick ago. Sensors and outputs matter only under `demand`."""
        self.limits.in_use, self._now = last.drives, view.now
        blind, deaf = self._check_sensors(view), self._check_outputs(view, last)
        faults = [*self.limits.trips(view.frame), *(blind + deaf if demand else ()), *last.faults]
        drives = self._rig.drives
        efforts = {g: drives[g.heater.name].effort(last.drives.get(g.heater.name)) for g in self.guards}
        heats = {heater.name: self._heat(heater, view, last) for heater in self._rig.heaters}
        if self.guards:
            self._surroundings.step(view, last.drives)
        for guard, effort in efforts.items():
            # Another heater may be what warms the sensor or moves the meter.
            held, shortfall = self._held(guard, view, demand)
            fault = guard.step(view, effort, not any(efforts.values()), held, heats, shortfall)
            if fault:
                faults.append(fault)
        return faults

    def doubts(self, *, is_last: bool = False) -> tuple[str, ...]:
        """Why a point's readings may be wrong, though nothing has tripped. `is_last`: it ends a whole programme."""
        return tuple(DOUBT + doubt for guard in self.guards for doubt in guard.doubts(is_last=is_last))

    def adopt(self, rig: Rig) -> None:
        """Other limits and points. No delay that is running starts again, and the heaters' models go on."""
        good_at = dict(zip(self._guarded, self._good_at.tolist(), strict=True))
        self._rig, self._guarded = rig, guarded_channels(rig)
        self._places = np.array([rig.index[name] for name in self._guarded], dtype=np.intp)
        self._good_at = np.array([good_at.get(name, self._now) for name in self._guarded])
        self.limits = self.limits.changed_to(rig)
        self._surroundings.adopt(rig)
        for guard in self.guards:
            guard.adopt(rig)

    def allow_any_cooling(self) -> None:
        """A fan or a flow is set by hand, so the programme no longer says how strong the cooling may be."""
        self._surroundings.is_worked_by_hand = True

    def leave_to_programme(self) -> None:
        self._surroundings.is_worked_by_hand = False

    def operator_is_at_work(self, now: float) -> None:
        self._surroundings.asked_at = now
        for guard in self.guards:
            guard.rebase(abrupt=True)

    def expect(self, demand: dict[str, float], *, steady: bool) -> None:
        """Tell the guards what the programme does."""
        if demand != self._last_demand:
            self._follow_demand(demand)
        if steady and not self._steady:
            for guard in self.guards:
                guard.settle()
        self._steady = steady

    def _follow_demand(self, demand: dict[str, float]) -> None:
        """A ramp counts as a change only now and then, or it would blind the guards."""
        then, loops = self._demanded, self._rig.loops
        changed = _differing(then, demand, _CHANGE)
        jumped = changed & _differing(self._last_demand, demand, _GRADUAL * self._rig.period)
        self._last_demand = dict(demand)
        self._demanded = {name: value if name in changed else then[name] for name, value in demand.items()}
        for guard in self.guards:
            others = {n for n in changed if (loops[n].output if n in loops else n) != guard.heater.name}
            if others:
                guard.rebase(abrupt=bool(others & jumped))

    def blind(self, view: View) -> str:
        """The first guarded channel that has no good reading now."""
        quality = view.frame.quality[self._places]
        if not np.count_nonzero(quality):
            return ""
        first = int(np.flatnonzero(quality)[0])
        return f"{self._guarded[first]} has no good reading ({Quality(quality[first]).label})"

    def causes(self, view: View) -> list[str]:
        """What stands against a reset just now."""
        causes = [*self.limits.trips(view.frame, at_once=True), *filter(None, [self.blind(view)])]
        causes += [
            f"{name} is not confirmed in its safe state"
            for name in self._rig.outputs
            if not view.is_safe(name)
        ]
        for heater in self._rig.heaters:
            if heater.feedback and view.exceeds(heater.feedback):
                causes.append(f"{view.reading(heater.feedback.channel)} shows that {heater.name} draws power")
        return causes

    def _check_sensors(self, view: View) -> list[str]:
        quality, timeout = view.frame.quality[self._places], self._rig.protection.sensor_timeout
        if not np.count_nonzero(quality):
            self._good_at.fill(view.now)
            return []
        self._good_at[quality == 0] = view.now
        return [
            f"{self._guarded[n]} has had no good reading for {show_duration(timeout)} ({Quality(quality[n]).label})"
            for n in np.flatnonzero(view.now - self._good_at + EPSILON >= timeout)
        ]

    def _check_outputs(self, view: View, last: Command) -> list[str]:
        faults, self.unsafe = [], []
        timeout = self._rig.protection.output_timeout
        self._commands.append(last.outputs)
        for name, output in self._rig.outputs.items():
            wanted, actual = last.outputs[name], view.actual[name]
            # A device that applies writes late is always a step behind a ramp or a loop.
            obeys = output.agrees(actual, wanted) or (
                not output.switch and any(output.agrees(actual, command[name]) for command in self._commands)
            )
            if name in last.pulses and view.is_safe(name):
                obeys = True
            if self._disagreeing[name].run(view.now, not obeys) >= timeout:
                found = "its state is unknown" if math.isnan(actual) else f"it reads {output.show(actual)}"
                faults.append(f"{name} was set to {output.show(wanted)}, but {found}")
                if wanted == output.safe:
                    self.unsafe.append(name)
        return faults

    def _heat(self, heater: Heater, view: View, last: Command) -> float:
        heat = self._rig.heat_of(heater, last.outputs, view.median)
        return self._rig.drives[heater.name].heat(last.drives.get(heater.name)) if math.isnan(heat) else heat

    def _held(
        self, guard: HeaterGuard, view: View, demand: dict[str, float]
    ) -> tuple[dict[str, bool], float]:
        """The channel that a loop holds with this heater and whether it is on target, and by how many K it is short."""
        for name, loop in self._rig.loops.items():
            if name in demand and loop.output == guard.heater.name:
                short, channel = demand[name] - view.median(loop.channel), self._rig.channels[loop.channel]
                shortfall = short / channel.kelvins(1.0) if loop.channel in guard.heater.warms else 0.0
                return {loop.channel: short <= loop.tolerance}, shortfall
        return {}, 0.0
