"""The plants against closed forms and an independent integration."""

import math
from dataclasses import replace
from random import Random

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from tests.settling import families, surroundings
from tests.settling.bench import coverage_bench, true_response
from tests.settling.network import Network, Stepper
from tests.settling.plant import Plant


def heated(network, power, seconds, steps):
    step = Stepper(network, seconds / steps)
    rises = np.zeros(len(network.capacities))
    for _ in range(steps):
        rises = step(rises, power, 0.0)
    return rises


def test_one_lag_covers_63_per_cent_in_its_time_constant():
    network = Network([1200], [], [2])
    assert heated(network, 100, 600, steps=3)[0] == pytest.approx(50 * (1 - 1 / math.e))
    response = true_response(network, 0, 100)
    assert (response.rise, response.lag, response.delay) == pytest.approx((50, 600, 0), abs=3)


def test_two_lags_start_slowly():
    expected = 1 - (900 * math.exp(-200 / 900) - 300 * math.exp(-200 / 300)) / (900 - 300)
    assert heated(families.in_series(900, 300), 1, 200, steps=40)[1] == pytest.approx(expected, rel=1e-3)


def test_a_rod_has_the_profile_of_a_fin():
    fin_number = 2
    network = families.chain(np.full(families.SLICES, (fin_number / families.SLICES) ** 2), 600)
    places = (np.arange(families.SLICES) + 0.5) / families.SLICES
    profile = np.cosh(fin_number * (1 - places))
    rises = network.steady_rises(1)
    assert rises / rises[0] == pytest.approx(profile / profile[0], rel=2e-3)


def test_a_slab_on_a_cold_plate_has_the_modes_of_diffusion():
    half_a_slice = 2  # W/K
    network = families.chain([0] * (families.SLICES - 1) + [half_a_slice], 600)
    rates = np.sort(np.linalg.eigvals(network.rates).real)
    assert rates[:2] == pytest.approx([1 / 600, 9 / 600], rel=0.01)


def test_free_convection_follows_its_power_law():
    network = Network([300], [], [1], convective=1, nominal_rise=40)
    assert network.steady_rises(80)[0] == pytest.approx(40 * 2**0.8)
    exact = solve_ivp(lambda _, rise: (80 - rise * abs(rise / 40) ** 0.25) / 300, (0, 300), [0], rtol=1e-9)
    assert heated(network, 80, 300, steps=60)[0] == pytest.approx(exact.y[0, -1], rel=3e-3)


@pytest.mark.parametrize("seed", range(14))
def test_a_plant_in_a_calm_room_ends_at_its_truth(seed):
    calm = surroundings.Surroundings("calm", 20)
    bench = replace(coverage_bench(seed), around=calm, noise=0, step=0)
    seconds = 2 * bench.timeout
    readings = Plant(bench)(seconds, {"heater": bench.settings["point 1"]})
    truth = bench.truth("point 1", seconds)
    assert {name: readings[name] for name in truth} == pytest.approx(truth, abs=1e-3)
    assert 22 < truth["t1"] <= min(100.1, bench.limit - 8)


def test_a_bench_trails_a_drifting_room_by_its_lag():
    drifting = surroundings.Surroundings("drifting", 20, drift=0.5 / 3600)
    bench = replace(coverage_bench(0), around=drifting, noise=0, step=0)
    trailing = 20 - Plant(bench)(0, {"heater": 0})["t1"]
    assert trailing == pytest.approx(drifting.drift * bench.network.slowest_lag, rel=0.01)


@pytest.mark.parametrize("sawtooth", [False, True])
def test_a_cycle_has_its_amplitude_and_no_mean(sawtooth):
    around = replace(surroundings.draw(Random(1), "air conditioning"), sawtooth=sawtooth)
    times = np.linspace(0, around.period, 1000, endpoint=False)
    cycle = np.array([around.sink(time) - around.without_cycle(time) for time in times])
    assert (cycle.min(), cycle.mean(), cycle.max()) == pytest.approx(
        (-around.amplitude, 0, around.amplitude), abs=0.005
    )
