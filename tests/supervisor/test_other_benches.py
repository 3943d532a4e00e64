"""Faults and false trips that other benches than ours have shown, with a response and without."""

import math
import struct

import numpy as np
import pytest

from rigdaq.acquisition.frame import Frame
from rigdaq.loading import parse_bench
from rigdaq.supervisor.protection.frozen import FrozenWatch
from tests.support.block import RESPONSE, Block, block_rig, flags, simulate

either_way = pytest.mark.parametrize("heater", ["", RESPONSE], ids=["plain", "response"])
PATIENT_LIMIT = 'above = 120\ndelay = "5 s"'


def response(rise, lag, delay=20):
    return f'response = {{ rise = "{rise} K", lag = "{lag} s", delay = "{delay} s" }}'


def wild(at, value):
    return lambda seconds, t: (value if value != "+30" else t + 30) if seconds == at else t


@either_way
@pytest.mark.parametrize("value", [85, 0, -127, "+30"])
def test_a_wild_sample_neither_trips_nor_moves_the_loop(heater, value):
    plant = Block(sensor=wild(900, value))
    text = block_rig('set.hold = 95\nsteps = [{ wait = "1 h" }]', heater=heater, limit=PATIENT_LIMIT)
    assert simulate(text, plant, duration=1000).outcome.name == "stopped"
    powers = np.array(plant.powers[:495])
    assert np.abs(np.diff(powers[445:])).max() < 1.5 * np.abs(np.diff(powers[345:445])).max()


def test_a_wild_sample_does_not_turn_on_a_loop_that_is_above_its_target():
    plant = Block(start=63, lag=9000, sink=lambda _: 20, sensor=wild(40, 85))
    simulate(block_rig("set.hold = 60", loop='gain = 12\nintegral = "380 s"'), plant, duration=100)
    assert max(plant.powers) == 0


@either_way
@pytest.mark.parametrize("value", [85, 0, -127])
def test_a_wild_first_reading_does_not_blind_the_guard(heater, value):
    plant = Block(sensor=lambda seconds, _: 20 if seconds else value)
    assert simulate(block_rig("set.hold = 80", heater=heater), plant).outcome.name == "tripped"
    assert max(plant.temperatures) < 130


@either_way
@pytest.mark.parametrize("value", [85, -127])
def test_a_wild_sample_is_no_welded_relay_on_an_idle_bench(heater, value):
    text = block_rig(heater=heater, period="10 s")
    assert simulate(text, Block(sensor=wild(900, value)), duration="20 min").outcome.name == "done"


@pytest.mark.parametrize("target", [23, 317], ids=["near 0 %", "near 100 %"])
def test_noise_at_the_ends_of_the_range_leaves_no_offset(target):
    plant = Block(lag=200, sensor_lag=5, noise=0.3)
    point = f'set.hold = {target}\nsteps = [{{ wait = "2 h" }}]'
    simulate(block_rig(point, loop='gain = 5\nintegral = "60 s"', limit="above = 400"), plant, duration="1 h")
    assert np.mean(plant.temperatures[1000:1800]) == pytest.approx(target, abs=0.05)


@either_way
@pytest.mark.parametrize(
    ("plant", "wait"),
    [
        ({"noise": 0.1, "sensor": lambda *_: 20}, "0 s"),
        ({"start": 31, "sensor": lambda *_: 31}, "0 s"),
        ({"sensor": lambda seconds, _: 20 + min(seconds / 1200, 1)}, "30 min"),
        ({"sensor": lambda _, t: 20 + 0.02 * (t - 20)}, "0 s"),
    ],
    ids=["noisy", "warm room", "room has warmed", "picks up 2 %"],
)
def test_a_sensor_that_was_never_mounted_trips_in_time(heater, plant, wait):
    plant = Block(**plant)
    point = f'steps = [{{ wait = "{wait}" }}, {{ set.hold = 80 }}]'
    outcome = simulate(block_rig(point, heater=heater), plant).outcome
    assert outcome.name == "tripped" and "response" in outcome.reason
    assert max(plant.temperatures) < 130


