"""Each trip, with the default times."""

import asyncio

import pytest

from rigdaq.base.errors import InputError, Refused
from rigdaq.loading import parse_bench
from tests.support.oven import Oven, point
from tests.support.runs import run_fast
from tests.support.small_rig import HEATED, PROGRAMME, SmallBench

ENDLESS = 'window = "1 h"'


def now():
    return asyncio.get_running_loop().time()


def tripped_at(run):
    return next(row.frame.elapsed for row in run.rows if row.state == "tripped")


@pytest.mark.parametrize(
    ("fault", "at", "within", "cause"),
    [
        (
            lambda oven: setattr(oven.probe, "open", True),
            200,
            11,
            "t has had no good reading for 10 s (open sensor)",
        ),
        (lambda oven: setattr(oven.card.faults, "silent", True), 200, 11, "(timeout)"),
        (lambda oven: setattr(oven.probe, "frozen", True), 400, 72, "(frozen)"),
        (lambda oven: oven.probe.fall_out(), 200, 30, "fell by"),
        (lambda oven: oven.probe.fall_out(), 0.5, 305, "does not warm"),
        (lambda oven: setattr(oven.switches.faults, "silent", True), 200, 12, "state is unknown"),
    ],
)
def test_a_fault_trips_within_its_stated_time(tmp_path, fault, at, within, cause):
    oven = Oven()
    text = oven.rig(point("p", heater=150), steady=ENDLESS)
    run = run_fast(oven, text, tmp_path, duration=600, at={at: lambda _: fault(oven)}, linger=15)
    assert cause in run.outcome.reason
    assert 0 < tripped_at(run) - at <= within
    assert oven.plant.heat == 0


def test_a_coarse_frozen_input_trips_when_the_heater_is_turned_up(tmp_path):
    text = PROGRAMME.replace('window = "30 s"', 'window = "4 min"')
    assert (
        "a frozen input"
        in run_fast(SmallBench(lambda: 50), text.replace("= 100", "= 200"), tmp_path).outcome.reason
    )


@pytest.mark.parametrize(("feedback", "cause"), [(True, "draws power"), (False, "does not cool")])
def test_a_relay_that_welds_is_found_at_the_end(tmp_path, feedback, cause):
    oven = Oven("relay", feedback=feedback)

    def look_and_stop(daemon):
        daemon.stop("test")
        assert oven.plant.fan  # for as long as the heat lasts

    text = oven.rig(point("p", heater=100), steady='window = "6 min"').replace("above = 95", "above = 150")
    run = run_fast(oven, text, tmp_path, at={50: lambda _: oven.weld(), 2500: look_and_stop})
    assert cause in run.outcome.reason
    assert any(event.level == "critical" for event in run.events)


def test_a_limit_opens_the_cut_off_with_the_loop_idle(tmp_path):
    oven = Oven("relay", cutoff=True)
    run = run_fast(
        oven, oven.rig(point("p", air=50), steady=ENDLESS), tmp_path, at={100: lambda _: oven.weld()}
    )
    assert ("is above 95 °C" in run.outcome.reason, oven.plant.heat) == (True, 0)


def test_a_safe_state_that_cannot_be_written_is_retried(tmp_path):
    bench = SmallBench()
    faults = bench.card.faults
    at = {
        10: lambda _: setattr(faults, "ignore_writes", True),
        900: lambda _: setattr(faults, "ignore_writes", False),
    }
    run = run_fast(bench, PROGRAMME, tmp_path, at=at)
    assert run.outcome.reason == "heater was set to 200 V, but it reads 100 V"
    assert [event.level for event in run.events if event.kind == "unsafe"] == [
        "critical",
        "critical",
        "info",
    ]  # heater, then fan
    assert (bench.volts, bench.fan) == (0, False)


def test_an_insulated_tank_that_stays_warm_is_no_welded_relay(tmp_path):
    bench, heated = SmallBench(), []
    bench.temperature = lambda: heated.append(bool(bench.volts)) or 25 + sum(heated) / 20
    run = run_fast(bench, HEATED + '[steady]\ntimeout = "10 min"\n' + point("p", heater=230), tmp_path)
    assert (run.outcome.name, run.messages("unsafe")) == ("done", [])


def test_a_plain_trip_does_not_raise_the_loudest_alarm(tmp_path):
    run = run_fast(SmallBench(lambda: 25 if now() < 20 else 95), PROGRAMME, tmp_path)
    assert (run.outcome.name, run.messages("unsafe")) == ("tripped", [])


def test_a_device_that_restarts_gets_its_outputs_again(tmp_path):
    bench = SmallBench()
    run = run_fast(bench, PROGRAMME, tmp_path, at={10.5: lambda _: bench.card.restart()})
    assert run.rows[14].outputs.tolist() == [100, 1]
    assert run.outcome.name == "done"


def test_a_delay_rides_out_a_spike_and_an_alarm_only_warns(tmp_path):
    bench = SmallBench(lambda: 95 if 10 < now() < 14 or now() > 30 else 25)
    text = HEATED + 'delay = "5 s"\n[[limits]]\nchannel = "t"\nabove = 80\naction = "alarm"\n'
    run = run_fast(bench, text, tmp_path, duration=40)
    assert 35 <= tripped_at(run) <= 36
    assert [message[:6] for message in run.messages("alarm")] == ["alarm:", "t is b", "alarm:"]
    assert len(run.rows) == 41  # with no points, logging goes on


def test_a_trip_is_latched_until_its_cause_is_gone_and_it_is_reset(tmp_path):
    bench = SmallBench(lambda: 95 if now() > 10 else 25)
    run_fast(bench, PROGRAMME, tmp_path)
    bench.temperature = lambda: 25
    bench.history.clear()
    journal = (tmp_path / "small.sqlite").rename(tmp_path / "aside")
    (tmp_path / "small.sqlite").write_text("a start that fails must not clear the trip" * 9)
    with pytest.raises(InputError):
        run_fast(bench, PROGRAMME, tmp_path)
    journal.replace(tmp_path / "small.sqlite")
    assert run_fast(bench, PROGRAMME, tmp_path, resume=True).outcome.name == "tripped"
    assert set(bench.history) == {(0, False)}

    def refused(command, reason):
        def attempt(daemon):
            with pytest.raises(Refused, match=reason):
                daemon.commands.handle(command, "test")

        return attempt

    bench.temperature = lambda: 95 if now() < 10 else 25
    at = {5: refused("reset", "t 95 °C is above"), 12: refused("start", "tripped")}
    at |= {13: lambda d: d.commands.handle("reset", "test"), 14: lambda d: d.commands.handle("start", "test")}
    run = run_fast(bench, PROGRAMME, tmp_path, at=at, stay=True, duration=200)
    assert [result.status for result in run.results] == ["ok", "ok"]
    assert len(run.messages("command")) == 4


def test_a_heater_without_a_limit_is_refused_and_one_without_a_watchdog_is_warned_of():
    for text in (HEATED.split("[[limits]]")[0], HEATED + 'action = "alarm"'):
        with pytest.raises(InputError, match=r"outputs.heater: a heater needs a \[\[limits\]\]"):
            parse_bench(text)
    assert "no hardware watchdog" in parse_bench(HEATED).warnings[0]
    assert parse_bench(Oven("setpoint").rig("")).warnings == []
