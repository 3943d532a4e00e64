"""Points on benches that once gave a wrong number marked ok, or never ended."""

import math
import random

import pytest

import rigdaq

HEAD = """
rig = { name = "plate", period = "5 s" }
devices.card = { driver = "modbus", url = "tcp://127.0.0.1:5020" }
protection.warming = "off"
"""
HEATER = (
    '[outputs.heater]\ndevice = "card"\naddress = 100\nunit = "%"\nrange = [0, 100]\nsafe = 0\nwarms = "t"\n'
)


@pytest.fixture
def night(tmp_path):
    def run(plant, points=(20,), channels=("t",), steady="", heater="", more="", limit=150, faults=()):
        text = HEAD + f'limits = [{{ channel = "t", above = {limit} }}]\n'
        for number, name in enumerate(channels):
            text += f'channels.{name} = {{ device = "card", address = {number}, unit = "°C" }}\n'
        text += f"{more}\n[steady]\n{steady}\n{HEATER}{heater}\n"
        text += "".join(f"[[points]]\nset.heater = {power}\n" for power in points)
        (tmp_path / "plate.toml").write_text(text, encoding="utf-8")
        return rigdaq.simulate(tmp_path / "plate.toml", plant, faults, "24 h")

    return run


class Lags:
    """A body and its sensor. `read` turns the time and the sensor's temperature into the channels."""

    def __init__(self, lag=600, sensor_lag=10, rise=200, read=lambda seconds, t: {"t": t}):
        self.lag, self.sensor_lag, self.rise, self.read = lag, sensor_lag, rise, read
        self.body = self.sensor = self.hottest = 22.0
        self.rng = random.Random(1)

    def __call__(self, seconds, outputs):
        self.body += (22 + self.rise * outputs["heater"] / 100 - self.body) * -math.expm1(-5 / self.lag)
        self.sensor += (self.body - self.sensor) * -math.expm1(-5 / self.sensor_lag)
        self.hottest = max(self.hottest, self.body)
        return {name: t + self.rng.gauss(0, 0.02) for name, t in self.read(seconds, self.sensor).items()}


def only(run):
    (result,) = run.outcome.results
    return result


def holds(result, truth, name="t"):
    return abs(result.values[name].value - truth) <= 2 * result.values[name].u


def test_a_mean_is_corrected_for_the_way_still_to_go(night):
    run = night(Lags(lag=1200))
    result = only(run)
    assert 62 - run.readings().t.max() > 0.25
    assert result.values["t"].value == pytest.approx(62, abs=0.1) and result.values["t"].u < 0.6
    assert (result.status, result.flags) == ("ok", []) and "corrected" in result.remarks[0]


@pytest.mark.parametrize("response", ["", 'response = { rise = "45 K", lag = "150 min", delay = "12 min" }'])
def test_a_slow_start_is_no_plateau(night, response):
    result = only(night(Lags(3 * 3600, 600, 40), steady='timeout = "12 h"', heater=response))
    assert (result.status, result.flags) == ("ok", []) and holds(result, 30) and result.values["t"].u < 0.5


@pytest.mark.parametrize(("period", "size"), [(300, 0.1), (600, 0.1), (1500, 0.6)])
def test_a_cycle_is_averaged_over_whole_periods(night, period, size):
    def read(seconds, t):
        return {"t": t, "bath": 15 + size * math.sin(2 * math.pi * seconds / period)}

    result = only(night(Lags(read=read), channels=("t", "bath")))
    assert (result.status, result.flags) == ("ok", []) and "whole periods" in result.remarks[0]
    assert result.values["bath"].value == pytest.approx(15, abs=size / 5)


def test_the_room_holds_no_point_back(night):
    plant = Lags(read=lambda seconds, t: {"t": t, "T_room": 20 + seconds / 900})
    assert only(night(plant, channels=("t", "T_room"))).status == "ok"


