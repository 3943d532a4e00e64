"""Whole runs on the fast clock, over real sockets."""

import asyncio
import math

import numpy as np
import pytest

from rigdaq.acquisition.frame import Quality
from rigdaq.base.errors import InputError
from rigdaq.logs.reader import read_log
from rigdaq.simulation.benches import make_simulator
from rigdaq.simulation.fast_clock import FastClock
from rigdaq_simulators.devices.modbus import Unit, serve_tcp
from tests.support.runs import run_fast
from tests.support.shared import data_file
from tests.support.small_rig import HEATED, LOGGER, PROGRAMME, SmallBench

OTHER = """
[devices.other]
driver = "modbus"
url = "tcp://127.0.0.1:5021"
timeout = "3 s"
[channels.x]
device = "other"
address = 0
"""


def now():
    return asyncio.get_running_loop().time()


def with_other_device(bench):
    bench.by_port[5021] = {1: Unit(holding={0: 7})}
    return bench.by_port[5021][1].faults


def test_a_programme_runs_from_safe_to_safe(tmp_path):
    bench = SmallBench()
    bench.temperature = lambda: 20 + bench.volts / 10
    bench.card.holding[300] = 2300
    run = run_fast(bench, PROGRAMME, tmp_path)
    assert [(r.point, r.status, r.values["t"].value) for r in run.results] == [
        ("low", "ok", 30),
        ("high", "ok", 40),
    ]
    assert bench.history[0] == bench.history[-1] == (0, False)
    assert [row.frame.elapsed for row in run.rows] == list(range(len(run.rows)))
    assert run.outcome.exit_status == 0


def test_a_point_that_drifts_while_averaged_settles_again(tmp_path):
    run = run_fast(SmallBench(lambda: 25.0 if now() < 50 else 26.0), PROGRAMME, tmp_path)
    assert "no longer steady" in run.messages("steady")[1]
    assert run.results[0].values["t"].value == 26


def test_a_point_that_times_out_is_recorded_and_the_run_goes_on(tmp_path):
    run = run_fast(SmallBench(lambda: 20 + min(now(), 310) / 20), PROGRAMME, tmp_path)
    assert [result.status for result in run.results] == ["not steady", "ok"]
    assert run.results[0].flags[0].startswith("t drifts 1.5 K in 30 s")


def test_each_plateau_of_a_bench_set_by_hand_is_recorded_once(tmp_path):
    bench = SmallBench(lambda: 25.0 if now() < 600 else 30 - 5 * math.exp((600 - now()) / 20))
    gap = {
        200: lambda _: setattr(bench.card.faults, "silent", True),
        230: lambda _: setattr(bench.card.faults, "silent", False),
    }
    run = run_fast(bench, LOGGER + '[steady]\nwindow = "30 s"', tmp_path, duration=1500, at=gap)
    assert [result.values["t"].value for result in run.results] == pytest.approx([25, 30], abs=0.03)


@pytest.mark.parametrize("fault", [("silent", True), ("delay", 1.5), ("garble", True)])
def test_a_faulty_device_spoils_only_its_own_channels(tmp_path, fault):
    bench = SmallBench()
    faults = with_other_device(bench)
    at = {10.5: lambda _: setattr(faults, *fault), 610.5: lambda _: setattr(faults, fault[0], False)}
    run = run_fast(bench, LOGGER + OTHER, tmp_path, duration=630, at=at)
    values = np.array([row.frame.values for row in run.rows])
    assert values[:, 0].tolist() == [25] * 631
    assert np.isnan(values[11:611, 1]).all()
    assert values[[10, 625], 1].tolist() == [7, 7]
    assert [message.split(":")[0] for message in run.messages("device")] == ["other is lost", "other is back"]


def test_a_device_that_is_absent_at_the_start(tmp_path):
    bench = SmallBench()
    bench.card.faults.silent = True
    run = run_fast(
        bench, LOGGER, tmp_path, duration=30, at={20: lambda _: setattr(bench.card.faults, "silent", False)}
    )
    assert [run.rows[i].frame.quality[0] for i in (5, 30)] == [Quality.TIMEOUT, Quality.OK]


def test_a_limit_does_not_wait_for_a_slow_device(tmp_path):
    read_at, off_at = [], []
    bench = SmallBench(lambda: 25.0 if now() < 9.5 else read_at.append(now()) or 91.3)
    with_other_device(bench).delay = 0.7
    bench.card.on_write = lambda: bench.volts or off_at.append(now())
    run = run_fast(bench, PROGRAMME + OTHER, tmp_path)
    assert min(time for time in off_at if time > 5) - read_at[0] < 0.05
    assert (run.outcome.name, run.outcome.exit_status, bench.volts) == ("tripped", 1, 0)
    assert "t 91.3 °C is above 90 °C" in run.messages("trip")[0]


def test_an_exception_ends_in_the_safe_state(tmp_path):
    bench = SmallBench()
    run = run_fast(
        bench, PROGRAMME, tmp_path, at={10: lambda daemon: setattr(daemon.recorder, "frame", None)}
    )
    assert (100, True) in bench.history
    assert (run.outcome.name, bench.volts, bench.fan) == ("failed", 0, False)


def test_the_safe_state_is_written_even_if_the_journal_is_broken(tmp_path):
    (tmp_path / "small.sqlite").write_text("not a database" * 100)
    bench = SmallBench()
    bench.card.holding[300] = 2300
    with pytest.raises(InputError, match=r"small\.sqlite"):
        run_fast(bench, HEATED, tmp_path)
    assert bench.volts == 0


@pytest.mark.parametrize("step", [-20, 3600])
def test_a_wall_clock_step_changes_no_duration(tmp_path, step):
    clock = FastClock()
    at = {40.5: lambda _: setattr(clock, "epoch_us", clock.epoch_us + step * 10**6)}
    run = run_fast(SmallBench(), PROGRAMME, tmp_path, clock=clock, at=at)
    stamps = [row.frame.time_us for row in run.rows]
    assert [window.end - window.start for window in run.windows] == [30, 30]
    assert len(set(stamps)) == len(stamps)
    assert round((stamps[41] - stamps[40]) / 1e6) == 1 + step
    assert len(run.messages("clock")) == 1


def test_the_steel_rod_is_steady_on_its_plateau_only(tmp_path):
    path = data_file("series/rod_steel_22V_203mA.txt")
    simulator, text = make_simulator("replay", read_log(path))
    run = run_fast(simulator, text, tmp_path, duration=simulator.duration)
    table = np.loadtxt(path, skiprows=1, encoding="utf-8")
    ((window,), (result,)) = run.windows, run.results
    rows = table[(table[:, 0] >= window.start) & (table[:, 0] < window.end), 1:]
    means = np.array([value.value for value in result.values.values()])
    assert window.start >= 5720  # before this, some channel still moves more than 0.1 K in 3 min
    still_to_go = [final.remaining * final.is_clear for final in map(window.finals.get, result.values)]
    assert means - still_to_go == pytest.approx(rows.mean(axis=0), abs=0.005)
    assert means == pytest.approx(table[-100:, 1:].mean(axis=0), abs=1)


def test_a_connection_dropped_while_idle_costs_no_sample(tmp_path):
    bench = SmallBench()

    async def drop_clients():
        (server,) = bench._servers.values()
        await server.close()
        bench._servers["again"] = await serve_tcp(bench.by_port[5020], int(server.url.rsplit(":")[-1]))

    run = run_fast(
        bench, LOGGER, tmp_path, duration=10, at={5.5: lambda _: asyncio.ensure_future(drop_clients())}
    )
    assert [row.frame.values[0] for row in run.rows] == [25] * 11
