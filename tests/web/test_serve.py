"""`rigdaq serve`, over HTTP and in a real browser."""

import json
import re
import shutil
import sqlite3
import urllib.error
import urllib.request
from contextlib import closing, contextmanager

import numpy as np
import paho.mqtt.publish
import pytest
from selenium.webdriver import ActionChains
from selenium.webdriver.support.select import Select

from rigdaq.acquisition.frame import Frame
from rigdaq.base.records import Column, Event, Layout
from rigdaq.journal.schema import APPLICATION_ID, MIGRATIONS
from rigdaq.journal.writer import JournalWriter
from rigdaq.service.latch import Latch
from tests.support.browser import chromium
from tests.support.runs import rigdaq, running, served_rig
from tests.support.servers import Mosquitto, Subscriber, wait_for
from tests.support.small_rig import PROGRAMME, SmallBench, quick

BEGAN = 1_750_000_000_000_000
NOTE = "<img src=x> lid opened"


def write_run(folder, name, seconds, level=20.0):
    """Its one channel rises by 1 K in 100 s."""
    rig = folder / f"{name}.toml"
    rig.write_text(f'rig.name = "{name}"')
    writer = JournalWriter(
        folder / f"{name}.sqlite",
        rig=name,
        rig_file=rig.read_text(),
        layout=Layout((Column("t", "°C"),)),
        started_us=BEGAN,
        simulated=True,
    )
    for second in range(seconds):
        frame = Frame(second, BEGAN + second * 10**6, np.array([level + second / 100]), np.zeros(1, np.uint8))
        writer.add_frame(frame, np.zeros(0), "logging", None)
    writer.add_event(Event(BEGAN + 50 * 10**6, "note", NOTE))
    writer.close(BEGAN + seconds * 10**6, "done")
    return rig


@contextmanager
def serve(folder, *arguments):
    with running("serve", *arguments, "--listen", "127.0.0.1:0", log=folder / "serve.log") as process:
        wait_for(lambda: "\n" in process.log.read_text())
        yield re.search(r"http://\S+", process.log.read_text())[0]
        process.terminate()
        assert process.wait(30) == 0


def get(url, method="GET", **headers):
    try:
        response = urllib.request.urlopen(urllib.request.Request(url, headers=headers, method=method))
    except urllib.error.HTTPError as refusal:
        response = refusal
    with response:
        return response.status, response.headers, response.read()


def get_json(url):
    status, _, body = get(url)
    assert status == 200, body
    return json.loads(body)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("lab")


@pytest.fixture(scope="module")
def url(folder):
    write_run(folder, "block", 12_000)  # more than one piece of an export
    write_run(folder, "block", 300, level=40)
    write_run(folder, "oven", 10)
    Latch(folder / "oven.trip").write("t 95 °C is above 90 °C")
    (folder / "new.toml").write_text('rig.name = "new"')
    with serve(
        folder, folder / "block.toml", folder / "new.toml", folder / "oven.sqlite", "--data", folder
    ) as url:
        yield url


def test_a_latched_trip_comes_first_and_no_journal_is_made(url, folder):
    benches = get_json(f"{url}api/benches")["benches"]
    assert [(b["name"], b["state"]) for b in benches] == [
        ("oven", "tripped"),
        ("block", "offline"),
        ("new", "offline"),
    ]
    assert benches[0]["problems"] == ["t 95 °C is above 90 °C"]
    assert [[run["id"] for run in b["runs"]] for b in get_json(f"{url}api/runs")] == [[2, 1], [], [1]]
    assert get(f"{url}api/runs/1?bench=new")[0] == 404
    assert not (folder / "new.sqlite").exists()


def test_a_zoom_gives_every_sample_of_the_chosen_run(url):
    answer = get_json(f"{url}api/runs/1/series?bench=block&from=100&to=102")
    assert (answer["times"], answer["series"][0]["values"]) == ([100, 101, 102], [21, 21.01, 21.02])


def test_the_streamed_export_is_that_of_the_command(url, folder):
    exported = rigdaq("export", folder / "block.toml", "--data", folder, "--run", 1, "--outputs").stdout
    assert get(f"{url}runs/1/samples.csv?bench=block")[2].decode() == exported
    assert get(f"{url}runs/1/results.xlsx?bench=block")[2].startswith(b"PK")


def test_the_report_may_have_its_style_but_no_script(url):
    _, headers, body = get(f"{url}runs/2/report.html?bench=block")
    assert b"block, run 2" in body
    assert headers["Content-Security-Policy"].startswith("default-src 'none'")
    assert headers["X-Content-Type-Options"] == "nosniff"


