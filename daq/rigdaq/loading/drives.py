"""Actuators, loops and interlocks, and which of them owns which output."""

import graphlib
import math
from collections.abc import Mapping
from typing import Annotated

from rigdaq import units
from rigdaq.loading.output_keys import DriveKeys, OutputTable, ThresholdTable
from rigdaq.loading.tables import Tables
from rigdaq.rig.control import (
    Actuator,
    Autotransformer,
    Drive,
    Interlock,
    Loop,
    Output,
    Threshold,
    TimeProportioned,
)
from rigdaq.rig.lines import KeyPath
from rigdaq.rig.quantities import (
    Amount,
    Delay,
    Duration,
    Measured,
    Number,
    PositiveAmount,
    measured_in,
)
from rigdaq.rig.rig import Channel
from rigdaq.rig.section import ChannelName, DriveName, OutputName, Section


class TimeProportionedTable(DriveKeys):
    """A heater on a relay. It is set from 0 to 100 %, which is the share of each cycle that the relay is
    on."""

    kind: str
    """The kind of actuator, which decides the other keys."""
    relay: OutputName
    """The output that switches the heater. It must be a switch with `safe = false`."""
    cycle: Duration = 20.0
    """The time in which the relay goes on and off once. Keep it short against the bench's time constant,
    since it makes the temperature ripple."""
    min_on: Delay = 0.0
    """The shortest time that the relay stays on. A trip does not wait for it."""
    min_off: Delay = 0.0
    """The shortest time that the relay stays off."""


class AutotransformerTable(DriveKeys):
    """A motorised autotransformer, which is set in volts."""

    kind: str
    """The kind of actuator, which decides the other keys."""
    up: OutputName
    """The output of the contact that raises the voltage."""
    down: OutputName
    """The output of the contact that lowers the voltage."""
    contactor: OutputName
    """The output of the contactor that connects the load."""
    voltmeter: ChannelName
    """The channel that measures the voltage. It must read down to 0 V."""
    maximum: Annotated[Measured, measured_in("V")]
    """The highest voltage that the transformer gives."""
    travel: Duration
    """How long the motor takes from zero to `maximum`."""
    dead_band: Annotated[Measured, measured_in("V")] = Measured(0.5)
    """How near to its target the voltage must be for the motor to rest."""


class LoopTable(Section):
    """A PID controller that holds a channel at a target. Points set that target under the loop's name."""

    channel: ChannelName
    """The channel that is held at the target."""
    output: DriveName
    """The output or actuator that holds it."""
    gain: Number | None = None
    """The per cent of full power for one unit of error, negative for cooling. By default it follows from the
    heater's `response`."""
    integral: Duration | None = None
    """The integral time, such as `"380 s"`, which is needed beside `gain`. By default it follows from the
    heater's `response`."""
    derivative: Delay = 0.0
    """The derivative time. Zero leaves that action out."""
    slew: Annotated[Measured, measured_in("1/s")] = Measured(math.inf)
    """How fast the power may change, such as `"1 %/s"`. By default there is no limit."""
    tolerance: PositiveAmount | None = None
    """How near to its target the channel must be at a steady point. It is `"0.2 K"` by default for a
    temperature, and is needed for any other quantity."""
    output_band: PositiveAmount = Amount(0.5, "%")
    """How far the power may move in one window at a steady point, as a share of full power."""


class InterlockTable(Section):
    """Lets a heater work only while its fan or pump does."""

    output: DriveName
    """The heater that is held off, as the name of an output or an actuator."""
    needs: DriveName
    """The fan or pump that the heater needs. A switch that is needed comes on by itself."""
    proof: ThresholdTable | None = None
    """Shows that the fan or pump works, such as `{ channel = "flow", above = 0.1 }`. The heater is held off
    while this does not hold."""
    within: Duration = 30.0
    """How long the proof may be lacking before the run trips. Shorter is stricter."""
    lead: Delay = 0.0
    """How long the proof must hold before the heater may start. Longer is stricter."""
    run_on: Delay = 0.0
    """How long the fan runs after the heater, but never longer than the heater was on. Longer is safer."""


ACTUATORS: dict[str, type[DriveKeys]] = {
    "time_proportioned": TimeProportionedTable,
    "autotransformer": AutotransformerTable,
}


