import numpy as np
import pytest

from rigdaq.base.errors import InputError
from rigdaq.loading import parse_bench
from tests.support.oven import Oven, point
from tests.support.runs import run_fast
from tests.support.small_rig import HEATED, PROGRAMME, SmallBench

STEADY = HEATED + '[steady]\nwindow = "10 s"\n'


def command(name):
    return lambda daemon: daemon.commands.handle(name, "test")


def test_a_sweep_is_every_combination():
    text = (
        STEADY
        + '[[points]]\nname = "{heater} V"\nask = "Open to {valve}"\nsweep = { valve = ["2 l/h", "3 l/h"], heater = [50, 90] }'
    )
    found = [(p.name, p.steps[0].ask, p.steps[0].set["heater"]) for p in parse_bench(text).rig.points]
    assert found == [(f"{v} V, valve {n} l/h", f"Open to {n} l/h", v) for n in (2, 3) for v in (50, 90)]


@pytest.mark.parametrize(
    ("points", "message"),
    [
        (point("p", heater=10, air=50), "would both drive heater"),
        (point("p", ssr="true"), "ssr is part of heater"),
        (point("p", air="true"), "give its target"),
        ("[[points]]\nsweep = { haeter = [1] }", 'did you mean "heater"'),
        ('[[interlocks]]\noutput = "fan"\nneeds = "heater"', "wait for each other"),
    ],
)
def test_mistakes(points, message):
    with pytest.raises(InputError, match=message):
        parse_bench(Oven("relay").rig(points))


def test_a_ramp(tmp_path):
    run = run_fast(SmallBench(), STEADY + point("p", heater=200) + 'ramp = "100 s"', tmp_path)
    assert np.diff([row.outputs[0] for row in run.rows[2:100]]) == pytest.approx(2, abs=0.01)


def test_steps_wait_for_the_operator(tmp_path):
    text = (
        STEADY
        + point("p", fan="true")
        + 'steps = [{ ask = "Fill it", set = { heater = 50 }, wait = "20 s" }]'
    )
    run = run_fast(SmallBench(), text, tmp_path, at={100.5: command("ack")})
    assert [(run.rows[i].state, run.rows[i].outputs[0]) for i in (99, 110, 125)] == [
        ("asking", 0),
        ("holding", 50),
        ("settling", 50),
    ]


def test_an_operator_who_never_comes_ends_the_run_safely(tmp_path):
    bench = SmallBench()
    run = run_fast(bench, PROGRAMME + 'ask = "Turn it"\nask_timeout = "1 min"', tmp_path)
    assert (run.outcome.name, len(run.results), bench.volts) == ("failed", 1, 0)


def test_resuming_keeps_finished_points_and_what_they_set(tmp_path):
    assert run_fast(SmallBench(), PROGRAMME, tmp_path, at={80: command("abort")}).outcome.name == "stopped"
    bench = SmallBench()
    run = run_fast(bench, PROGRAMME, tmp_path, resume=True)
    assert [result.point for result in run.results] == ["low", "high"]
    assert {volts for volts, _ in bench.history} == {0, 200}
    assert (200, True) in bench.history


def test_a_daemon_that_stays_gives_each_programme_its_own_run(tmp_path):
    run = run_fast(
        SmallBench(),
        PROGRAMME,
        tmp_path,
        stay=True,
        duration=400,
        at={20: command("start"), 200: command("start")},
    )
    assert [result.point for result in run.results] == ["low", "high"]
    assert (run.rows[0].run, run.rows[0].frame.elapsed > 199, run.rows[-1].state) == (2, True, "idle")
