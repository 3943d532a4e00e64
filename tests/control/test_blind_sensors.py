"""Sensors that fail without a word, on the shipped benches and on ordinary variants of them."""

import pytest

from rigdaq.simulation.benches import rig_text

TUBES = rig_text("finned_tube").replace("[60, 70, 80, 90]", "[90]")
DUCT = rig_text("duct").replace("heater = 170", "heater = 200")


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
