"""Devices, and the channels and outputs on them. Each table holds keys of ours and keys of its driver's."""

import math
from dataclasses import dataclass, field
from typing import Any

from rigdaq.acquisition.driver import Driver, Setup, Terminal
from rigdaq.base import plugin_files, plugins
from rigdaq.base.errors import closest
from rigdaq.loading.output_keys import OutputTable
from rigdaq.loading.tables import Tables
from rigdaq.rig.document import Document, Model
from rigdaq.rig.lines import KeyPath
from rigdaq.rig.section import Section, fold_keys
from rigdaq.rig.tables import ChannelTable, DeviceTable, device_urls

AnyDriver = Driver[Any, Any, Any]

# A driver that has a key of one of these names keeps it: it may be older than ours.
_YIELDING = {"bad_values", "invert", "refresh", "simulated", "response", "plateau"}


@dataclass
class _Plan:
    driver: type[AnyDriver]
    keys: Section | None
    period: float | None
    channels: dict[str, Section] = field(default_factory=dict)
    outputs: dict[str, Section] = field(default_factory=dict)


class Devices:
    def __init__(self, tables: Tables, period: float) -> None:
        self._document = tables.document
        self.period = period
        self._plans: dict[str, _Plan] = {}
        self.channels: dict[str, ChannelTable] = {}
        self.outputs: dict[str, OutputTable] = {}
        self.drivers: dict[str, AnyDriver] = {}
        for name, table in tables.named("devices"):
            self._add_device(name, table)
        for name, table in tables.named("channels"):
            if channel := self._add_terminal("channels", name, table, ChannelTable):
                self.channels[name] = channel
        for name, table in tables.named("outputs"):
            if output := self._add_terminal("outputs", name, table, OutputTable):
                self.outputs[name] = output
        shared: dict[Any, Any] = {}
        for name, plan in self._plans.items():
            self._build(name, plan, period, shared)
        self._warn_of_twins()

    def input(self, name: str) -> Terminal | None:
        """A channel as its driver delivers it; None if a problem has been reported instead."""
        device = self.channels[name].device
        if device is None:
            return Terminal("")
        return self.drivers[device].inputs.get(name) if device in self.drivers else None

    def output(self, name: str) -> Terminal | None:
        device = self.outputs[name].device
        return self.drivers[device].outputs.get(name) if device in self.drivers else None

    def _add_device(self, name: str, table: dict[str, Any]) -> None:
        driver = None
        kind = fold_keys(table, ("driver",)).get("driver")
        if isinstance(kind, str):
            with self._document.at("devices", name, "driver"):
                found = plugins.load("drivers", kind, "driver", self._document.source)
                if plugin_files.is_reference(kind) and not issubclass(found, Driver):
                    raise ValueError(f"{kind} does not inherit from Driver")
                driver = found
        theirs = driver.device_keys if driver else None
        ours, keys = _split(self._document, table, ("devices", name), DeviceTable, theirs)
        if driver:
            self._plans[name] = _Plan(driver, keys, ours.period if ours else None)

    def _add_terminal(self, group: str, name: str, table: dict[str, Any], model: type[Model]) -> Model | None:
        device = fold_keys(table, ("device",)).get("device")
        plan = self._plans.get(device) if isinstance(device, str) else None
        theirs = None
        if plan:
            theirs = plan.driver.channel_keys if group == "channels" else plan.driver.output_keys
            if theirs is None:
                self._document.problem((group, name, "device"), f"{device} has no outputs")
        ours, keys = _split(self._document, table, (group, name), model, theirs)
        if plan and keys is not None:
            (plan.channels if group == "channels" else plan.outputs)[name] = keys
        strays = set(fold_keys(table, model.model_fields)) - set(model.model_fields)
        if device is None and group == "channels" and strays and not closest("device", strays):
            self._document.problem((group, name), f"has {', '.join(sorted(strays))} but no device")
        return ours

    def _build(self, name: str, plan: _Plan, period: float, shared: dict[Any, Any]) -> None:
        if plan.keys is None:
            return
        document = self._document
        folder = document.path.parent
        if plan.period and plan.period < period:
            document.problem(("devices", name, "period"), "cannot be shorter than the rig's period")
        period = math.ceil((plan.period or period) / period - 1e-6) * period  # whole ticks
        setup = Setup(
            name,
            plan.keys,
            plan.channels,
            plan.outputs,
            period,
            folder,
            shared,
            document.problem,
            document.warn,
        )
        with document.at("devices", name):
            self.drivers[name] = plan.driver(setup)

    def _warn_of_twins(self) -> None:
        """A copied table whose input or unit id was left as it was reads another channel's sensor."""
        urls = device_urls(self._document)
        first: dict[tuple[str, str], tuple[str, Section]] = {}
        for device, driver in self.drivers.items():
            for name, terminal in driver.inputs.items():
                keys = self._plans[device].channels[name]
                other, theirs = first.setdefault((urls.get(device, device), terminal.address), (name, keys))
                if other != name and theirs == keys:
                    self._document.warn(
                        ("channels", name), f"reads the same input as {other}: {terminal.address}"
                    )


def _split(
    document: Document, table: dict[str, Any], key: KeyPath, model: type[Model], theirs: type[Section] | None
) -> tuple[Model | None, Section | None]:
    their_keys = theirs.model_fields if theirs else {}
    our_keys = {
        name: info
        for name, info in model.model_fields.items()
        if name not in _YIELDING or name not in their_keys
    }
    table = fold_keys(table, our_keys)

    def is_ours(name: str) -> bool:
        if name in our_keys or name.lower() in their_keys:
            return name in our_keys
        return closest(name, [*our_keys, *their_keys]) in our_keys  # a slip goes to the model it resembles

    mine = {name: value for name, value in table.items() if is_ours(name)}
    rest = {name: value for name, value in table.items() if name not in mine}
    ours = document.validate(model, mine, key)
    return ours, document.validate(theirs, rest, key, our_keys) if theirs else None
