import re

import pytest

from rigdaq.base.errors import InputError
from rigdaq.base.records import Event
from rigdaq.loading import parse_bench
from rigdaq.publish.alerts import Alerter, check_destinations, destinations
from rigdaq.rig.servers import Alerts
from tests.support.runs import InlineWorker, run_fast
from tests.support.servers import wait_for
from tests.support.small_rig import LOGGER, SmallBench
from tests.support.webhook import Webhook


def alerter(url, notices):
    return Alerter("duct", destinations(Alerts(urls=[url])), InlineWorker(), notices.append)


def test_a_flood_is_gathered_and_a_trip_does_not_wait_behind_it():
    with Webhook() as hook:
        alerts = alerter(hook.url, [])
        alerts.tell(Event(0, "device", "card is lost", "error"))
        wait_for(lambda: hook.posts)
        for number in range(500):
            alerts.tell(Event(number, "device", f"flap {number}", "error"))
        alerts.tell(Event(0, "steady", "not worth an alert"))
        alerts.tell(Event(0, "trip", "tripped: too hot", "error"))
        wait_for(lambda: "too hot" in hook.text, 30)
        assert alerts.close(30) == []
    assert [alert["title"] for alert in hook.alerts] == ["duct: card is lost", "duct: tripped: too hot"]
    assert "not worth" not in hook.text
    assert re.search("and 45[12] more", hook.text)  # the first counts too, if it was still being sent


def test_an_alert_is_retried():
    notices = []
    with Webhook(503) as hook:
        alerts = alerter(hook.url, notices)
        alerts.tell(Event(0, "trip", "too hot", "error"))
        wait_for(lambda: notices)
        hook.status = 200
        assert alerts.close(30) == []
    assert (len(hook.posts), [notice.level for notice in notices]) == (1, ["warning", "info"])


def test_ntfy_gets_the_loudest_priority():
    with Webhook() as hook:
        alerts = alerter(hook.url.replace("http", "ntfy") + "/bench?mode=private", [])
        alerts.tell(Event(0, "unsafe", "heater MAY STILL BE ON", "critical"))
        assert alerts.close(30) == []
    assert (hook.alerts[0]["topic"], hook.headers[0]["X-Priority"]) == ("bench", "max")


def test_a_filling_disk_is_announced(tmp_path, monkeypatch):
    monkeypatch.setattr("rigdaq.journal.writer.MIN_FREE_BYTES", 2**62)
    with Webhook() as hook:
        run_fast(SmallBench(), LOGGER + f'[alerts]\nurls = ["{hook.url}"]', tmp_path, duration=5)
    assert hook.text.count("disk is filling") == 1


def test_secrets_stay_out_of_the_rig_file_and_the_messages():
    with pytest.raises(InputError, match="urls_env") as caught:
        parse_bench(LOGGER + '[alerts]\nurls = ["mailtos://me:hunter2@example.org"]')
    with pytest.raises(InputError, match="does not understand") as second:
        check_destinations(["nosuch://me:hunter2@example.org"])
    assert "hunter2" not in f"{caught.value}{second.value}"
