"""Channels: their units, their way from raw values, and their accuracy."""

import graphlib
from dataclasses import replace
from itertools import combinations

from rigdaq import units
from rigdaq.acquisition import air_flow, sensors
from rigdaq.acquisition.calibration import Calibration
from rigdaq.acquisition.conversion import SignalChain
from rigdaq.acquisition.driver import Terminal
from rigdaq.acquisition.sensors import Sensor
from rigdaq.base.errors import hint
from rigdaq.loading.devices import Devices
from rigdaq.rig.accuracy import tolerances
from rigdaq.rig.document import Document
from rigdaq.rig.expression import Expression
from rigdaq.rig.quantities import Amount, Measured
from rigdaq.rig.rig import Channel
from rigdaq.rig.sources import FromChannel
from rigdaq.rig.tables import ChannelTable, Scaled
from rigdaq.rig.temperatures import named_as_difference, yields_difference
from rigdaq.units import Linear

SENSORS: dict[str, type[Sensor]] = {
    "thermocouple": sensors.Thermocouple,
    "PT100": sensors.Platinum,
    "PT1000": sensors.Platinum,
    "4-20 mA": sensors.CurrentLoop,
    "bridge": sensors.Bridge,
    "frequency": sensors.Frequency,
    "pulses": sensors.Pulses,
    "velocity": air_flow.Velocity,
    "pitot": air_flow.Pitot,
    "orifice": air_flow.Throttle,
    "nozzle": air_flow.Throttle,
}


def scaling(table: Scaled, native: str | None, unit: str) -> Linear:
    """From a terminal's values to `unit`: by the table's scale if it has one, otherwise by the units."""
    if table.scale is not None or native is None:
        return Linear(table.scale or 1.0, table.offset)
    try:
        convert = units.conversion(native, unit)
    except ValueError:
        raise ValueError(
            f"the device works in {native or 'plain numbers'}, not {unit}; add a scale"
        ) from None
    return Linear(convert.scale, convert.offset + table.offset)


def load_channels(document: Document, devices: Devices) -> tuple[dict[str, Channel], dict[str, SignalChain]]:
    """The channels in the file's order, and their chains each after those that it needs."""
    loader = _Loader(document, devices)
    for name in loader.order():
        loader.add(name)
    return {
        name: loader.channels[name] for name in devices.channels if name in loader.channels
    }, loader.chains