@either_way
@pytest.mark.parametrize("keeps", [0.3, 0.5])
def test_a_sensor_that_comes_loose_in_a_loop_trips_in_time(heater, keeps):
    plant = Block(sensor=lambda seconds, t: t if seconds < 900 else 20 + keeps * (t - 20))
    assert simulate(block_rig("set.hold = 100", heater=heater), plant).outcome.name == "tripped"
    assert max(plant.temperatures) < 130


@pytest.mark.parametrize("keeps", [0.3, 0.4])
def test_a_sensor_that_is_loose_from_the_start_trips_in_time(keeps):
    plant = Block(sensor=lambda _, t: 20 + keeps * (t - 20))
    outcome = simulate(block_rig("set.hold = 100", heater=RESPONSE), plant).outcome
    assert "°C, but by the response of heater at least" in outcome.reason and max(plant.temperatures) < 130


def test_a_loose_sensor_at_a_fixed_power_is_flagged_without_a_response():
    plant = Block(lag=300, sensor=lambda seconds, t: t if seconds < 900 else 20 + 0.5 * (t - 20))
    assert "(a loose sensor?)" in flags(simulate(block_rig("set.heater = 20"), plant))[0]


@pytest.mark.parametrize("heater", ["", response(70, 300)], ids=["plain", "response"])
@pytest.mark.parametrize("setting", ["heater = 40", "hold = 45"])
@pytest.mark.parametrize("at", [0, 700])
def test_a_relay_welded_below_the_limit_is_never_called_safe(heater, setting, at):
    plant = Block(rise=70, lag=300)
    plant.welded_from = at
    run = simulate(block_rig(f"set.{setting}", heater=heater, period="5 s"), plant)
    assert run.outcome.name == "tripped" and "critical" in set(run.events().level)


def float32(value):
    return struct.unpack("f", struct.pack("f", value))[0]


@pytest.mark.parametrize(
    "convert",
    [float32, lambda t: 0.3 + 0.99 * t + 1e-4 * t**2, lambda t: (math.sqrt(1 + 0.0003 * t) - 1) / 0.00015],
    ids=["float32", "calibration", "ohms"],
)
def test_a_quiet_sensor_is_not_called_frozen_whatever_rounds_its_steps(convert):
    watch, rng = FrozenWatch(parse_bench(block_rig(period="1 s")).rig), np.random.default_rng(0)
    for second in range(3000):
        steps = round(200 + 300 * -math.expm1(-second / 300) + rng.normal(0, 0.1))
        frame = Frame(second, 0, np.array([convert(steps / 10)]), np.zeros(1, np.uint8))
        assert not watch.screen(frame).quality[0], second


def test_nor_is_one_whose_steps_are_rounded_to_two_sizes():
    watch = FrozenWatch(parse_bench(block_rig(period="1 s")).rig)
    quarters = [*range(80, 102), *[101, 102] * 40, *[102] * 100]  # shown in tenths, as 25.2 and 25.5 °C
    for second, count in enumerate(quarters):
        frame = Frame(second, 0, np.array([round(count / 4, 1)]), np.zeros(1, np.uint8))
        assert not watch.screen(frame).quality[0], second


def test_a_few_wild_samples_do_not_make_a_quiet_sensor_noisy():
    watch, readings = FrozenWatch(parse_bench(block_rig(period="1 s")).rig), np.full(300, 40.1)
    readings[:40], readings[[90, 105, 120]] = 40.0, 85.0
    for second, reading in enumerate(readings):
        frame = Frame(second, 0, np.array([reading]), np.zeros(1, np.uint8))
        assert not watch.screen(frame).quality[0], second


def boiling():
    plant = Block()
    plant.ceiling = 100
    return plant


