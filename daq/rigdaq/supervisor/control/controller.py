"""From what the programme asks for to what each output is set to: interlocks, loops, actuators, cut-offs."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from rigdaq.rig.control import outputs_of
from rigdaq.rig.rig import Rig
from rigdaq.supervisor.control.actuators import make_actuator
from rigdaq.supervisor.control.interlocks import InterlockState
from rigdaq.supervisor.control.pid import Pid
from rigdaq.supervisor.view import View


@dataclass
class Command:
    outputs: dict[str, float]
    pulses: dict[str, float] = field(default_factory=dict)
    drives: dict[str, float] = field(default_factory=dict)  # those that are in use, and their values
    efforts: dict[str, float] = field(default_factory=dict)  # of the loops that run
    integrals: dict[str, float] = field(default_factory=dict)  # and their integral parts
    running_on: dict[str, float] = field(default_factory=dict)  # seconds left
    waiting: list[str] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)


class Controller:
    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        self._heaters = {heater.name: heater for heater in rig.heaters}
        self._interlocks = [
            InterlockState(spec, rig.drives[spec.needs], rig.period) for spec in rig.interlocks
        ]
        self._actuators = {name: make_actuator(spec, rig.period) for name, spec in rig.actuators.items()}
        self._pids: dict[str, Pid] = {}
        self._live: set[str] = set()  # in use, or not yet seen off since
        self.last = Command(rig.safe_state())

    def step(self, demand: Mapping[str, float], view: View, blind: str, doubted: Collection[str]) -> Command:
        """`demand` holds values of drives and targets of loops. While `blind` says why, no heater starts.

        Heaters in `doubted` may be on whatever their outputs say, so their fans keep running.
        """
        rig, command = self._rig, Command(self._rig.safe_state())
        loops = {rig.loops[name].output: name for name in demand if name in rig.loops}
        values = {name: value for name, value in demand.items() if name in rig.drives}
        values |= {drive: self.last.drives.get(drive, rig.drives[drive].low) for drive in loops}
        values = {
            name: value for name, value in values.items() if value != rig.drives[name].safe or name in loops
        }
        self._live = {name for name in self._live if name in self.last.drives or not self._is_off(name, view)}
        self._live |= set(doubted)

        held = self._apply_interlocks(values, view, command)
        if blind and (starting := {name for name in values if name in self._heaters} - set(self.last.drives)):
            held |= starting
            command.waiting.append(blind)
        self._pids = {name: pid for name, pid in self._pids.items() if name in loops.values()}
        for drive, name in loops.items():
            if drive in held:
                self._pids.pop(name, None)
            else:
                values[drive] = self._regulate(name, demand[name], values[drive], view, command)
        command.drives = {name: value for name, value in values.items() if name not in held}
        self._switch(command, view, regulated=set(loops))
        self._live |= set(command.drives)
        self.last = command
        return command

    def _is_off(self, name: str, view: View) -> bool:
        heater = self._heaters.get(name)
        cut_off = bool(heater and heater.cutoff and view.is_safe(heater.cutoff))
        return cut_off or view.is_safe(outputs_of(self._rig.drives[name])[0])

    def _apply_interlocks(self, values: dict[str, float], view: View, command: Command) -> set[str]:
        """Adds the drives that are needed to `values`. Returns those that must wait."""
        held = set()
        for interlock in self._interlocks:
            output, needed = interlock.spec.output, self._rig.drives[interlock.spec.needs]
            wanted, standing = output in values, values.get(needed.name, needed.safe)
            kept = interlock.request(view.now, wanted, output in self._live, standing)
            if kept is not None and standing <= needed.low:
                values[needed.name] = kept
                if not wanted:
                    command.running_on[needed.name] = interlock.run_on_left
            waiting, fault = interlock.check(view, wanted, self._is_running(needed.name, view))
            if waiting:
                held.add(output)
                command.waiting.append(waiting)
            if fault:
                command.faults.append(fault)
        return held

    def _is_running(self, name: str, view: View) -> bool | None:
        if name in self._actuators:
            return name in self.last.drives
        return None if math.isnan(view.actual[name]) else view.actual[name] > self._rig.drives[name].low

    def _regulate(self, name: str, target: float, standing: float, view: View, command: Command) -> float:
        loop = self._rig.loops[name]
        drive = self._rig.drives[loop.output]
        if name not in self._pids:
            self._pids[name] = Pid(loop, drive.effort(standing, drive.low))
        command.efforts[name] = self._pids[name].step(view.now, target, view.median(loop.channel))
        command.integrals[name] = self._pids[name].integral
        return drive.value_for(command.efforts[name])

    def _switch(self, command: Command, view: View, regulated: set[str]) -> None:
        command.outputs |= {
            name: value for name, value in command.drives.items() if name in self._rig.outputs
        }
        for name, actuator in self._actuators.items():
            switching = actuator.step(command.drives.get(name), view)
            command.outputs |= dict.fromkeys(switching.on, 1.0)
            command.pulses |= switching.pulse
            if switching.waiting and name not in regulated:
                command.waiting.append(switching.waiting)
            if switching.fault:
                command.faults.append(switching.fault)
        for heater in self._rig.heaters:
            if heater.cutoff and heater.name in command.drives:
                command.outputs[heater.cutoff] = 1.0