class Drives:
    def __init__(
        self,
        tables: Tables,
        output_tables: Mapping[str, OutputTable],
        outputs: Mapping[str, Output],
        channels: Mapping[str, Channel],
    ) -> None:
        self._document = document = tables.document
        self._channels = channels
        self.outputs = outputs
        self.owners: dict[str, str] = {}  # an output that cannot be set directly, and why
        self.keys: dict[str, tuple[KeyPath, DriveKeys]] = {
            n: (("outputs", n), output_tables[n]) for n in outputs
        }
        self.actuators: dict[str, Actuator] = {}
        for name, raw in tables.named("actuators"):
            self._check_unique("actuators", name, "outputs")
            if table := document.validate_kind(ACTUATORS, raw, ("actuators", name), "actuator"):
                self._add_actuator(name, table)
        for key, drive_keys in self.keys.values():
            if (
                drive_keys.cutoff and self.owners.get(drive_keys.cutoff) != "a cut-off"
            ):  # heaters may share one
                self._own((*key, "cutoff"), drive_keys.cutoff, "a cut-off")
        self.all: dict[str, Drive] = {**outputs, **self.actuators}
        self.loops: dict[str, Loop] = {}
        for name, raw in tables.named("loops"):
            self._check_unique("loops", name, "outputs", "actuators")
            if loop := document.validate(LoopTable, raw, ("loops", name)):
                self._add_loop(name, loop)
        self.interlocks = self._ordered(
            [self._interlock(*entry) for entry in tables.listed("interlocks", InterlockTable)]
        )

    def free(self, key: KeyPath, name: str) -> Drive | None:
        """The drive of this name, if it may be set directly."""
        if name in self.owners:
            self._document.problem(key, f"{name} is {self.owners[name]}, so it cannot be set directly")
            return None
        return self.all.get(name)

    def threshold(self, key: KeyPath, table: ThresholdTable | None) -> Threshold | None:
        if table and table.channel in self._channels:
            with self._document.at(*key, "above"):
                return Threshold(table.channel, self._channels[table.channel].reading(table.above))
        return None

    def _check_unique(self, table: str, name: str, *others: str) -> None:
        for other in others:
            if name in (self._document.declared[other] or ()):
                self._document.problem((table, name), f"the name is taken in [{other}]")

    def _own(self, key: KeyPath, name: str, owner: str) -> None:
        output = self.outputs.get(name)
        if name in self.owners:
            self._document.problem(key, f"{name} is {self.owners[name]} already")
        elif output and (not output.switch or output.safe):
            self._document.problem(key, f"{name} must be a switch with safe = false")
        self.owners[name] = owner

    def _add_actuator(self, name: str, table: DriveKeys) -> None:
        key = ("actuators", name)
        self.keys[name] = key, table
        for part in ("relay", "up", "down", "contactor"):
            if output := getattr(table, part, None):
                self._own((*key, part), output, f"part of {name}")
        if isinstance(table, TimeProportionedTable):
            if table.min_on + table.min_off > table.cycle:
                self._document.problem((*key, "cycle"), "must be at least min_on plus min_off")
            self.actuators[name] = TimeProportioned(
                name=name,
                unit="%",
                high=100,
                **table.model_dump(include={"relay", "cycle", "min_on", "min_off"}),
            )
        elif isinstance(table, AutotransformerTable) and table.voltmeter in self._channels:
            with self._document.at(*key, "voltmeter"):
                self.actuators[name] = Autotransformer(
                    name=name,
                    unit="V",
                    high=table.maximum.value,
                    square=True,
                    to_volts=units.conversion(self._channels[table.voltmeter].unit, "V"),
                    dead_band=table.dead_band.value,
                    **table.model_dump(include={"up", "down", "contactor", "voltmeter", "travel"}),
                )

    def _add_loop(self, name: str, table: LoopTable) -> None:
        key = ("loops", name)
        drive, channel = self.free((*key, "output"), table.output), self._channels.get(table.channel)
        if drive and drive.switch:
            mend = 'drive it through an actuator of kind "time_proportioned"'
            self._document.problem((*key, "output"), f"{drive.name} is a switch; {mend}")
        if table.gain == 0:
            self._document.problem((*key, "gain"), "cannot be zero")
        if table.gain and not table.integral:
            self._document.problem(
                (*key, "integral"), "is missing; `rigdaq tune` finds it together with gain"
            )
        if table.output_band.unit not in ("", "%"):
            self._document.problem((*key, "output_band"), 'is a share of full power, such as "0.5 %"')
        if channel is None:
            return
        with self._document.at(*key, "tolerance"):
            if table.tolerance is None and channel.unit and not units.is_temperature(channel.unit):
                raise ValueError("is missing; say how near to its target the channel must be")
            self.loops[name] = Loop(
                name,
                table.channel,
                table.output,
                gain=table.gain / 100 if table.gain else None,
                integral=table.integral or math.inf,
                derivative=table.derivative,
                slew=table.slew.value,
                tolerance=channel.difference(table.tolerance) if table.tolerance else channel.kelvins(0.2),
                output_band=table.output_band.number / 100,
            )

    def _interlock(self, key: KeyPath, table: InterlockTable) -> Interlock:
        self.free((*key, "output"), table.output)
        self.free((*key, "needs"), table.needs)
        proof = self.threshold((*key, "proof"), table.proof)
        return Interlock(table.output, table.needs, proof, table.within, table.lead, table.run_on)

    def _ordered(self, interlocks: list[Interlock]) -> list[Interlock]:
        graph: graphlib.TopologicalSorter[str] = graphlib.TopologicalSorter()
        for interlock in interlocks:
            graph.add(interlock.needs, interlock.output)
        try:
            order = list(graph.static_order())
        except graphlib.CycleError as error:
            self._document.problem(("interlocks",), f"they wait for each other: {' → '.join(error.args[1])}")
            return []
        return sorted(interlocks, key=lambda interlock: order.index(interlock.output))