def sunshine(seconds):
    return 22 + 14 * (1800 < seconds < 6000)


HEALTHY = {
    "slow at low power": (lambda: Block(rise=60, lag=10_000), response(60, 10_000), "set.heater = 12"),
    "dead time": (lambda: Block(rise=80, dead=300), response(80, 900, 320), "set.heater = 50"),
    "tap water": (lambda: Block(rise=40, sink=lambda _: 8), response(40, 900), "set.heater = 20"),
    "warm restart": (lambda: Block(rise=60, start=90, sink=lambda _: 20), response(60, 900), "set.heater = 12"),
    "boiling": (boiling, RESPONSE + '\nplateau = "100 °C"', 'set.heater = 60\nsteps = [{ wait = "1 h" }]'),
    "soak": (lambda: Block(rise=200, sensor_lag=900), response(200, 1400, 500), "set.heater = 60\nuntil = { channel = 't', above = 50 }"),
    "sunshine": (lambda: Block(start=22, sink=sunshine), RESPONSE, 'steps = [{ wait = "3 h" }, { set.heater = 10 }]'),
}  # fmt: skip


@pytest.mark.parametrize("name", HEALTHY)
def test_a_healthy_bench_with_a_response_does_not_trip(name):
    plant, heater, point = HEALTHY[name]
    assert simulate(block_rig(point, heater=heater, period="10 s"), plant()).outcome.name == "done"


@pytest.mark.parametrize("name", ["tap water", "warm restart", "boiling", "soak", "sunshine"])
def test_these_need_no_response(name):
    plant, _, point = HEALTHY[name]
    assert simulate(block_rig(point, period="10 s"), plant()).outcome.name == "done"


@pytest.mark.parametrize("name", ["slow at low power", "dead time"])
def test_the_others_trip_without_one_and_say_what_settles_it(name):
    plant, _, point = HEALTHY[name]
    assert "a response for the heater settles it" in simulate(block_rig(point), plant()).outcome.reason


def test_melting_is_no_fault_and_protection_goes_on_above_it():
    def melting(falls_at):
        heat = [0.0]

        def plant(seconds, outputs):
            temperature = (
                20 + min(heat[0], 35) + max(heat[0] - 135, 0)
            )  # 100 K's worth of latent heat at 55 °C
            heat[0] += (3 * outputs["heater"] - (temperature - 20)) * 10 / 900
            return {"t": temperature if seconds < falls_at else 20}

        return plant

    point = 'set.heater = 25\nsteps = [{ wait = "2 h" }]'
    text = block_rig(point, heater=RESPONSE + '\nplateau = "55 °C"', period="10 s")
    assert simulate(text, melting(math.inf)).outcome.name == "done"
    assert [simulate(text, melting(at)).outcome.name for at in (1500, 6000)] == ["tripped"] * 2

    half_melted = simulate(text.replace("2 h", "25 min"), melting(math.inf))
    assert half_melted.outcome.name == "done"
    assert half_melted.events()["message"].str.contains("still on the plateau").sum() == 1
    assert half_melted.readings()["t"].iloc[-1] < 54.6  # it was watched until it had frozen


@either_way
@pytest.mark.parametrize("remounted", [True, False])
def test_a_specimen_may_be_changed_at_an_ask_but_its_sensor_must_go_back(heater, remounted):
    plant = Block(lag=400)

    def bench(seconds, outputs):
        if plant.powers and (plant.powers[-1], outputs["heater"]) == (20, 60):
            plant.core = plant.tip = 20
            plant.rise = 130
            plant.sensor = plant.sensor if remounted else lambda *_: 20
        return plant(seconds, outputs)

    text = block_rig("set.heater = 20", 'ask = "Change it"\nset.heater = 60', heater=heater, period="5 s")
    assert simulate(text, bench).outcome.name == ("done" if remounted else "tripped")
