"""The manual's queries, curl lines and proxy settings, against servers that the tests start."""

import json
import re
import shutil
import sqlite3
import subprocess
import time
from contextlib import closing
from pathlib import Path
from urllib.parse import urlsplit

import pytest

from rigdaq.cli.main import main
from tests.manual.examples import written_in
from tests.support.runs import running, served_rig
from tests.support.servers import HOST, Influxd, Nginx, wait_for
from tests.support.small_rig import HEATED, SmallBench, quick

LIVE_PAGE, PAST_RUNS = "127.0.0.1:8080", "127.0.0.1:8090"  # as the manual has them
COMMANDS = [words for example in written_in("sh", "console") for words in example.commands()]


def curl(*arguments):
    done = subprocess.run(
        ["curl", "--silent", "--show-error", "--fail", "--noproxy", "*", *arguments],
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def address_of(process):
    return wait_for(lambda: re.search(r"http://([\d.]+:\d+)/", process.log.read_text()))[1]


@pytest.fixture(scope="module")
def addresses(laboratory_files, tmp_path_factory):
    """Where each of the manual's two addresses is served in this test."""
    folder = tmp_path_factory.mktemp("pages")
    text = quick(HEATED) + f'[web]\nlisten = "{HOST}:0"\ncontrol = true\n'
    journal = laboratory_files / "rigdaq-data" / "duct.sqlite"
    journal = Path(shutil.copy(journal, folder))
    with (
        served_rig(SmallBench(), text, folder) as rig,
        running("run", rig, "--stay") as daemon,
        running("serve", journal, "--listen", f"{HOST}:0") as server,
    ):
        found = {LIVE_PAGE: address_of(daemon), PAST_RUNS: address_of(server)}
        wait_for(lambda: json.loads(curl(f"http://{found[LIVE_PAGE]}/api/status")).get("time"))
        yield found


@pytest.mark.parametrize("words", [words for words in COMMANDS if words[0] == "curl"], ids=lambda w: w[-1])
def test_a_curl_line_is_answered(words, addresses, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    *options, url = words[1:]
    usual = urlsplit(url).netloc
    answer = curl(*options, url.replace(usual, addresses[usual]))
    if "-o" in options:
        answer = Path(options[options.index("-o") + 1]).read_text(encoding="utf-8")
    assert answer.strip()


@pytest.mark.parametrize("example", written_in("nginx"), ids=str)
def test_a_proxy_leads_to_the_live_page(example, addresses, tmp_path):
    assert re.findall(r"proxy_pass http://([^/;]+)", example.text) == [LIVE_PAGE]
    with Nginx(tmp_path, example.text.replace(LIVE_PAGE, addresses[LIVE_PAGE])) as nginx:
        status = json.loads(curl(f"http://{HOST}:{nginx.port}/api/status"))
    assert status["commands"] == "off"  # it is known for a proxy, and there is no token


def test_the_queries_find_what_resend_has_sent(laboratory):
    with closing(sqlite3.connect("rigdaq-data/duct.sqlite")) as journal, journal:
        # A query may ask for the last hour, so the run must end now.
        (ended_us,) = journal.execute("SELECT max(time_us) FROM frames").fetchone()
        journal.execute("UPDATE frames SET time_us = time_us + ?", [time.time_ns() // 1000 - ended_us])
    with Influxd(laboratory) as influxd:
        with Path("duct.toml").open("a", encoding="utf-8") as rig:
            rig.write(f'\n[influx]\nurl = "{influxd.url}"\ndatabase = "lab"\n')
        for words in COMMANDS:
            if words[:2] == ["rigdaq", "resend"]:
                assert words[2] == "duct.toml"
                assert main(words[1:]) == 0
        for example in written_in("sql"):
            assert influxd.query(example.text, "lab"), f"{example} finds nothing"
