"""The discovery messages, as a real Mosquitto keeps them."""

import json
from types import SimpleNamespace

import pytest

from rigdaq.base.records import Column, Layout
from rigdaq.publish.mqtt.metadata import describe
from rigdaq.rig.servers import MqttPublishing
from tests.support.servers import Mosquitto, Subscriber, wait_for


@pytest.mark.parametrize(
    ("unit", "is_difference", "shown", "device_class"),
    [
        ("°C", True, "K", None),
        ("K", True, "K", None),
        ("°F", True, "°F", None),
        ("degC", False, "°C", "temperature"),
        ("degF", False, "°F", "temperature"),
        ("K", False, "K", None),
        ("m^3/h", False, "m³/h", None),
    ],
)
def test_only_a_temperature_is_converted_as_one(unit, is_difference, shown, device_class):
    run = SimpleNamespace(rig="duct", simulated=False, layout=Layout((Column("x", unit),)))
    *_, (_, message) = describe(run, True, ["x"] if is_difference else [])
    sensor = json.loads(message)
    assert (sensor["unit_of_measurement"], sensor.get("device_class")) == (shown, device_class)


def test_a_renamed_channel_leaves_no_ghost(begin, tmp_path):
    with Mosquitto(tmp_path) as broker, Subscriber(broker, "homeassistant/#") as heard:
        settings = MqttPublishing(url=broker.url, home_assistant=True)
        assert begin(["other"], rig="pipe", mqtt=settings).finish() == []
        for channels in (["kept", "old"], ["kept", "new"]):
            assert begin(channels, mqtt=settings).finish() == []
        wait_for(lambda: any(not message.payload for message in heard.messages))
    latest = {message.topic: message for message in heard.messages}
    names = sorted(message.json()["name"] for message in latest.values() if message.payload)
    assert names == ["kept", "new", "other", "state", "state"]
