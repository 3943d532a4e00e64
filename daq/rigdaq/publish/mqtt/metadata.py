"""Retained messages that describe a rig: its channels and units, and Home Assistant's discovery."""

import hashlib
import json
import math
from collections.abc import Collection, Iterator
from dataclasses import asdict

from rigdaq import units
from rigdaq.journal.reader import Run
from rigdaq.publish.mqtt.messages import payload, topic
from rigdaq.units.rounding import pretty_unit


def discovery_topic(rig_name: str, key: str) -> str:
    return f"homeassistant/sensor/rigdaq_{_identifier(rig_name)}/{key}/config"


def describe(
    run: Run, home_assistant: bool, differences: Collection[str] = ()
) -> Iterator[tuple[str, bytes]]:
    """`differences` names the channels that hold a difference of two temperatures."""
    yield topic(run.rig, "meta"), payload({"rig": run.rig, "simulated": run.simulated, **asdict(run.layout)})
    if not home_assistant:
        return
    node = f"rigdaq_{_identifier(run.rig)}"
    online = {
        "topic": topic(run.rig, "status"),
        "value_template": "{{ 'online' if value_json.online else 'offline' }}",
    }
    device = {"identifiers": [node], "name": run.rig + " (simulated)" * run.simulated, "model": "rigdaq"}
    sensors = {
        "state": {"name": "state", "state_topic": online["topic"], "value_template": "{{ value_json.state }}"}
    }
    for column in run.layout.channels:
        sensors[_identifier(column.name)] = {
            "name": column.name,
            "state_topic": topic(run.rig, "readings"),
            # A JSON string is also a Jinja string, so the name stays text. A bad reading gives None: unknown.
            "value_template": f"{{{{ value_json['values'].get({json.dumps(column.name, ensure_ascii=False)}) }}}}",
            "state_class": "measurement",
            **_unit_keys(column.unit, column.name in differences),
        }
    for key, sensor in sensors.items():
        common = {"unique_id": f"{node}_{key}", "availability": [online], "device": device}
        yield discovery_topic(run.rig, key), payload({**sensor, **common})


def _unit_keys(unit: str, is_difference: bool) -> dict[str, str]:
    """Home Assistant converts the class `temperature` with its zero, so a difference must not have it."""
    if not unit:
        return {}
    for scale in ("°C", "°F") if units.is_temperature(unit) else ():
        convert = units.conversion(unit, scale)
        if not math.isclose(convert.scale, 1):
            continue
        if is_difference:
            return {"unit_of_measurement": "K" if scale == "°C" else scale}
        if math.isclose(convert.offset, 0, abs_tol=1e-6):
            return {"unit_of_measurement": scale, "device_class": "temperature"}
    return {"unit_of_measurement": pretty_unit(unit)}


def _identifier(name: str) -> str:
    """Discovery topics take only plain letters, so any name goes by its hash."""
    return hashlib.sha256(name.encode()).hexdigest()[:12]
