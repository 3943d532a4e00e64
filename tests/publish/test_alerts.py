import json
import os
import socket
import threading
import time

import pytest
import requests

from rigdaq.base.errors import InputError
from rigdaq.base.records import Event
from rigdaq.base.worker import Worker
from rigdaq.cli.main import main
from rigdaq.journal.reader import JournalReader
from rigdaq.loading import parse_bench
from rigdaq.publish.alert_delivery import attempt, check_destinations
from rigdaq.publish.alerts import Alerter, destinations
from rigdaq.publish.heartbeat import Heartbeat
from rigdaq.report.run import report_of_run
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
    assert [alert["title"] for alert in hook.alerts] == [
        "duct: card is lost",
        "duct: tripped: too hot",
        "duct: flap 499",
    ]
    assert "not worth" not in hook.text
    assert "and 450 more" in hook.text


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


@pytest.mark.parametrize("kind", ["alarm", "operator"])
@pytest.mark.parametrize("trouble", ["hangs", "fails"])
def test_a_trip_passes_a_message_that_hangs_or_fails(monkeypatch, kind, trouble):
    tried, over, arrived = threading.Event(), threading.Event(), []

    def service(url, title, lines, *_):
        if "stuck" in "".join(lines) and not over.is_set():
            tried.set()
            if trouble == "hangs":
                over.wait()
            return "refused"
        arrived.append(title)
        return ""

    monkeypatch.setattr("rigdaq.publish.alerts.attempt", service)
    alerts = alerter("http://127.0.0.1:1", [])
    alerts.tell(Event(0, kind, "stuck", "error"))
    wait_for(tried.is_set)
    alerts.tell(Event(0, "trip", "too hot", "error"))
    assert wait_for(lambda: arrived) == ["duct: too hot"]
    over.set()
    assert alerts.close(30) == []


def test_a_trip_waits_neither_for_the_daemons_worker_nor_for_a_silent_destination(tmp_path):
    os.mkfifo(gate := tmp_path / "gate")
    with Webhook() as hook, Worker() as worker, socket.create_server(("127.0.0.1", 0)) as silent:
        busy = worker.submit(gate.read_text)
        urls = [f"http://127.0.0.1:{silent.getsockname()[1]}", hook.url]
        alerts = Alerter("duct", urls, worker, lambda notice: None)
        alerts.tell(Event(0, "trip", "too hot", "error"))
        try:
            wait_for(lambda: hook.posts, 60)
            assert not busy.done()
        finally:
            gate.write_text("")
            alerts.close(0)


@pytest.fixture
def posted(monkeypatch):
    """What Apprise would have sent. Nothing leaves the process."""
    posts = []

    def send(_, request, **__):
        posts.append(request)
        response = requests.Response()
        response.status_code, response._content = 200, b"ok"
        return response

    monkeypatch.setattr(requests.Session, "send", send)
    monkeypatch.setattr("rigdaq.network.webhook.call", lambda *_: pytest.fail("sent as a plain webhook"))
    return posts


@pytest.mark.parametrize("lines", [["first " + "температура " * 20] * 50, ["first " + "🔥" * 9000]])
def test_known_services_get_their_own_format_and_size(posted, lines):
    for url in (
        "https://ntfy.sh/bench",
        f"https://discord.com/api/webhooks/{'1' * 18}/{'a' * 60}",
        "https://hooks.slack.com/services/T0000/B0000/abcdefgh",
    ):
        assert attempt(url, "duct: " + "hot " * 90, lines, "critical") == ""
    ntfy, discord, slack = (json.loads(request.body) for request in posted)
    assert (ntfy["topic"], posted[0].headers["X-Priority"]) == ("bench", "max")
    assert len(ntfy["message"].encode()) < 4096 and len(posted[0].body) < 8192
    assert len(discord["content"]) <= 2000 and "first" in discord["content"]
    assert "first" in slack["attachments"][0]["text"]
    if len(lines) > 1:
        assert ntfy["message"].endswith(f"and {50 - ntfy['message'].count('first')} more in the journal")


