import json
from urllib.parse import urlsplit

import jinja2
from paho.mqtt import publish, subscribe

from tests.support.awkward import AWKWARD, NAMES
from tests.support.runs import rigdaq_json, running, served_rig
from tests.support.servers import Mosquitto, Subscriber, wait_for
from tests.support.small_rig import PROGRAMME, SmallBench, quick


def send(broker, message, retain=False):
    text = message if isinstance(message, str) else json.dumps(message)
    publish.single("rigdaq/small/command", text, 1, retain, "127.0.0.1", urlsplit(broker.url).port)


def test_only_a_fresh_and_sound_command_is_obeyed(tmp_path):
    bench = SmallBench()
    with Mosquitto(tmp_path) as broker, Subscriber(broker) as heard:

        def reply_to(message, retain=False):
            before = len(heard.payloads("reply"))
            send(broker, message, retain)
            return wait_for(lambda: heard.payloads("reply")[before:])[0]

        send(broker, {"id": "old", "command": "start"}, retain=True)
        text = quick(PROGRAMME) + f'[mqtt]\nurl = "{broker.url}"\ncommands = true\n'
        with served_rig(bench, text, tmp_path) as rig, running("run", rig, "--stay") as daemon:
            assert "retained" in wait_for(lambda: heard.payloads("reply"))[0]["message"]
            wait_for(lambda: heard.payloads("readings"))
            assert "retained" in reply_to({"id": 1, "command": "start"}, retain=True)["message"]
            for malformed in ("start", "[" * 900, {"command": "start"}, {"id": 2, "command": "heater=230"}):
                assert not reply_to(malformed)["ok"]
            assert bench.volts == 0
            assert reply_to({"id": 3, "command": "start"}) == {
                "id": 3,
                "ok": True,
                "message": "the programme starts",
            }
            wait_for(lambda: bench.volts == 100)
            assert "used before" in reply_to({"id": 3, "command": "abort"})["message"]
            assert bench.volts == 100
            wait_for(lambda: "start from MQTT (id 3)" in daemon.log.read_text())


def test_commands_are_off_unless_enabled(tmp_path):
    with Mosquitto(tmp_path) as broker, Subscriber(broker) as heard:
        text = quick(PROGRAMME) + f'[mqtt]\nurl = "{broker.url}"\n'
        with served_rig(SmallBench(), text, tmp_path) as rig, running("run", rig, "--stay"):
            seen = len(wait_for(lambda: heard.payloads("readings")))
            send(broker, {"id": 1, "command": "start"})
            wait_for(lambda: len(heard.payloads("readings")) > seen + 10)
            assert (rigdaq_json("status", rig)["state"], heard.payloads("reply")) == ("idle", [])


def test_metadata_and_discovery_keep_names_as_text(tmp_path):
    with Mosquitto(tmp_path) as broker, Subscriber(broker) as heard:
        text = quick(AWKWARD) + f'[mqtt]\nurl = "{broker.url}"\nhome_assistant = true\n'
        with served_rig(SmallBench(), text, tmp_path) as rig, running("run", rig, "--stay"):
            reading = wait_for(lambda: [r for r in heard.payloads("readings") if r["values"]])[0]
        late = {"hostname": "127.0.0.1", "port": urlsplit(broker.url).port}
        meta = json.loads(subscribe.simple("rigdaq/+/meta", **late).payload)
        sensors = [
            json.loads(m.payload)
            for m in subscribe.simple("homeassistant/sensor/+/+/config", msg_count=len(NAMES) + 2, **late)
        ]
    assert meta["channels"] == [{"name": name, "unit": "°C"} for name in ("t", *NAMES)]
    shown = {
        s["name"]: jinja2.Template(s["value_template"]).render(value_json=reading)
        for s in sensors
        if s["name"] != "state"
    }
    assert {name: float(value) for name, value in shown.items()} == dict.fromkeys(["t", *NAMES], 25)