class _Loader:
    def __init__(self, document: Document, devices: Devices) -> None:
        self.channels: dict[str, Channel] = {}
        self.chains: dict[str, SignalChain] = {}
        self._document, self._devices = document, devices
        self._sensors = {
            name: document.validate_kind(SENSORS, table.sensor, ("channels", name, "sensor"), "sensor")
            for name, table in devices.channels.items()
            if table.sensor is not None
        }

    def order(self) -> list[str]:
        tables, declared = self._devices.channels, self._document.declared["channels"]
        graph = {name: self._inputs(name) for name in tables}
        for name, inputs in graph.items():
            for other in (other for other in inputs if declared is not None and other not in declared):
                self._document.problem(
                    ("channels", name, "formula"),
                    f'there is no "{other}" in [channels]{hint(other, declared or ())}',
                )
        try:
            return [name for name in graphlib.TopologicalSorter(graph).static_order() if name in tables]
        except graphlib.CycleError as error:
            self._document.problem(
                ("channels", error.args[1][0]), f"it needs itself: {' → '.join(error.args[1])}"
            )
            return list(tables)

    def add(self, name: str) -> None:
        table, sensor, terminal = (
            self._devices.channels[name],
            self._sensors.get(name),
            self._devices.input(name),
        )
        inputs_are_sound = all(other in self.channels for other in self._inputs(name))
        if terminal is None or (table.sensor is not None and sensor is None) or not inputs_are_sound:
            return
        if table.formula:
            self._check_sums(name, table.formula)
            terminal = Terminal(table.formula.text, self._unit_of_sum(name, table, table.formula, sensor))
        with self._document.at("channels", name, "unit"):
            native = (sensor.result_unit if sensor else terminal.unit) or ""
            channel = Channel(
                name,
                table.unit.symbol if table.unit else native,
                table.unit.reference if table.unit else None,
                is_difference=self._is_difference(name, table),
            )
            self.chains[name] = self._chain(channel, table, terminal, sensor)
            self.channels[name] = self._described(channel, table, terminal)
        if table.simulated is not None and name in self.channels:
            with self._document.at("channels", name, "simulated"):
                given = table.simulated
                simulated = given if isinstance(given, Expression) else self.channels[name].reading(given)
                self.channels[name] = replace(self.channels[name], simulated=simulated)

    def _check_sums(self, name: str, formula: Expression) -> None:
        """Names stand for plain numbers, so 140 °F - 20 °C would be 120."""
        for names in formula.sums():
            for a, b in combinations([self.channels[other] for other in names], 2):
                if a.unit and b.unit and units.compatible(a.unit, b.unit):
                    convert = units.conversion(a.unit, b.unit)
                    if convert.scale != 1 or (convert.offset and not (a.is_difference or b.is_difference)):
                        cause = f"{a.name} is in {a.unit}, but {b.name} in {b.unit}; give both the same unit"
                        self._document.problem(("channels", name, "formula"), cause)
                        return

    def _unit_of_sum(
        self, name: str, table: ChannelTable, formula: Expression, sensor: Sensor | None
    ) -> str | None:
        """The unit that a lone name or a sum passes on. Any other formula's result is only labelled."""
        terms = [self.channels[other] for other in formula.names]
        if not (
            formula.is_sum and all(term.unit and units.compatible(term.unit, terms[0].unit) for term in terms)
        ):
            return None
        unit = min(terms, key=lambda term: bool(term.is_difference)).unit
        wanted = sensor.signal_unit if sensor else table.unit.symbol if table.unit else unit
        if len(terms) > 1 and not units.compatible(unit, wanted):
            return None
        return units.difference_unit(unit) if self._is_difference(name, table) else unit

    def _is_difference(self, name: str, table: ChannelTable) -> bool | None:
        if table.difference is not None:
            return table.difference
        if named_as_difference(name) or table.tare is True:
            return True
        if table.formula and not table.sensor:
            inputs = [self.channels[other] for other in table.formula.names]
            differences = [channel.name for channel in inputs if channel.is_difference]
            if yields_difference(table.formula, {c.name: c.unit for c in inputs}, differences):
                return True
        return None

    def _inputs(self, name: str) -> list[str]:
        formula, sensor = self._devices.channels[name].formula, self._sensors.get(name)
        named = [value.channel for _, value in sensor or () if isinstance(value, FromChannel)]
        return [*(formula.names if formula else ()), *named]

    def _chain(
        self, channel: Channel, table: ChannelTable, terminal: Terminal, sensor: Sensor | None
    ) -> SignalChain:
        key = ("channels", channel.name)
        chain = SignalChain(
            table.formula,
            scaling(table, terminal.unit, sensor.signal_unit if sensor else channel.unit),
            bad_values=table.bad_values,
        )
        if channel.is_difference and not sensor:
            chain = replace(chain, scaling=Linear(chain.scaling.scale, table.offset))
        if sensor:
            chain = replace(
                chain,
                sensor=sensor,
                to_unit=units.conversion(sensor.result_unit or channel.unit, channel.unit),
            )
            for name, value in sensor:
                with self._document.at(*key, "sensor", name):
                    if isinstance(value, FromChannel):
                        chain.measured[name] = (
                            value.channel,
                            value.role.conversion(self.channels[value.channel])[1],
                        )
                    elif isinstance(value, Measured):
                        chain.fixed[name] = value.value
        if table.calibration is not None:
            chain = replace(
                chain,
                calibration=self._document.validate(Calibration, table.calibration, (*key, "calibration")),
            )
        if table.tare:
            with self._document.at(*key, "tare"):
                chain = replace(
                    chain, tare=channel.difference(table.tare) if isinstance(table.tare, Amount) else None
                )
        return chain

    def _described(self, channel: Channel, table: ChannelTable, terminal: Terminal) -> Channel:
        key, chain = ("channels", channel.name), self.chains[channel.name]
        resolution = 0.0 if chain.sensor or terminal.switch else abs(terminal.step * chain.scaling.scale)
        channel = replace(
            channel, device=table.device, address=terminal.address, column=table.column, resolution=resolution
        )
        if chain.inputs:
            further = [name for other in chain.inputs for name in self.channels[other].inputs]
            channel = replace(channel, inputs=tuple(dict.fromkeys([*chain.inputs, *further])))
        if table.device in self._devices.drivers:
            channel = replace(channel, period=self._devices.drivers[table.device].setup.period)
        with self._document.at(*key, "accuracy"):
            channel = replace(channel, accuracy=tolerances(table.accuracy, channel.unit))
        with self._document.at(*key, "resolution"):
            channel = replace(
                channel, resolution=channel.difference(table.resolution) if table.resolution else resolution
            )
        for source, terms in table.shared.items():
            with self._document.at(*key, "shared", source):
                channel.shared[source] = tolerances(terms, channel.unit)
        return channel
