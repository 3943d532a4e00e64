"""Retained messages that describe a rig: its channels and units, and Home Assistant's discovery."""

import hashlib
import json
from collections.abc import Iterator
from dataclasses import asdict

from rigdaq.journal.reader import Run
from rigdaq.publish.mqtt.messages import payload, topic
from rigdaq.units.rounding import pretty_unit


def describe(run: Run, home_assistant: bool) -> Iterator[tuple[str, bytes]]:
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
            **({"unit_of_measurement": pretty_unit(column.unit)} if column.unit else {}),
            **({"device_class": "temperature"} if column.unit in ("°C", "°F") else {}),
        }
    for key, sensor in sensors.items():
        common = {"unique_id": f"{node}_{key}", "availability": [online], "device": device}
        yield f"homeassistant/sensor/{node}/{key}/config", payload({**sensor, **common})


def _identifier(name: str) -> str:
    """Discovery topics take only plain letters, so any name goes by its hash."""
    return hashlib.sha256(name.encode()).hexdigest()[:12]
