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
from rigdaq.loading import parse_bench
from rigdaq.publish.influx.grafana import overview_dashboard, rig_dashboard
from rigdaq.rig.servers import Influx
from rigdaq.simulation.benches import bench_names
from rigdaq.simulation.fast_clock import FastClock
from tests.support.awkward import AWKWARD, NAMES
from tests.support.runs import run_fast
from tests.support.servers import Influxd
from tests.support.small_rig import SmallBench

CONFIG = shipped("config")


@pytest.fixture(scope="module")
def influx(tmp_path_factory):
    with Influxd(tmp_path_factory.mktemp("influx")) as server:
        yield server


def query(influx, text, database):
    with urlopen(f"{influx.url}/query?{urlencode({'db': database, 'q': text})}") as response:
        (result,) = json.load(response)["results"]
    assert "series" in result, (text, result)
    return result["series"]


def assert_on_the_grid(model):
    cells = [
        (box["x"] + across, box["y"] + down)
        for box in (panel["gridPos"] for panel in model["panels"])
        for across in range(box["w"])
        for down in range(box["h"])
    ]
    assert max(x for x, _ in cells) < 24
    assert len(set(cells)) == len(cells)


def columns_with_data(influx, folder, scratch, layout):
    """The names of the fields, and the values of the tags, for which the dashboards find data."""
    journal = shutil.copy(next(folder.glob("*.sqlite")), scratch / "copy.db")
    with JournalReader(journal) as reader:
        run = reader.run()
    publishing = Publishing(
        run.rig,
        journal,
        influx=Influx(url=influx.url, database=layout, layout=layout),
        mqtt=None,
        folder=folder,
        on_notice=print,
    )
    publishing.start()
    assert publishing.stop(60) == []
    rig = parse_bench((folder / "rig.toml").read_text(encoding="utf-8")).rig
    model = rig_dashboard(rig, Influx(url=influx.url, database=layout, layout=layout))
    assert_on_the_grid(model)
    texts = [
        target["query"]
        for each in (model, overview_dashboard())
        for panel in each["panels"]
        for target in panel["targets"]
    ]
    span, found = f"time >= {run.started_us}u AND time <= {run.ended_us + 1}u", set()
    for text in [*texts, model["annotations"]["list"][0]["query"]]:
        series = query(influx, text.replace("$timeFilter", span).replace("$__interval", "10s"), layout)
        filled = {
            column
            for part in series
            for row in part["values"]
            for column, cell in zip(part["columns"], row, strict=True)
            if cell is not None
        }
        assert len(filled) > 1, text
        found |= filled
        for part in series:
            found |= set(part.get("tags", {}).values())
            if "quantity" in part["columns"]:
                rows = [dict(zip(part["columns"], row, strict=True)) for row in part["values"]]
                found |= {row["quantity"] for row in rows if row["value"] is not None}
                found |= {f"{row['quantity']}_u" for row in rows if row["u"] is not None}
    return found, run


@pytest.mark.parametrize("layout", ["wide", "narrow"])
@pytest.mark.parametrize("name", bench_names())
def test_every_query_returns_data(influx, simulated_run, tmp_path, name, layout):
    stored, _, folder = simulated_run(name)
    found, run = columns_with_data(influx, folder, tmp_path, layout)
    first = next(iter(stored.results[0].values))
    assert found >= {column.name for column in (*run.layout.channels, *run.layout.outputs)} | {
        first,
        f"{first}_u",
        "drift",
    }


@pytest.mark.parametrize("layout", ["wide", "narrow"])
def test_awkward_names_and_the_silent_daemon_alert(influx, tmp_path, layout):
    clock = FastClock()
    clock.epoch_us -= 3600 * 10**6
    run_fast(SmallBench(), AWKWARD, tmp_path, clock=clock)
    (tmp_path / "rig.toml").write_text(AWKWARD, encoding="utf-8")
    assert columns_with_data(influx, tmp_path, tmp_path, layout)[0] >= set(NAMES)
    rule = yaml.safe_load((CONFIG / "grafana/provisioning/alerting/silent-daemon.yaml").read_text())[
        "groups"
    ][0]["rules"][0]
    (rows,) = [
        part["values"]
        for part in query(influx, rule["data"][0]["model"]["query"], layout)
        if "Hara" in part["tags"]["rig"]
    ]
    threshold = rule["data"][2]["model"]["conditions"][0]["evaluator"]["params"][0]
    assert abs(rows[-1][1]) < threshold < max(row[1] for row in rows)


def test_the_shipped_overview_is_current():
    assert json.loads((CONFIG / "grafana/dashboards/overview.json").read_text()) == overview_dashboard()
