"""Sensors that fail without a word, on the shipped benches and on ordinary variants of them."""

import math
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rigdaq.base.records import frozen_flag
from rigdaq.simulation.benches import make_simulator, rig_text
from rigdaq.supervisor.protection.expectation import Afterglow, Rise
from tests.support.runs import rigdaq_json, run_fast


def plain(bench):
    """These are the checks that need no response."""
    return re.sub("response = .*", "", rig_text(bench))


TUBES = plain("finned_tube").replace("[60, 70, 80, 90]", "[90]")
DUCT = plain("duct").replace("heater = 170", "heater = 200")


def slow(text, device, period):
    return text.replace(f"[devices.{device}]", f'[devices.{device}]\nperiod = "{period}"')


def limit_on(formula, above):
    return DUCT.replace('channel = "t0F"\nabove = "90 °C"', f'channel = "x"\nabove = {above}') + (
        f'[channels.x]\nformula = "{formula}"'
    )


@pytest.fixture
def run(rehearse, tmp_path):
    def run(text, bench, fault, duration):
        (rig := tmp_path / "rig.toml").write_text(text, encoding="utf-8")
        return rehearse(rig, bench, faults=[fault] if fault else [], duration=duration)

    return run


def seconds_until(run, kind):
    return next(e.time_us - run.events[0].time_us for e in run.events if e.kind == kind) / 1e6


def test_the_tube_that_cools_does_not_vouch_for_the_one_that_is_heated(run):
    done = run(TUBES, "finned_tube", "t_finned:fallen@1min", "70 min")
    assert "t_finned does not warm" in done.outcome.reason
    heating = next(e for e in done.events if e.message.startswith("finned 90 °C: setting"))
    trip = next(e for e in done.events if e.kind == "trip")
    assert trip.time_us - heating.time_us < 400e6


@pytest.mark.parametrize(
    ("text", "at", "within", "cause"),
    [
        (slow(TUBES, "thermocouples", "5 s"), 480, 170, "(frozen)"),
        (slow(TUBES, "thermocouples", "5 s"), 180, 320, "frozen"),
        (TUBES.replace('period = "1 s"', 'period = "5 s"'), 90, 320, "t_smooth has not changed"),
        (TUBES.replace('period = "1 s"', 'period = "10 s"'), 120, 330, "t_smooth has not changed"),
    ],
    ids=["slow device, late", "slow device, early", "5 s", "10 s"],
)
def test_a_loops_sensor_freezes(run, text, at, within, cause):
    done = run(text, "finned_tube", f"t_smooth:frozen@{at}s", "20 min")
    assert cause in done.outcome.reason
    assert seconds_until(done, "trip") - at <= within


def test_a_slow_devices_frozen_reading_gives_no_result(run):
    done = run(slow(DUCT, "section_b", "5 s"), "duct", "t0B:frozen@7min", "40 min")
    assert done.outcome.name == "stopped" and done.outcome.results == []


@pytest.mark.parametrize(
    ("formula", "fault", "cause"),
    [
        ("t0A - t3A", "t0A:frozen@2min", "has had no good reading"),
        ("mean(t0F, t0A)", "t0F:frozen@2min", "has had no good reading"),
        ("max(t0F, t0A)", "t0F:fallen@8min", "t0F fell by"),
    ],
)
def test_a_formula_does_not_hide_the_loss_of_its_sensor(run, formula, fault, cause):
    assert cause in run(limit_on(formula, 90), "duct", fault, "12 min").outcome.reason


def test_without_a_fault_nothing_trips(run):
    done = run(slow(limit_on("max(t0F, t0A) - t3A", 90), "section_a", "5 s"), "duct", None, "4 h")
    assert [result.status for result in done.outcome.results] == ["ok"] * 3 and done.outcome.name == "done"


def programme(text, *points):
    return text[: text.index("[[points]]")] + "".join(f"[[points]]\n{point}\n" for point in points)


def test_heating_again_after_a_cool_down_is_no_fault(run):
    steps = '{ wait = "5 min" }, { set.heater = 0, wait = "5 min" }, { set.heater = 230, wait = "3 min" }'
    text = programme(DUCT, f"set = {{ fan = true, heater = 200 }}\nsteps = [{steps}]")
    assert run(text, "duct", None, "14 min").outcome.name == "stopped"


