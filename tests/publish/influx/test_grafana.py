"""Grafana itself is not run. Each query is, on a real InfluxDB, with Grafana's two macros filled in."""

import json
import shutil
from urllib.parse import urlencode
from urllib.request import urlopen

import pytest
import yaml

from rigdaq.base.shipped_files import shipped
from rigdaq.daemon.publishers import Publishing
from rigdaq.journal.reader import JournalReader
from rigdaq.publish.influx.grafana import overview_dashboard
from rigdaq.rig.servers import Influx
from rigdaq.simulation.benches import bench_names
from rigdaq.simulation.fast_clock import FastClock
from tests.support.awkward import AWKWARD, NAMES
from tests.support.runs import rigdaq_json, run_fast
from tests.support.servers import Influxd
from tests.support.small_rig import SmallBench

CONFIG = shipped("config")


@pytest.fixture(scope="module")
def influx(tmp_path_factory):
    with Influxd(tmp_path_factory.mktemp("influx")) as server:
        yield server


def query(influx, text):
    with urlopen(f"{influx.url}/query?{urlencode({'db': 'lab', 'q': text})}") as response:
        (result,) = json.load(response)["results"]
    assert "series" in result, (text, result)
    return result["series"]


def columns_with_data(influx, folder, scratch):
    journal = shutil.copy(next(folder.glob("*.sqlite")), scratch / "copy.db")
    with JournalReader(journal) as reader:
        run = reader.run()
    publishing = Publishing(
        run.rig,
        journal,
        influx=Influx(url=influx.url, database="lab"),
        mqtt=None,
        folder=folder,
        on_notice=print,
    )
    publishing.start()
    assert publishing.stop(60) == []
    board, *_ = rigdaq_json("grafana", folder / "rig.toml", "-o", scratch / "grafana")["files"]
    model = json.loads((scratch / board).read_text())
    texts = [
        target["query"]
        for each in (model, overview_dashboard())
        for panel in each["panels"]
        for target in panel["targets"]
    ]
    span, found = f"time >= {run.started_us}u AND time <= {run.ended_us + 1}u", set()
    for text in [*texts, model["annotations"]["list"][0]["query"]]:
        series = query(influx, text.replace("$timeFilter", span).replace("$__interval", "10s"))
        filled = {
            column
            for part in series
            for row in part["values"]
            for column, cell in zip(part["columns"], row, strict=True)
            if cell is not None
        }
        assert len(filled) > 1, text
        found |= filled
    return found, run


@pytest.mark.parametrize("name", bench_names())
def test_every_query_returns_data(influx, simulated_run, tmp_path, name):
    stored, _, folder = simulated_run(name)
    found, run = columns_with_data(influx, folder, tmp_path)
    first = next(iter(stored.results[0].values))
    assert found >= {column.name for column in (*run.layout.channels, *run.layout.outputs)} | {
        first,
        f"{first}_u",
        "drift",
    }


def test_awkward_names_and_the_silent_daemon_alert(influx, tmp_path):
    clock = FastClock()
    clock.epoch_us -= 3600 * 10**6
    run_fast(SmallBench(), AWKWARD, tmp_path, clock=clock)
    (tmp_path / "rig.toml").write_text(AWKWARD, encoding="utf-8")
    assert columns_with_data(influx, tmp_path, tmp_path)[0] >= set(NAMES)
    rule = yaml.safe_load((CONFIG / "grafana/provisioning/alerting/silent-daemon.yaml").read_text())[
        "groups"
    ][0]["rules"][0]
    (rows,) = [
        part["values"]
        for part in query(influx, rule["data"][0]["model"]["query"])
        if "Hara" in part["tags"]["rig"]
    ]
    threshold = rule["data"][2]["model"]["conditions"][0]["evaluator"]["params"][0]
    assert abs(rows[-1][1]) < threshold < max(row[1] for row in rows)


def test_the_shipped_overview_is_current():
    assert json.loads((CONFIG / "grafana/dashboards/overview.json").read_text()) == overview_dashboard()
