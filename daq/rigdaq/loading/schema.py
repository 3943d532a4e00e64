"""The rig file as a JSON Schema, for editors. It covers the installed drivers and methods."""

from collections.abc import Iterable, Mapping
from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import models_json_schema

from rigdaq.acquisition.calibration import Calibration
from rigdaq.base import plugins
from rigdaq.loading.channels import SENSORS
from rigdaq.loading.drives import ACTUATORS, InterlockTable, LoopTable
from rigdaq.loading.output_keys import OutputTable
from rigdaq.loading.programme import PointTable, SteadyTable
from rigdaq.loading.protection import LimitTable, ProtectionTable
from rigdaq.rig import servers, tables

Models = Mapping[str, type[BaseModel]]

_SINGLE: Models = {
    "rig": tables.RigTable,
    "journal": tables.JournalTable,
    "influx": servers.Influx,
    "mqtt": servers.MqttPublishing,
    "web": servers.Web,
    "alerts": servers.Alerts,
    "protection": ProtectionTable,
    "steady": SteadyTable,
}
_LISTED: Models = {
    "limits": LimitTable,
    "interlocks": InterlockTable,
    "points": PointTable,
}
_OTHERS = (tables.DeviceTable, tables.ChannelTable, OutputTable, LoopTable, Calibration)


def rig_schema() -> dict[str, Any]:
    drivers = {name: plugins.load("drivers", name, "driver") for name in plugins.installed("drivers")}
    methods = {name: plugins.load("methods", name, "method") for name in plugins.installed("methods")}
    devices = {name: driver.device_keys for name, driver in drivers.items()}
    inputs = [driver.channel_keys for driver in drivers.values()]
    outputs = [driver.output_keys for driver in drivers.values() if driver.output_keys]
    chosen = [
        model
        for group in (_SINGLE, _LISTED, SENSORS, ACTUATORS, methods, devices)
        for model in group.values()
    ]
    references, whole = models_json_schema(
        [(model, "validation") for model in dict.fromkeys([*chosen, *_OTHERS, *inputs, *outputs])]
    )

    def of(model: type[BaseModel]) -> dict[str, Any]:
        found: dict[str, Any] = whole["$defs"][references[model, "validation"]["$ref"].rpartition("/")[2]]
        return found

    def joined(ours: type[BaseModel], theirs: Iterable[type[BaseModel]]) -> dict[str, Any]:
        """Our keys beside those of any of these drivers."""
        others: dict[str, Any] = {}
        for model in theirs:
            for key, rule in of(model).get("properties", {}).items():
                others.setdefault(key, {"anyOf": []})["anyOf"].append(rule)
        return of(ours) | {"properties": others | of(ours)["properties"]}

    def by(key: str, choices: Mapping[str, dict[str, Any]]) -> dict[str, Any]:
        cases = [
            {"if": {"properties": {key: {"const": name}}}, "then": rule} for name, rule in choices.items()
        ]
        return {
            "type": "object",
            "required": [key],
            "properties": {key: {"enum": list(choices)}},
            "allOf": cases,
        }

    def by_kind(models: Models) -> dict[str, Any]:
        return by("kind", {name: of(model) for name, model in models.items()})

    channel = joined(tables.ChannelTable, inputs)
    channel["properties"] |= {"sensor": by_kind(SENSORS), "calibration": of(Calibration)}
    named = {
        "devices": by(
            "driver", {name: joined(tables.DeviceTable, [model]) for name, model in devices.items()}
        ),
        "channels": channel,
        "outputs": joined(OutputTable, outputs),
        "actuators": by_kind(ACTUATORS),
        "loops": of(LoopTable),
    }
    properties = {name: of(model) for name, model in _SINGLE.items()} | {"method": by_kind(methods)}
    properties |= {name: {"type": "array", "items": of(model)} for name, model in _LISTED.items()}
    properties |= {name: {"type": "object", "additionalProperties": rule} for name, rule in named.items()}
    head = {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "rigdaq rig file",
        "type": "object",
    }
    return (
        head
        | {"required": ["rig"], "additionalProperties": False, "properties": properties}
        | _without_defaults(whole)
    )


def _without_defaults(whole: dict[str, Any]) -> dict[str, Any]:
    """Defaults are held in seconds and SI units, which is not how they are typed."""
    for definition in whole["$defs"].values():
        for rule in definition.get("properties", {}).values():
            rule.pop("default", None)
    return whole
