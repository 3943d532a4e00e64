"""Whatever a server answers, each sample is stored or is on record as refused."""

import json
import random
import sqlite3
from contextlib import closing

import pytest

from rigdaq.journal.reader import JournalReader
from rigdaq.journal.retention import Retention
from rigdaq.loading import parse_bench
from rigdaq.publish import outage
from rigdaq.rig.servers import Influx
from rigdaq.service.lock import BenchLock
from tests.support.influx_versions import COLUMNS, PASSING, VERSIONS, influx_version
from tests.support.runs import rigdaq
from tests.support.servers import wait_for

START_NS = 1_750_000_000 * 10**9


@pytest.fixture(autouse=True)
def _short_pauses(monkeypatch):
    monkeypatch.setattr(outage, "REFUSED_PAUSES", (0.002, 0.05))
    monkeypatch.setattr(outage, "FIRST_PAUSE", 0.002)


def health(bench):
    return bench.publishing.health()["influx"]


def refused_numbers(bench):
    with JournalReader(bench.path) as journal:
        position = journal.cursor(bench.publishing.sample_cursors[0])
    return {n for after, upto in position.get("refused", {}).get("frames", ()) for n in range(after, upto)}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("version", VERSIONS)
def test_campaign(begin, version, seed):
    dice = random.Random(f"{version} {seed}")
    bad, old, total = set(dice.sample(range(600), 2 * seed)), dice.choice([0, 150]), 0
    with influx_version(version) as server:
        server.oldest_ns = START_NS + old * 10**9
        server.is_bad = lambda line: line.startswith("readings") and int(float(line.split()[1][2:])) in bad
        troubles = iter(dice.choices([None, "lost", *PASSING], [16] + [1] * 8, k=40))
        server.trouble = lambda: next(troubles, None)
        for patience in (0, 0, 60):  # the first two daemons end with rows left
            bench = begin(influx=server.settings())
            bench.count(200)
            total += 200
            left = bench.finish(patience)
    assert left == []
    hopeless = bad | set(range(0 if version.startswith("core") else old))
    assert server.numbers() == [n for n in range(total) if n not in hopeless]
    assert refused_numbers(bench) >= hopeless
    if version not in ("1.8", "2.7"):  # their partial writes do not say which rows
        assert refused_numbers(bench) == hopeless
    assert health(bench).get("refused", 0) == len(refused_numbers(bench))


@pytest.mark.parametrize("answer", PASSING)
def test_a_refusal_that_blames_no_row_keeps_them_all(begin, answer):
    with influx_version("core-3.4") as server:
        server.trouble = lambda: answer
        bench = begin(influx=server.settings())
        bench.count(20)
        wait_for(lambda: not health(bench)["ok"] and len(server.requests) > 3)
        server.trouble = lambda: None
        assert bench.finish() == []
    assert server.numbers() == list(range(20)) and health(bench) == {"ok": True, "reason": "", "behind": 0}


@pytest.mark.parametrize("version", COLUMNS)
def test_a_wide_rig_is_told_the_layout_that_fits_and_then_arrives_whole(begin, version):
    channels = [f"t {n}" for n in range(499)]
    with influx_version(version) as server:
        bench = begin(channels, influx=server.settings())
        bench.count(3)
        bench.event("events still arrive")
        wait_for(
            lambda: not health(bench)["ok"] and any(s.startswith("events") for s, _ in list(server.points))
        )
        assert 'layout = "narrow"' in health(bench)["reason"]
        assert "has not received 3" in bench.finish(0.1)[0]
        assert begin(channels, influx=server.settings(layout="narrow")).finish() == []
    assert server.numbers("channel_readings", "value") == sorted([0, 1, 2] * 499)


def test_check_names_the_layout_for_a_wide_rig():
    text = '[rig]\nname = "wide"\n' + "".join(f"[channels.t{n}]\n" for n in range(198))
    text += '[influx]\nurl = "http://127.0.0.1:9"\nbucket = "lab"\n'
    assert 'layout = "narrow"' in "".join(parse_bench(text).warnings)
    assert "narrow" not in "".join(parse_bench(text + 'layout = "narrow"').warnings)