def test_a_sensor_falls_out_after_a_step_down(run):
    text = programme(
        DUCT, 'set = { fan = true, heater = 230 }\nsteps = [{ wait = "5 min" }, { set.heater = 170 }]'
    )
    done = run(text, "duct", "t0F:fallen@7min", "12 min")
    assert "t0F fell by" in done.outcome.reason and seconds_until(done, "trip") < 420 + 60


def test_a_sensor_falls_out_while_another_output_is_ramped(run):
    point = 'set = { thermostat = 60, hot = 650, cold = 200 }\nsteps = [{ set.cold = 500, ramp = "20 min" }]'
    done = run(programme(plain("double_pipe"), point), "double_pipe", "T1:fallen@8min", "12 min")
    assert "T1 fell by" in done.outcome.reason and seconds_until(done, "trip") < 480 + 60


def test_a_sensor_falls_out_while_the_bench_cools_from_another_outputs_jump(run):
    point = 'set = { heaters = 60, hot = 650, cold = 200 }\nsteps = [{ wait = "15 min" }, { set.cold = 900 }]'
    text = programme(plain("double_pipe"), point)
    assert run(text, "double_pipe", None, "22 min").outcome.name == "stopped"
    done = run(text, "double_pipe", "T1:fallen@19min", "22 min")
    assert "T1 fell by" in done.outcome.reason and seconds_until(done, "trip") < 19 * 60 + 60


def test_a_frozen_voltmeter_stops_the_brush(run):
    point = 'set = { feed_smooth = true, variac = 60 }\nsteps = [{ wait = "3 min" }, { set.variac = 62 }]\nmethod.tube = "smooth"'
    done = run(programme(TUBES, point), "finned_tube", "voltage:frozen@2min", "10 min")
    assert "does not change" in done.outcome.reason and seconds_until(done, "trip") < 300


def test_the_sensor_that_ends_a_transient_is_guarded(run):
    assert (
        "TW1 has had no good"
        in run(rig_text("heat_pipe"), "heat_pipe", "TW1:open@1min", "5 min").outcome.reason
    )


def test_a_frozen_flow_is_flagged_also_in_a_later_reduction(tmp_path):
    bench, text = make_simulator("duct")
    text = programme(text, "set = { fan = true, heater = 200 }")
    freeze = {300: lambda _: bench.faults["flow:frozen"]()}
    done = run_fast(bench, text, tmp_path / "rigdaq-data", at=freeze)
    assert [event.message for event in done.events if event.kind == "alarm"] == [frozen_flag("flow")]
    (rig := tmp_path / "rig.toml").write_text(text, encoding="utf-8")
    assert done.results[0].flags == rigdaq_json("reduce", rig)[0]["flags"] == [frozen_flag("flow")]


@settings(max_examples=150, deadline=None)
@given(
    lags=st.tuples(st.floats(20, 3600), st.floats(10, 300)),
    gain=st.floats(10, 400),
    law=st.floats(0.7, 2),
    steps=st.lists(st.tuples(st.floats(0, 1).map(lambda x: round(x, 1)), st.integers(1, 400)), max_size=8),
)
def test_a_sound_sensor_never_loses_its_level_whatever_the_heater_does(lags, gain, law, steps):
    rise, glow, mass, sensor, highest, recent = Rise(0.5), Afterglow(10), 0.0, 0.0, 0.0, 0.0
    for effort, ticks in steps:
        for _ in range(ticks):
            mass += (gain * effort**law - mass) * 10 / lags[0]
            sensor += (mass - sensor) * 10 / lags[1]
            highest = max(effort, highest * math.exp(-10 / 1800))
            rise.follow(sensor, effort, effort, highest, None)
            recent += (effort - recent) * 10 / 120
            glow.follow(sensor, effort, recent)
            assert sensor >= max(rise.level, glow.level) / 3


def test_a_sensor_that_falls_off_under_a_steady_heater_loses_its_level():
    rise, glow = Rise(0.5), Afterglow(10)
    for sensor in (0, 20, 40, 60, 5):
        rise.follow(sensor, 1, 1, 1, None)
        glow.follow(sensor, 1, 1)
    assert sensor < min(rise.level, glow.level) / 3
