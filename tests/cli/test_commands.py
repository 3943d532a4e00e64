"""The real command, in real time."""

import csv
import io
import json
import signal
from datetime import datetime

import pytest

from rigdaq_simulators.benches.duct import DuctBench
from tests.support.runs import rigdaq, rigdaq_json, running, served_rig
from tests.support.servers import wait_for
from tests.support.small_rig import HEATED, PROGRAMME, SmallBench, quick


def test_the_demo_recovers_the_true_coefficients(tmp_path):
    results = rigdaq_json("demo", cwd=tmp_path)
    assert [(r["point"], r["status"]) for r in results] == [("170 V", "ok"), ("200 V", "ok"), ("230 V", "ok")]
    for result in results:
        assert all(value["u"] > 0 for value in result["values"].values())
        for name, truth in DuctBench().truth.items():
            found = result["values"][name]
            assert abs(found["value"] - truth) <= min(0.03 * truth, found["u"])
    rig = tmp_path / "rigdaq-demo" / "duct.demo.toml"
    assert rigdaq_json("results", rig) == results
    assert "Simulated" in rigdaq("results", rig).stdout
    (listed,) = rigdaq_json("runs", rig)
    last_sample = rigdaq("export", rig).stdout.splitlines()[-1].split(",")[0]
    assert (
        datetime.fromisoformat(listed["ended"]) - datetime.fromisoformat(last_sample)
    ).total_seconds() < 10
    assert "no run 9" in rigdaq("results", rig, "--run", 9, status=2).stderr


def test_sim_serves_what_probe_reads_and_marks_a_run(tmp_path):
    rig = tmp_path / "duct.toml"
    with running("sim", "--write-rig=" + str(rig), "duct", "--free-ports", log=tmp_path / "sim.log") as sim:
        wait_for(lambda: "serving" in sim.log.read_text())
        readings = rigdaq_json("probe", rig)
        rigdaq("run", rig, "--for", "0.5 s")
    rigdaq("run", rig, "--for", "0.5 s", status=1)  # nothing confirms the safe state
    assert [run["simulated"] for run in rigdaq_json("runs", rig)] == [True, False]
    assert readings["t0A"] == {"value": pytest.approx(20, abs=0.2), "unit": "°C", "quality": "ok"}
    assert rigdaq_json("probe", rig)["t0A"] == {"value": None, "unit": "°C", "quality": "offline"}


def test_init_gives_what_check_accepts(tmp_path):
    rig = tmp_path / "duct.toml"
    rig.write_text(rigdaq("init", "duct").stdout)
    assert "ok; 5 devices" in rigdaq("check", rig).stdout
    assert "no journal" in rigdaq("results", rig, status=2).stderr
    assert 'did you mean "duct"' in rigdaq("init", "dcut", status=2).stderr
    assert (
        "No such file" in json.loads(rigdaq("check", tmp_path / "x", "--json", status=2).stdout)["errors"][0]
    )


def test_probe_never_writes(tmp_path):
    bench = SmallBench()
    with served_rig(bench, HEATED, tmp_path) as rig:
        assert rigdaq_json("probe", rig)["t"]["value"] == 25
    assert bench.history == []


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT, signal.SIGHUP])
def test_a_signal_ends_in_the_safe_state(tmp_path, number):
    bench = SmallBench()
    with served_rig(bench, quick(PROGRAMME), tmp_path) as rig, running("run", rig) as daemon:
        wait_for(lambda: bench.volts == 100)
        assert rigdaq_json("results", rig) == []
        daemon.send_signal(number)
        assert daemon.wait(60) == 0
        assert (bench.volts, bench.fan) == (0, False)


def test_export_leaves_bad_readings_empty(tmp_path):
    text = quick(HEATED) + '[channels."=1+1"]\ndevice = "card"\naddress = 77\n'
    with served_rig(SmallBench(lambda: -0.01), text, tmp_path) as rig:
        rigdaq("run", rig, "--for", "1 s")
    heading, *rows = csv.reader(io.StringIO(rigdaq("export", rig).stdout))
    assert heading == ["time", "t [°C]", "'=1+1"]
    assert {tuple(row[1:]) for row in rows} - {("", "")} == {
        ("-0.01", "")
    }  # a busy machine may miss a reading
    assert datetime.fromisoformat(rows[0][0]).tzinfo