def test_spikes_neither_delay_a_point_nor_enter_its_mean(night):
    calm = night(Lags())
    spiky = night(Lags(read=lambda seconds, t: {"t": t + 25 * (seconds % 120 == 60)}))
    assert len(spiky.readings()) <= 1.1 * len(calm.readings())
    assert only(spiky).values["t"].value == pytest.approx(62, abs=0.15)
    assert "readings were wild and left out" in only(spiky).flags[0]


@pytest.mark.parametrize(("share", "flagged"), [(0.0, True), (0.5, True), (0.97, False)])
def test_a_sensor_that_leaves_those_it_is_averaged_with(night, share, flagged):
    plant = Lags(read=lambda _, t: {"t": t, "b": t + 0.3, "c": t - 0.2, "d": 22 + share * (t - 22)})
    method = 'method = { kind = "formula", results.wall = { formula = "(t + b + c + d) / 4", unit = "°C" } }'
    flags = only(night(plant, channels="tbcd", more=method)).flags
    assert [flag[:7] for flag in flags] == (["d reads"] if flagged else [])


def test_a_sensor_that_leaves_its_earlier_behaviour(night):
    plant = Lags(read=lambda _, t: {"t": t, "edge": 22 + 0.6 * (t - 22)})
    results = night(
        plant, (20, 10, 25), ("t", "edge"), faults=["edge:loose@170min"], steady='average = "15 min"'
    ).outcome.results
    assert [[flag[:13] for flag in result.flags[:1]] for result in results] == [[], [], ["edge has lost"]]


def test_a_dead_sensor_that_the_method_needs_ends_the_run_before_any_heat(night):
    plant = Lags(read=lambda _, t: {"t": t, "cold": 20})
    method = 'method = { kind = "formula", results.rise = { formula = "t - cold", unit = "K" } }'
    run = night(plant, channels=("t", "cold"), more=method, faults=["cold:open@0"])
    assert run.outcome.name == "failed" and "needs cold (open sensor)" in run.outcome.reason
    assert plant.hottest == 22


@pytest.mark.parametrize("extrapolate", [False, True])
def test_a_point_that_timed_out(night, extrapolate):
    result = only(night(Lags(), steady=f'timeout = "22 min"\nextrapolate = {str(extrapolate).lower()}'))
    assert (result.status, "extrapolated" in result.flags) == (
        "ok" if extrapolate else "not steady",
        extrapolate,
    )
    assert holds(result, 62) and (abs(result.values["t"].value - 62) < 1) == extrapolate


@pytest.mark.parametrize("limit", [150, 70])
def test_a_boost_keeps_its_distance_from_a_limit(night, limit):
    plant = Lags(sensor_lag=60)
    run = night(plant, (10, 20, 5), steady="boost = true", limit=limit)
    assert run.outcome.name == "done" and plant.hottest < 66
    assert all(holds(result, truth) for result, truth in zip(run.outcome.results, (42, 62, 32), strict=True))
    assert 20 < run.outputs().heater.max() < (limit - 22) / 2
    assert "boosted with heater" in run.outcome.results[1].remarks[0]


def test_a_bench_that_is_not_understood_gets_no_boost(night):
    def boiling(seconds, t):
        return {"t": min(t, 27) + 2 * math.sin(seconds / 170) * math.sin(seconds / 77)}

    run = night(Lags(read=boiling), (10, 20), steady='boost = true\ntimeout = "40 min"')
    assert run.outcome.name == "done" and set(run.outputs().heater.dropna()) == {0, 10, 20}


def test_each_channel_of_a_wide_rig_is_corrected_though_few_are_followed_live(night):
    shares = {"t": 1.0} | {f"t{n}": 1 - n / 200 for n in range(1, 80)}
    plant = Lags(read=lambda seconds, t: {name: 22 + share * (t - 22) for name, share in shares.items()})
    result = only(night(plant, channels=shares))
    assert not result.flags
    assert holds(result, 22 + 40 * shares["t79"], "t79")
    assert result.values["t79"].value > 22 + shares["t79"] * (plant.hottest - 22)
