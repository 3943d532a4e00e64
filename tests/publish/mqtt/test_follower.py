"""Against a real Mosquitto."""

import math
import subprocess
import sys
from datetime import datetime

import pytest

from rigdaq.base.records import Result, Value
from rigdaq.publish.mqtt import link as mqtt_link
from rigdaq.rig.servers import MqttPublishing
from tests.support.servers import Mosquitto, Subscriber, wait_for

OFFLINE = {"state": "offline", "online": False}


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path) as server:
        yield server


@pytest.fixture
def heard(broker):
    with Subscriber(broker) as subscriber:
        yield subscriber


def numbers(subscriber):
    return [reading["values"]["n"] for reading in subscriber.payloads("readings")]


def events(subscriber):
    """As a subscriber that drops repeats sees them."""
    return list({event["id"]: event["message"] for event in subscriber.payloads("events")}.values())


def test_a_short_run_delivers_everything_from_the_first_reading(begin, broker, heard):
    bench = begin(
        ["n", 'a,b "c" %'],
        ["heater"],
        rig="Prüfling 3, U=12 V",
        mqtt=MqttPublishing(url=broker.url),
        start=False,
    )
    for n in range(100):
        bench.frame([n, math.nan if n else 1.5], [230 if n else math.nan])
    bench.writer.add_result(Result("200 V", "duct", "ok", [], {"Nu": Value(80, 2, "")}), bench.START_US)
    bench.event("hello")
    bench.publishing.start()
    for state in ("settling", "done"):
        bench.publishing.set_status({"state": state, "reason": "", "drift": math.nan})
    assert bench.finish() == [] and bench.notices == []
    wait_for(lambda: OFFLINE in heard.payloads("status"))

    assert numbers(heard) == list(range(100))
    first, second = heard.payloads("readings")[:2]
    assert datetime.fromisoformat(first.pop("time")).timestamp() * 1e6 == bench.START_US
    assert first == {"values": {"n": 0, 'a,b "c" %': 1.5}, "bad": {}, "outputs": {}}
    assert (second["bad"], second["outputs"]) == ({'a,b "c" %': "open sensor"}, {"heater": 230})
    (result,) = heard.payloads("results")
    assert (result["id"], result["run"], result["values"]["Nu"]["u"]) == (1, 1, 2) and result["time"]
    assert events(heard) == ["hello"]
    online = [{"state": state, "reason": "", "drift": None, "online": True} for state in ("settling", "done")]
    assert [status for status in online if status in heard.payloads("status")] == online
    levels = {"readings": 0, "status": 1, "events": 1, "results": 1, "meta": 1}
    assert {m.topic: m.qos for m in heard.messages} == {
        f"rigdaq/Prüfling 3, U=12 V/{leaf}": qos for leaf, qos in levels.items()
    }
    with Subscriber(broker) as late:
        assert wait_for(lambda: late.payloads("status")) == [OFFLINE]


def test_an_outage_loses_no_event_and_replays_no_old_readings(begin, broker, heard):
    bench = begin(mqtt=MqttPublishing(url=broker.url))
    bench.count(1)
    bench.event("before")
    wait_for(lambda: events(heard) and numbers(heard))
    broker.stop()
    wait_for(lambda: bench.notices)
    bench.count(50)
    bench.event("during")
    bench.wait_for_commit("events", 2)
    assert not bench.publishing.health()["mqtt"]["ok"]
    broker.start()
    wait_for(lambda: len(bench.notices) == 2)
    bench.count(1)
    assert bench.finish() == []
    wait_for(lambda: OFFLINE in heard.payloads("status")[-1:] and 51 in numbers(heard))

    assert events(heard) == ["before", "during"]
    assert set(numbers(heard)) - {50} == {0, 51}
    lost, back = bench.notices
    assert broker.url in lost.message and "again" in back.message


def test_events_wait_for_the_next_run_and_go_once(begin, broker):
    settings = MqttPublishing(url=broker.url)
    broker.stop()
    first = begin(mqtt=settings)
    first.count(3)
    first.event("missed")
    wait_for(lambda: first.notices)
    (sentence,) = first.finish(patience=0.1)
    assert "1 of the journal's rows (Connection refused)" in sentence
    broker.start()
    with Subscriber(broker) as heard:
        for message in ("second", "third"):
            bench = begin(mqtt=settings)
            bench.event(message)
            assert bench.finish() == []
        wait_for(lambda: "third" in events(heard))
    assert [event["message"] for event in heard.payloads("events")] == ["missed", "second", "third"]
    assert numbers(heard) == []


def test_a_frozen_broker_is_survived(begin, broker, heard, monkeypatch):
    bench = begin(mqtt=MqttPublishing(url=broker.url))
    wait_for(lambda: heard.payloads("status"))
    with broker.frozen(), monkeypatch.context() as patch:
        patch.setattr(mqtt_link, "TIMEOUT", 0.2)
        bench.event("frozen")
        wait_for(lambda: bench.notices)
    wait_for(lambda: len(bench.notices) == 2 and events(heard))
    assert "no answer in time" in bench.notices[0].message and events(heard) == ["frozen"]
    with broker.frozen():
        bench.event("last")
        assert len(bench.finish(patience=0.1)) == 1
    wait_for(lambda: heard.payloads("status")[-1] == OFFLINE)


DAEMON = """
import pathlib, sys
from rigdaq.publish.publishing import Publishing
from rigdaq.rig.servers import MqttPublishing
journal = pathlib.Path(sys.argv[1])
Publishing("duct", journal, influx=None, mqtt=MqttPublishing(url=sys.argv[2]), folder=journal, on_notice=print).start()
sys.stdin.read()
"""


def test_the_will_tells_of_a_killed_daemon(begin, broker, heard):
    with subprocess.Popen(
        [sys.executable, "-c", DAEMON, begin().path, broker.url], stdin=subprocess.PIPE
    ) as daemon:
        assert wait_for(lambda: heard.payloads("status"))[0]["online"]
        daemon.kill()
    wait_for(lambda: heard.payloads("status")[-1] == OFFLINE)
    with Subscriber(broker) as late:
        assert wait_for(lambda: late.payloads("status")) == [OFFLINE]


def test_tls_with_a_password_and_a_client_certificate(begin, tmp_path, monkeypatch):
    with (
        Mosquitto(tmp_path, login=("rig", "sesame"), tls=True, client_certificate=True) as broker,
        Subscriber(broker) as heard,
    ):
        files = {
            key: str(getattr(broker, key).relative_to(tmp_path))
            for key in ("ca_file", "cert_file", "key_file")
        }
        settings = MqttPublishing(url=broker.url, username="rig", password_env="PASSWORD", **files)

        monkeypatch.setenv("PASSWORD", "barley")
        untrusting = settings.model_copy(update={"ca_file": None})
        for wrong, reason in ((settings, "Not authorized"), (untrusting, "certificate verify failed")):
            bench = begin(mqtt=wrong)
            (notice,) = wait_for(lambda bench=bench: bench.notices)
            assert reason in notice.message and "barley" not in notice.message
            bench.finish(0)

        monkeypatch.setenv("PASSWORD", "sesame")
        bench = begin(mqtt=settings)
        bench.count(3)
        assert bench.finish() == []
        wait_for(lambda: numbers(heard) == [0, 1, 2])
