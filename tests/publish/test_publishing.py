import asyncio
import threading

import pytest
from pydantic import ValidationError

from rigdaq.base.errors import InputError
from rigdaq.daemon.publishers import Publishing
from rigdaq.publish import host
from rigdaq.rig.servers import Influx, MqttPublishing
from tests.support.servers import wait_for

HTTP, MQTT, MQTTS = "http://127.0.0.1:1", "mqtt://127.0.0.1:1", "mqtts://127.0.0.1:1"  # never connected to


def test_without_servers_there_is_no_thread(begin):
    before = set(threading.enumerate())
    bench = begin()
    bench.publishing.set_status({"state": "idle", "reason": ""})
    assert {thread.name for thread in set(threading.enumerate()) - before} == {"journal"}
    assert bench.publishing.health() == {} and bench.finish() == []


@pytest.mark.parametrize(
    ("servers", "message"),
    [
        ({"influx": Influx(url=HTTP, bucket="b", token_env="UNSET")}, "UNSET is not set"),
        ({"influx": Influx(url=HTTP, bucket="b", token_env="TWO_LINES")}, "holds more than a token"),
        ({"mqtt": MqttPublishing(url=MQTT, username="u", password_env="UNSET")}, "UNSET is not set"),
        ({"mqtt": MqttPublishing(url=MQTTS, ca_file="absent")}, "mqtt.ca_file: .*absent: No such file"),
        ({"mqtt": MqttPublishing(url=MQTTS, ca_file="junk")}, "not a PEM certificate"),
        ({"mqtt": MqttPublishing(url=MQTTS, cert_file="junk")}, "mqtt.cert_file: .*unencrypted key"),
    ],
)
def test_secrets_and_certificates_are_checked_before_the_run(tmp_path, monkeypatch, servers, message):
    monkeypatch.delenv("UNSET", raising=False)
    monkeypatch.setenv("TWO_LINES", "a\nb")
    (tmp_path / "junk").write_text("junk")
    with pytest.raises(InputError, match=message):
        Publishing(
            "r", tmp_path / "j", **{"influx": None, "mqtt": None, **servers}, folder=tmp_path, on_notice=print
        )


@pytest.mark.parametrize(
    ("table", "keys", "message"),
    [
        (Influx, {"url": HTTP}, "give database"),
        (Influx, {"url": HTTP + "?p=x", "database": "d"}, "nothing after"),
        (Influx, {"url": HTTP, "database": "d", "token_env": "T"}, "go with bucket"),
        (Influx, {"url": HTTP, "bucket": "b", "username": "u"}, "go with database"),
        (Influx, {"url": HTTP, "bucket": "b", "token_env": "x8-Qz=="}, "not the secret itself"),
        (MqttPublishing, {"url": "mqtt://u:p@127.0.0.1"}, "cannot hold a user"),
        (MqttPublishing, {"url": "mqtt://127.0..1"}, "not a host name"),
        (MqttPublishing, {"url": MQTT, "password_env": "P"}, "needs a username"),
        (MqttPublishing, {"url": MQTT, "ca_file": "ca.pem"}, "mqtts://"),
        (MqttPublishing, {"url": MQTTS, "key_file": "k"}, "needs a cert_file"),
    ],
)
def test_keys_that_do_not_fit_are_refused(table, keys, message):
    with pytest.raises(ValidationError, match=message):
        table(**keys)


class Scripted:
    """Raises while it is broken. Once asked to stop, it delivers its rows one at a time."""

    name = destination = "scripted"

    def __init__(self, broken=False, rows=1):
        self.broken, self.rows, self.runs, self.progress = broken, rows, 0, 0

    async def run(self, feed):
        self.runs += 1
        if self.broken:
            raise KeyError("oops")
        while not feed.stopping:
            await feed.wait(60)
        while self.progress < self.rows:
            self.progress += 1
            await asyncio.sleep(0.002)

    def drained(self, feed):
        return self.progress == self.rows

    def health(self):
        return {"ok": True, "reason": "", "behind": self.rows - self.progress}


def test_a_bug_is_reported_once_and_the_follower_is_started_again(tmp_path, monkeypatch):
    monkeypatch.setattr(host, "RESTART_SECONDS", 0.01)
    follower, notices = Scripted(broken=True), []
    thread = host.FollowerHost([follower], tmp_path / "unused", notices.append)
    thread.start()
    wait_for(lambda: follower.runs > 3)
    assert thread.health()["scripted"] == {
        "ok": False,
        "reason": "internal error: KeyError('oops')",
        "behind": 1,
    }
    follower.broken = False
    assert thread.stop(60) == [] and thread.health()["scripted"]["ok"]
    (notice,) = notices
    assert notice.level == "error" and "oops" in notice.message


def test_stop_outlasts_its_patience_while_there_is_progress(tmp_path):
    follower = Scripted(rows=200)
    thread = host.FollowerHost([follower], tmp_path / "unused", print)
    thread.start()
    assert thread.stop(patience=0.1) == []
    assert follower.progress == 200