@pytest.mark.parametrize(
    ("route", "status", "message"),
    [
        ("api/runs/9?bench=block", 404, "block.sqlite: no run 9; the last is 2"),
        ("api/runs/1", 404, "give bench as one of block, new, oven"),
        ("api/runs/1/series?bench=block&from=nan", 400, "from and to"),
        ("runs/1/results.csv?bench=block&revision=3", 404, "run 1 has no revision 3"),
        ("runs/1/results.csv?bench=block&revision=-1", 400, "revision is a whole number"),
        ("runs/1/block.sqlite?bench=block", 404, "a run has report.html"),
    ],
)
def test_a_bad_request_is_told_why(url, route, status, message):
    answered, _, body = get(url + route)
    assert answered == status
    assert json.loads(body)["message"].startswith(message)


def test_it_has_the_guards_and_takes_no_command(url):
    assert get(f"{url}api/runs", Host="elsewhere.example")[0] == 403
    assert get(f"{url}api/abort", "POST")[0] == 404
    assert "default-src 'self'" in get(url)[1]["Content-Security-Policy"]


def test_an_old_journal_of_a_killed_daemon_keeps_every_byte(tmp_path):
    with closing(sqlite3.connect(tmp_path / "live.sqlite", isolation_level=None)) as db:
        db.executescript(
            f"PRAGMA journal_mode = WAL; {MIGRATIONS[0]}"
            f"PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = 1;"
            """INSERT INTO runs VALUES (1, 'old', 0, NULL, NULL, 0, '1', '', '{"channels": []}', 1, 0, NULL)"""
        )
        files = [
            shutil.copy(tmp_path / f"live.sqlite{end}", tmp_path / f"old.sqlite{end}") for end in ("", "-wal")
        ]
    before = [file.read_bytes() for file in files]
    with serve(tmp_path, files[0]) as url:
        assert "never ended" in get_json(f"{url}api/benches")["benches"][0]["problems"][0]
        assert get_json(f"{url}api/runs/1")["outcome"] is None
    assert [file.read_bytes() for file in files] == before


def test_a_daemon_is_seen_by_its_socket_and_through_the_broker_and_has_its_own_history(tmp_path):
    with Mosquitto(tmp_path) as broker:
        text = quick(PROGRAMME) + f'[web]\nlisten = "127.0.0.1:0"\n[mqtt]\nurl = "{broker.url}"\n'

        def publish(name, message):
            paho.mqtt.publish.single(f"rigdaq/{name}/status", message, 1, True, "127.0.0.1", broker.port)

        publish("far", '{"state": "settling", "online": true, "time_to_go": 600}')
        publish("hot", '{"state": "tripped", "online": true, "reason": "too hot", "time_to_go": "soon"}')
        publish("junk", "[")
        with (
            served_rig(SmallBench(), text, tmp_path) as rig,
            running("run", rig, "--stay") as daemon,
            serve(tmp_path, rig) as url,
        ):

            def benches():
                return {b["name"]: b for b in get_json(f"{url}api/benches")["benches"]}

            (local,) = wait_for(lambda: [b for b in benches().values() if b["online"] and not b["broker"]])
            seen = wait_for(lambda: len(found := benches()) == 4 and found)
            assert local["has_history"] and local["points"]["done"] == 0
            assert next(iter(seen)) == "hot" and seen["hot"]["time_to_go"] is None
            assert (seen["far"]["time_to_go"], seen["junk"]["state"]) == (600, "unknown")

            with Subscriber(broker, f"rigdaq/{local['name']}/status") as subscriber:
                wait_for(lambda: any("time_to_go" in status for status in subscriber.payloads("status")))
            page = wait_for(lambda: re.search(r"live page is at (\S+)", daemon.log.read_text()))[1]
            assert get(f"{page}history")[0] == 200
            assert get(f"{page}runs/1/samples.csv")[2].startswith(b"time,")

            broker.stop()
            wait_for(lambda: benches()["far"]["state"] == "unknown")


def test_from_the_laboratory_to_an_overlay_in_the_browser(url):
    with chromium() as browser:

        def shows(selector, text):
            script = "return document.querySelector(arguments[0])?.innerText ?? ''"
            wait_for(lambda: text in browser.execute_script(script, selector))

        browser.get(url)
        shows(".bench", "t 95 °C is above 90 °C")
        browser.find_element("link text", "block").click()
        shows("#lists", "Run 1")
        browser.find_element("link text", "Run 1").click()
        shows(".legend", "139.99")
        assert NOTE in browser.text("#notes")

        chart = browser.find_element("css selector", ".chart-area")
        browser.execute_script("arguments[0].scrollIntoView()", chart)
        ActionChains(browser).click_and_hold(chart).move_by_offset(60, 0).release().perform()
        wait_for(lambda: "from=" in browser.current_url)
        assert 5900 < float(re.search(r"from=([\d.]+)", browser.current_url)[1]) < 6100
        browser.find_element("id", "whole").click()

        shows("#overlay", "block, run 2")
        Select(browser.find_element("id", "overlay")).select_by_index(1)
        shows(".legend", "t, run 2")
        shows(".legend", "42.99")
