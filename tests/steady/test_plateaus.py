import numpy as np
import pytest

from rigdaq.acquisition.frame import Recording
from rigdaq.rig.rig import Band, Channel, Steady
from rigdaq.steady.detector import SteadyDetector
from rigdaq.steady.plateaus import find_stretches
from tests.support.runs import rigdaq, rigdaq_json
from tests.support.shared import data_file

CHANNELS = {name: Channel(name, "°C") for name in "ab"}
STEADY = Steady(dict.fromkeys(CHANNELS, Band(0.1)), 180.0, 180.0, np.inf)


def random_log(seed):
    rng = np.random.default_rng(seed)
    period = rng.choice([1, 2.5, 10])
    times = np.cumsum(period * rng.uniform(1 - 0.05 * (seed % 2), 1, int(9000 / period)))
    times[rng.integers(len(times)) :] += rng.choice([0, 100])
    values = rng.normal(20, rng.choice([0.01, 0.05]), (len(times), 2))
    for start in rng.uniform(0, 8000, 2):
        values += np.outer(
            -np.expm1(np.minimum(start - times, 0) / rng.uniform(30, 400)), rng.uniform(-9, 9, 2)
        )
    for start in rng.integers(len(times), size=3):
        values[start : start + rng.choice([1, 2, 30]), seed % 2] = np.nan
    return Recording(("a", "b"), times, values)


@pytest.mark.parametrize("seed", range(20))
def test_a_log_gives_what_a_live_run_would_have_said(seed):
    log = random_log(seed)
    detector = SteadyDetector(list(CHANNELS.values()), [Band(0.1)] * 2, 180.0, np.median(np.diff(log.times)))
    live, inside = [], False
    for time, row in zip(log.times, log.values, strict=True):
        verdict = detector.update(time, row)
        if verdict.steady and not inside:
            live.append([time, time])
        if inside := verdict.holding and (inside or verdict.steady):
            live[-1][1] = time
    found = [[stretch.detected, stretch.end] for stretch in find_stretches(log, CHANNELS, STEADY).stretches]
    assert live
    assert np.array(found) == pytest.approx(np.array(live), abs=20)  # within a block


@pytest.mark.parametrize(
    ("name", "rows", "literal_first"),
    [("rod_steel_22V_203mA.txt", 1156, 5720), ("rod_aluminium_25V_240mA.txt", 342, 1170)],
)
def test_the_rods_settle(name, rows, literal_first):
    path = data_file(f"series/{name}")
    found = rigdaq_json("steady", path)
    assert (found["rows"], len(found["channels"])) == (rows, 8)
    assert found["steady"][0]["detected"] >= literal_first
    assert found["steady"][-1]["end"] == {1156: 11590, 342: 3410}[rows]
    assert rigdaq_json("steady", path, "--rule", "literal")["steady"][0]["detected"] == literal_first


@pytest.mark.parametrize(
    "name", ["benchlink_34972A_utf16.csv", "pulsating_heat_pipe_80W.xlsx", "tclab_step_test.csv"]
)
def test_logs_that_still_rise_do_not(name):
    found = rigdaq_json("steady", data_file(f"series/{name}"))
    assert (found["steady"], found["nearest"]["channel"] in found["channels"]) == ([], True)


def test_units_channels_the_plot_and_the_report(tmp_path):
    times = np.arange(0, 2000, 2.0)
    columns = np.column_stack([times, 70 + times * 0.12 / 180, times])
    np.savetxt(
        tmp_path / "log.csv",
        columns,
        "%.3f",
        ";",
        header="t [s];wall [°F];load [kg]",
        comments="",
        encoding="utf-16",
    )
    assert (
        "Steady from" in rigdaq("steady", "log.csv", "--plot", cwd=tmp_path).stdout
    )  # 0.12 °F is within 0.1 K
    assert (tmp_path / "log.steady.png").read_bytes()[:4] == b"\x89PNG"
    assert (
        "load drifts 180 kg in 3 min"
        in rigdaq("steady", "log.csv", "--channels", "Load", cwd=tmp_path).stdout
    )
    assert (
        'did you mean "wall"'
        in rigdaq("steady", "log.csv", "--channels", "wal", cwd=tmp_path, status=2).stderr
    )
    (tmp_path / "rig.toml").write_text('[rig]\nname = "old"\n[steady]')
    rigdaq("report", "rig.toml", "log.csv", cwd=tmp_path)
    assert "1 of 1 points ok" in (tmp_path / "log.report.html").read_text()