def test_the_narrow_layout_on_a_real_server(begin, influxd):
    bench = begin(
        ["t 1,=", "time"], ["fan"], influx=Influx(url=influxd.url, database="narrow", layout="narrow")
    )
    bench.frame([20.5, float("nan")], [1])
    bench.frame([21.5, 3], [0])
    assert bench.finish() == []
    rows = influxd.query("SELECT * FROM channel_readings", "narrow")
    assert sorted((row["channel"], row["value"]) for row in rows) == [
        ("t 1,=", 20.5),
        ("t 1,=", 21.5),
        ("time", 3),
    ]
    assert [row["value"] for row in influxd.query("SELECT * FROM output_values", "narrow")] == [1, 0]


def test_an_hour_of_rows_past_retention_costs_a_few_requests(begin):
    earlier = begin()
    earlier.count(3700)
    earlier.finish()
    with influx_version("serverless") as server:
        server.oldest_ns = START_NS + 3600 * 10**9
        bench = begin(influx=server.settings())
        assert bench.finish() == []
    assert server.numbers() == list(range(3600, 3700)) and len(server.requests) < 10
    assert health(bench)["refused"] == 3600 and not health(bench)["ok"]


def test_live_rows_pass_the_search_for_bad_old_ones(begin):
    earlier = begin()
    earlier.count(5000)
    earlier.finish()
    with influx_version("core-3.4") as server:
        server.is_bad = lambda line: int(line.split()[-1]) < START_NS + 4900 * 10**9
        bench = begin(influx=server.settings())
        wait_for(lambda: len(server.requests) > 20)
        bench.count(1)
        wait_for(lambda: ("readings,rig=duct", START_NS + 5000 * 10**9) in server.points)
        assert health(bench)["behind"] > 1000


def test_keep_spares_refused_rows(begin):
    with influx_version("core-3.0") as server:
        server.is_bad = lambda line: " n=7.0 " in line
        bench = begin(influx=server.settings())
        bench.count(200)
        assert bench.finish() == []
    with closing(sqlite3.connect(bench.path)) as db:
        Retention(10, bench.publishing.sample_cursors, first_run=1).prune(db)
        assert [row for (row,) in db.execute("SELECT id - 1 FROM frames")] == [7, *range(189, 200)]


@pytest.mark.parametrize("daemon_runs", [False, True])
def test_resend(begin, tmp_path, daemon_runs):
    with influx_version("core-3.4") as server:
        settings = server.settings()
        rig = tmp_path / "rig.toml"
        rig.write_text(
            f'[rig]\nname = "journal"\n[channels.n]\n[influx]\nurl = "{settings.url}"\nbucket = "lab"\norg = "org"'
        )

        def resend(*flags, status=0):
            return json.loads(
                rigdaq("resend", rig, "--data", tmp_path, "--json", *flags, status=status).stdout
            )

        server.is_bad = lambda line: " n=7.0 " in line
        for _ in range(2):
            bench = begin(influx=settings, rig="journal")
            bench.count(10)
            bench.finish()
        if daemon_runs:
            with BenchLock("journal", tmp_path, None, ()):
                bench = begin(influx=settings, rig="journal")
                wait_for(lambda: health(bench).get("refused"))
                server.is_bad = lambda line: False
                assert resend() == {"sent": 1, "refused": 0, "behind": 0}
                wait_for(lambda: "refused" not in health(bench))
            assert server.numbers() == list(range(20))
        else:
            assert resend(status=1) == {"sent": 0, "refused": 1, "behind": 0}
            server.is_bad = lambda line: False
            server.points.clear()
            assert resend("--run", 2)["sent"] == 10 and server.numbers() == list(range(10, 20))
            assert resend("--all")["sent"] == 20 and server.numbers() == list(range(20))
            assert refused_numbers(bench) == set()
