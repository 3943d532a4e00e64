"""A real Mosquitto that does not take everything."""

from unittest.mock import AsyncMock, Mock

import pytest

from rigdaq.commands.gateway import CommandGateway
from rigdaq.daemon.publishers import Publishing
from rigdaq.rig.servers import MqttPublishing
from tests.support.servers import Mosquitto, Subscriber, wait_for

WIDE = [f"t{number}" for number in range(60)]


def begin_in(version, begin, broker, channels=("n",)):
    """Only a publisher that listens for commands speaks MQTT 5."""
    bench = begin(channels, start=False)
    bench.publishing = Publishing(
        "duct",
        bench.path,
        influx=None,
        mqtt=MqttPublishing(url=broker.url, commands=version == 5),
        folder=bench.path.parent,
        on_notice=bench.notices.append,
        console=Mock(CommandGateway),
    )
    bench.writer.on_commit = bench.publishing.wake
    bench.publishing.start()
    return bench


def test_an_event_that_is_not_authorized_waits_for_a_broker_that_takes_it(begin, tmp_path):
    acl = tmp_path / "acl"
    acl.write_text("topic readwrite rigdaq/#\ntopic deny rigdaq/duct/events\n")
    with Mosquitto(tmp_path, settings=[f"acl_file {acl}"]) as broker:
        with Subscriber(broker) as heard:
            bench = begin_in(5, begin, broker)
            bench.event("owed")
            wait_for(lambda: bench.notices)
            wait_for(lambda: bench.count(1) or heard.payloads("readings"))
            health = bench.publishing.health()["mqtt"]
            assert (health["ok"], health["behind"]) == (False, 1)
            assert "rigdaq/duct/events: not authorized" in bench.finish(0.1)[0]
        broker.stop()
        acl.write_text("topic readwrite rigdaq/#\n")
        broker.start()
        with Subscriber(broker) as heard:
            assert begin_in(5, begin, broker).finish() == []
            assert wait_for(lambda: heard.payloads("events"))[0]["message"] == "owed"


def test_a_meta_that_is_not_authorized_holds_up_nothing(begin, tmp_path):
    (acl := tmp_path / "acl").write_text("topic readwrite rigdaq/#\ntopic deny rigdaq/duct/meta\n")
    with Mosquitto(tmp_path, settings=[f"acl_file {acl}"]) as broker, Subscriber(broker) as heard:
        bench = begin_in(5, begin, broker)
        bench.event("hello")
        wait_for(lambda: heard.payloads("events"))
        assert bench.finish() == []
    assert any("rigdaq/duct/meta: not authorized" in notice.message for notice in bench.notices)


@pytest.mark.parametrize("version", [3, 5])
def test_a_meta_over_the_packet_size_is_named_and_the_rest_goes_on(begin, tmp_path, version):
    with Mosquitto(tmp_path, settings=["max_packet_size 1000"]) as broker, Subscriber(broker) as heard:
        bench = begin_in(version, begin, broker, WIDE)
        bench.count(1)
        bench.event("hello")
        wait_for(lambda: heard.payloads("readings") and heard.payloads("events"))
        assert "rigdaq/duct/meta" in bench.publishing.health()["mqtt"]["reason"]
        assert bench.finish() == []
    (notice,) = bench.notices
    assert "rigdaq/duct/meta" in notice.message and "packet size of 1000" in notice.message


def test_a_meta_is_given_up_on_a_broker_that_states_no_limit(begin, tmp_path, monkeypatch):
    monkeypatch.setattr("rigdaq.publish.mqtt.follower.ask_largest_packet", AsyncMock(return_value=None))
    with Mosquitto(tmp_path, settings=["max_packet_size 1000"]) as broker, Subscriber(broker) as heard:
        bench = begin_in(3, begin, broker, WIDE)
        wait_for(lambda: any(status["online"] for status in heard.payloads("status")))
        assert any("rigdaq/duct/meta: the broker hangs up" in notice.message for notice in bench.notices)
        bench.finish()
