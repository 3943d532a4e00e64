"""Any rig file against any plant."""

import asyncio
import gc
import math

import pytest

import rigdaq
from rigdaq.simulation.benches import rig_text
from tests.support.block import RESPONSE, Block, block_rig, simulate
from tests.support.oven import KINDS, Oven, point

HELD = block_rig("set.hold = 60", heater=RESPONSE, loop="")


def test_a_response_makes_the_plant_and_the_gains():
    run = simulate(block_rig("set.hold = 60", "set.heater = 10", heater=RESPONSE, loop=""))
    results = run.results()
    assert (run.outcome.name, run.outcome.reason) == ("done", "all points are recorded")
    assert list(results.columns) == ["point", "quantity", "value", "u", "unit", "status", "flags"]
    assert results.value.tolist() == pytest.approx([60, 50], abs=0.5)
    assert (results.status.tolist(), results["flags"].tolist()) == (["ok"] * 2, [""] * 2)
    assert run.readings().attrs == {"units": {"t": "°C"}, "simulated": True}
    assert run.outputs().heater.max() == 100 and run.events().kind.iloc[-1] == "end"


def test_the_plant_is_called_once_a_tick_in_order_even_behind_a_slow_device():
    calls = []
    text = block_rig("set.heater = 30").replace(':5020"', ':5020"\nperiod = "6 s"')
    simulate(text, lambda seconds, outputs: calls.append((seconds, outputs)) or {"t": 25}, duration=20)
    assert [seconds for seconds, _ in calls][:11] == list(range(0, 21, 2))
    assert [calls[0][1], calls[9][1]] == [{"heater": 0}, {"heater": 30}]


def test_values_are_in_the_channels_own_units_and_formulas_follow():
    text = block_rig(more='[channels.twice]\nformula = "2 * t"').replace('"°C"', '"°F", scale = 0.1')
    readings = simulate(
        text, lambda seconds, _: {"t": None if seconds == 4 else 70}, duration="6 s"
    ).readings()
    assert readings.fillna(0).to_numpy().tolist() == [[70, 140], [70, 140], [0, 0], [70, 140]]


@pytest.mark.parametrize(
    ("plant", "message"),
    [
        (lambda seconds, _: {"t": 1 / (10 - seconds)}, "at 10 s, the plant raised ZeroDivisionError"),
        (lambda *_: {"T": 20}, 'at 0 s, the plant left out the channel "t"; it returned "T"'),
        (lambda *_: None, "the plant returned None; it must return {channel: value or None}"),
        (lambda *_: {"t": "warm"}, "gave 'warm' for \"t\""),
    ],
)
def test_a_broken_plant_gets_a_clear_error(plant, message):
    with pytest.raises(rigdaq.PlantError) as error:
        simulate(HELD, plant)
    assert message in str(error.value) and "block.toml" in str(error.value)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (block_rig("set.heater = 10"), {}, "heater has no response"),
        (block_rig(heater=RESPONSE), {}, "would never end"),
        (block_rig("set.hold = 60", loop=""), {"plant": Block()}, "gain: is missing"),
        (HELD, {"duration": "8"}, "duration: needs a unit"),
        (HELD, {"faults": ["tt:open@5min"]}, 'no measured channel "tt"'),
        (HELD, {"faults": ["t:melted"]}, "one of these kinds: open"),
    ],
)
def test_bad_input_is_refused(text, options, message):
    with pytest.raises(rigdaq.InputError, match=message):
        simulate(text, **options)


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("t:open@5min", "no good reading"),
        ("card:silent@5min", "(timeout)"),
        ("t:fallen@10min", "at least"),
        ("t:slipping@10min", "at least"),
        ("t:loose@10min", "at least"),
        ("t:reversed", "at least"),
        ("t:frozen@1min", "frozen"),
        ("heater:dead", "at least"),
        ("heater:welded@10min", "at most"),
    ],
)
def test_each_kind_of_fault_reaches_the_daemon(fault, cause):
    outcome = simulate(HELD, faults=[fault]).outcome
    assert outcome.name == "tripped" and cause in outcome.reason


@pytest.mark.parametrize("kind", KINDS)
def test_a_response_makes_a_plant_for_every_actuator(kind):
    text = Oven(kind, cutoff=True, feedback=True).rig(
        point("p", air=60), gains="", loop='output_band = "5 %"'
    )
    text = text.replace(
        "feedback =", 'response = { rise = "100 K", lag = "5 min", delay = "10 s" }\nfeedback ='
    )
    run = simulate(text)
    assert run.outcome.name == "done" and run.outcome.results[0].values["t"].value == pytest.approx(
        60, abs=0.3
    )


def test_no_server_is_contacted_and_the_journal_goes_with_the_run():
    servers = '[influx]\nurl = "http://127.0.0.1:9"\ndatabase = "lab"\n[web]\nlisten = "127.0.0.1:0"\n'
    run = simulate(rig_text("duct") + servers, duration="1 min")
    assert set(run.events().kind) == {"run", "point", "end"}
    journal = run.journal
    del run
    gc.collect()
    assert not journal.parent.exists()


def test_it_runs_inside_a_notebooks_event_loop():
    async def cell():
        return simulate(HELD, duration=10)

    assert not math.isnan(asyncio.run(cell()).readings().t.iloc[-1])
