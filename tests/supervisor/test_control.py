"""Loops, actuators and interlocks, on the simulated oven."""

import itertools

import numpy as np
import pytest

from rigdaq.analysis.step_tuning import StepTest
from rigdaq.base.errors import RigdaqError
from rigdaq.estimation.tuning import tune
from tests.support.oven import Oven, point
from tests.support.runs import run_fast

DEFAULT_RULE = 'channels = ["t"]'


def slow_oven():
    return Oven(tau=1200, lag=30)


def steady_after(run):
    return run.windows[-1].start


def test_a_tuned_loop_is_twice_as_quick_as_a_fixed_voltage(tmp_path):
    tests = []

    def as_step_test(bench):
        tests.append(StepTest(bench, bench.rig.loops["air"], 0.3))
        return tests[0].bench

    text = slow_oven().rig(point("p", air=60), gains="", steady=DEFAULT_RULE)
    run_fast(slow_oven(), text, tmp_path, adapt=as_step_test)
    tuning = tests[0].evaluate(tmp_path / "oven.sqlite")
    assert (tuning.response, tuning.time_constant) == pytest.approx((100, 1200), rel=0.03)

    oven, gains = slow_oven(), f'gain = {tuning.gain}\nintegral = "{tuning.integral} s"'
    held = run_fast(oven, oven.rig(point("p", air=60), gains=gains, steady=DEFAULT_RULE), tmp_path)
    fixed = run_fast(slow_oven(), oven.rig(point("p", heater=230 * 0.4**0.5), steady=DEFAULT_RULE), tmp_path)
    overshoot = max(row[1] for row in oven.plant.record) - 60
    print(f"overshoot {overshoot:.2f} K; steady after {steady_after(held)} s against {steady_after(fixed)} s")
    assert overshoot < 1
    assert steady_after(held) <= steady_after(fixed) / 2
    assert held.results[0].values["t"].value == pytest.approx(60, abs=0.1)


def test_tuning_refuses_a_channel_that_does_not_respond():
    with pytest.raises(RigdaqError, match="hardly followed"):
        tune(np.arange(-100.0, 500), np.random.default_rng(0).normal(20, 0.03, 600), 0.3, 1)


def test_ten_minutes_at_full_power_wind_nothing_up(tmp_path):
    def overshoot_after(minutes):
        oven, closes = Oven(tau=120), 100 + 60 * minutes
        step = oven.plant.step

        def door_open(seconds):
            oven.plant.core -= 2 * (oven.plant.core - 20) * seconds / 120 * (100 < oven.plant.time < closes)
            step(seconds)

        oven.plant.step = door_open
        run = run_fast(oven, oven.rig(point("p", air=60), gains='gain = 6\nintegral = "80 s"'), tmp_path)
        record = np.array(oven.plant.record)
        assert record[closes - 20 : closes - 2, 2].min() > 0.98
        assert record[closes + 15, 2] < 0.95
        assert run.windows[0].start > closes  # flat at 53 °C is not the target
        return record[:, 1].max() - 60

    assert overshoot_after(10) == pytest.approx(overshoot_after(4), abs=0.2)


def test_a_loop_takes_over_without_a_bump_and_keeps_to_its_slew(tmp_path):
    oven = Oven()
    run = run_fast(
        oven, oven.rig(point("a", heater=115) + point("b", air=80), loop='slew = "0.5 %/s"'), tmp_path
    )
    power = [
        (row.outputs[-1] / 230) ** 2
        for row in run.rows
        if run.windows[0].start < row.frame.elapsed < run.windows[1].end
    ]
    assert 0.004 < np.abs(np.diff(power)).max() < 0.0053


def test_a_target_is_not_steady_while_its_output_moves(tmp_path):
    oven = Oven()
    step = oven.plant.step

    def wall_soaks_heat(seconds):
        oven.plant.core -= max(0, 30 - oven.plant.time / 20) * seconds / 30
        step(seconds)

    oven.plant.step = wall_soaks_heat
    run = run_fast(oven, oven.rig(point("p", air=60), loop='tolerance = "1 K"'), tmp_path)
    assert run.windows[0].start > 600


def test_a_proportioned_relay_keeps_its_duty_and_its_minimum_times(tmp_path):
    oven = Oven("relay", tau=300, lag=60)
    text = oven.rig(point("p", heater=12)).replace(
        'cycle = "2 s"', 'cycle = "20 s"\nmin_on = "5 s"\nmin_off = "3 s"'
    )
    run = run_fast(oven, text.replace('"0.3 K"', '"0.0001 K"'), tmp_path, duration=1000)
    relay = [row.outputs[-1] for row in run.rows[10:1000]]
    spells = [(state, len(list(group))) for state, group in itertools.groupby(relay)][1:-1]
    assert np.mean(relay) == pytest.approx(0.12, abs=0.006)
    assert min(length for state, length in spells if state) == 5


def test_an_autotransformer_goes_home_before_it_closes(tmp_path):
    oven = Oven("variac")
    at = {100: lambda _: oven.switches.restart()}
    run = run_fast(oven, oven.rig(point("a", heater=150) + point("b", heater=60)), tmp_path, at=at)
    assert [result.values["volts"].value for result in run.results] == pytest.approx([150, 60], abs=0.5)
    assert (oven.plant.variac.abuses, oven.plant.heat) == ([], 0)


@pytest.mark.parametrize(
    ("travel", "cause"),
    [(1e9, "a stalled motor"), (1000, "has not reached 150 V")],
    ids=["stalled", "creeping"],
)
def test_a_jammed_autotransformer_trips(tmp_path, travel, cause):
    oven = Oven("variac")
    oven.plant.variac.brush, oven.plant.variac.travel = 0, travel
    assert cause in run_fast(oven, oven.rig(point("a", heater=150)), tmp_path).outcome.reason


def test_the_fan_starts_first_and_runs_on(tmp_path):
    oven = Oven()
    run_fast(oven, oven.rig(point("p", heater=150)), tmp_path)
    record = np.array(oven.plant.record)
    heating, blowing = record[record[:, 2] > 0, 0], record[record[:, 3] > 0, 0]
    assert heating[0] - blowing[0] >= 2
    assert 20 <= blowing[-1] - heating[-1] <= 23


def test_no_flow_no_heat(tmp_path):
    oven = Oven()
    oven.plant.stalled = True
    run = run_fast(oven, oven.rig(point("p", heater=150)), tmp_path)
    assert run.outcome.reason == "fan is on, but flow 0 m^3/s is not above 0.1 m^3/s"
    assert {row[2] for row in oven.plant.record} == {0}
