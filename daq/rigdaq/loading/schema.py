"""The rig file as a JSON Schema, for editors. It covers the installed drivers and methods."""

import json
import re
from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema, models_json_schema
from pydantic_core import core_schema

from rigdaq.acquisition.calibration import Calibration
from rigdaq.acquisition.sensors import Sensor
from rigdaq.loading import schema_tables
from rigdaq.loading.channels import SENSORS
from rigdaq.loading.docstrings import class_docstring
from rigdaq.loading.drives import ACTUATORS, LoopTable, TimeProportionedTable
from rigdaq.loading.key_descriptions import UNDESCRIBED, keys_of
from rigdaq.loading.output_keys import OutputTable
from rigdaq.loading.schema_tables import LISTED, NAMED, SINGLE, Models
from rigdaq.methods.method import Method
from rigdaq.rig.tables import ChannelTable, DeviceTable

Rule = dict[str, Any]


class _Describing(GenerateJsonSchema):
    """Gives each key its description, its unit and its default as it is typed."""

    def default_schema(self, schema: core_schema.WithDefaultSchema) -> Rule:
        """Defaults are held in seconds and SI units, which is not how they are typed."""
        return self.generate_inner(schema["schema"])

    def model_schema(self, schema: core_schema.ModelSchema) -> Rule:
        table = super().model_schema(schema)
        if "description" in table:
            table["description"] = class_docstring(schema["cls"])
        keys = keys_of(schema["cls"])
        for name, rule in table.get("properties", {}).items():
            key = keys.get(name)
            if key is None:  # a plug-in may name or add properties in its own way
                rule.setdefault("description", UNDESCRIBED)
                continue
            rule["description"] = key.description
            if key.unit:
                rule["unit"] = key.unit
            if key.default is not None:
                rule["default"] = key.default
        return table


def rig_schema() -> Rule:
    drivers, methods = schema_tables.installed_drivers(), schema_tables.installed_methods()
    devices = {name: driver.device_keys for name, driver in drivers.items()}
    inputs = {name: driver.channel_keys for name, driver in drivers.items()}
    outputs = {name: driver.output_keys for name, driver in drivers.items() if driver.output_keys}
    groups: tuple[Models, ...] = (
        SINGLE,
        NAMED,
        LISTED,
        SENSORS,
        ACTUATORS,
        methods,
        devices,
        inputs,
        outputs,
    )
    models = [model for group in groups for model in group.values()]
    models.append(Calibration)
    references, whole = models_json_schema(
        [(model, "validation") for model in dict.fromkeys(models)], schema_generator=_Describing
    )

    def of(model: type[BaseModel]) -> Rule:
        found: Rule = whole["$defs"][references[model, "validation"]["$ref"].rpartition("/")[2]]
        return found

    def joined(ours: type[BaseModel], theirs: Models) -> Rule:
        """Our keys beside those of any of these drivers."""
        by_driver: dict[str, dict[str, Rule]] = {}
        for driver, model in theirs.items():
            for key, rule in of(model).get("properties", {}).items():
                by_driver.setdefault(key, {})[driver] = rule
        others = {key: _any_of(rules) for key, rules in by_driver.items()}
        return of(ours) | {"properties": others | of(ours)["properties"]}

    def by_kind(kinds: Models, described_by: type[BaseModel]) -> Rule:
        return _chosen_by("kind", described_by, {name: of(model) for name, model in kinds.items()})

    channel = joined(ChannelTable, inputs)
    for key, inside in (("sensor", by_kind(SENSORS, Sensor)), ("calibration", of(Calibration))):
        channel["properties"][key] = inside | {"description": channel["properties"][key]["description"]}
    device = _chosen_by(
        "driver", DeviceTable, {name: joined(DeviceTable, {name: model}) for name, model in devices.items()}
    )
    named = {
        "devices": device | {"description": class_docstring(DeviceTable)},
        "channels": channel,
        "outputs": joined(OutputTable, outputs),
        "actuators": by_kind(ACTUATORS, TimeProportionedTable)
        | {"description": schema_tables.ABOUT_ACTUATORS},
        "loops": of(LoopTable),
    }
    properties = {name: of(model) for name, model in SINGLE.items()}
    properties["method"] = by_kind(methods, Method) | {"description": schema_tables.ABOUT_METHOD}
    for name, model in LISTED.items():
        properties[name] = {"description": class_docstring(model), "type": "array", "items": of(model)}
    for name, rule in named.items():
        properties[name] = {
            "description": rule["description"],
            "type": "object",
            "additionalProperties": rule,
        }
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "rigdaq rig file",
        "type": "object",
        "required": ["rig"],
        "additionalProperties": False,
        "properties": properties,
        "$defs": _in_use(whole["$defs"], list(references.values())),
    }


def _in_use(definitions: Mapping[str, Rule], references: list[Rule]) -> dict[str, Rule]:
    """Pydantic also defines the classes that values are parsed into, whose fields are not keys."""
    used: set[str] = set()
    waiting = list(references)
    while waiting:
        for name in re.findall(r'"#/\$defs/([^"]+)"', json.dumps(waiting.pop())):
            if name not in used:
                used.add(name)
                waiting.append(definitions[name])
    return {name: rule for name, rule in definitions.items() if name in used}


def _any_of(by_driver: Mapping[str, Rule]) -> Rule:
    """A key that drivers bring. An editor cannot tell which driver a channel has, so it shows each meaning."""
    rules = list(by_driver.values())
    meanings = [f"Driver `{driver}`: {rule['description']}" for driver, rule in by_driver.items()]
    joined: Rule = {"description": "\n\n".join(meanings), "anyOf": rules}
    for detail in ("unit", "default"):
        if all(detail in rule and rule[detail] == rules[0][detail] for rule in rules):
            joined[detail] = rules[0][detail]
    return joined


def _chosen_by(key: str, described_by: type[BaseModel], choices: Mapping[str, Rule]) -> Rule:
    """A table whose other keys depend on the value of `key`."""
    description = keys_of(described_by)[key].description
    cases = [
        {"if": {"properties": {key: {"const": name, "description": description}}}, "then": rule}
        for name, rule in choices.items()
    ]
    return {
        "type": "object",
        "required": [key],
        "properties": {key: {"enum": list(choices), "description": description}},
        "allOf": cases,
    }