def test_a_webhook_gets_its_address_as_typed():
    path = "/notify/a%2Fb/?sig=x%2by%3D&format=json&a=1&a=2"
    with Webhook() as hook:
        assert attempt(hook.url.replace("//", "//me:p%40ss@") + path, "title", ["text"], "error") == ""
        hook.status = 302
        assert attempt(hook.url + path, "title", ["text"], "error") == "the server answered 302"
    assert (hook.paths, hook.headers[0]["Authorization"]) == ([path], "Basic bWU6cEBzcw==")
    assert (hook.alerts[0]["message"], hook.alerts[0]["type"]) == ("text", "failure")


def test_a_secret_in_urls_is_used_and_warned_of_but_not_stored(tmp_path, capsys, caplog):
    with Webhook() as hook:
        text = LOGGER + f'[alerts] # it\'s here\nurls = ["{hook.url}/x?sig=hunter2\\u0026b=1"]\n'
        run_fast(SmallBench(), text, tmp_path, duration=5)
    assert set(hook.paths) == {"/x?sig=hunter2&b=1"}
    stored = b"".join(path.read_bytes() for path in tmp_path.rglob("*.sqlite*"))
    assert b"[alerts]" in stored and b"hunter2" not in stored
    (rig := tmp_path / "checked.toml").write_text(text)
    assert main(["check", str(rig)]) == 0
    said = "".join(capsys.readouterr()) + caplog.text
    assert "address 1 seems to hold a secret" in said and "hunter2" not in said
    copy = parse_bench(text).rig.text
    assert parse_bench(copy).rig.text == copy


def test_the_command_says_which_destination_got_the_test(tmp_path, capsys, monkeypatch):
    with Webhook() as good, Webhook(404) as bad:
        monkeypatch.setenv("URLS", f"{good.url} {bad.url}/hunter2")
        monkeypatch.setenv("BEAT", f"{good.url}/beat")
        (rig := tmp_path / "rig.toml").write_text(
            LOGGER + '[alerts]\nurls_env = "URLS"\nheartbeat_env = "BEAT"'
        )
        assert main(["alert", str(rig)]) == 1
    assert capsys.readouterr().out.splitlines() == [
        "alert destination 1 (http): arrived",
        "alert destination 2 (http): DID NOT ARRIVE: the server answered 404",
        "heartbeat: arrived",
    ]
    assert good.paths == ["/", "/beat"]


def test_the_heartbeat_stops_with_the_sampling():
    with Webhook() as hook:
        heartbeat = Heartbeat(hook.url, 0.001, [].append)
        heartbeat.sampled()
        wait_for(lambda: hook.paths)
        time.sleep(0.2)  # many periods; a slow computer cannot make this fail
        assert len(hook.paths) == 1
        wait_for(lambda: heartbeat.sampled() or len(hook.paths) > 1)
        heartbeat.close()


def test_a_run_sends_the_heartbeat(tmp_path, monkeypatch):
    with Webhook() as hook:
        monkeypatch.setenv("BEAT", f"{hook.url}/beat")
        table = '[alerts]\nheartbeat_env = "BEAT"\nheartbeat_period = "5 min"'
        run_fast(SmallBench(), LOGGER + table, tmp_path, duration=5)
        assert wait_for(lambda: hook.paths) == ["/beat"]


def test_the_report_hides_an_address_that_an_older_journal_holds(tmp_path, monkeypatch):
    with Webhook() as hook, monkeypatch.context() as patch:
        patch.setattr("rigdaq.loading.bench.without_secrets", lambda text: text)
        run_fast(SmallBench(), LOGGER + f'[alerts]\nurls = ["{hook.url}/hunter2"]', tmp_path, duration=5)
    with JournalReader(next(tmp_path.rglob("*.sqlite"))) as journal:
        assert "hunter2" in journal.run().rig_file
        report = report_of_run(journal, journal.run())
    assert "[alerts]" in report and "hunter2" not in report
