"""The loop, beside a textbook PI controller with the same SIMC gains."""

import itertools

import numpy as np
import pytest

from tests.support.block import Block, block_rig, simulate

PLANTS = [(100, 1200, 0, 30), (300, 900, 20, 2), (100, 300, 60, 2), (150, 600, 200, 10)]


def textbook(plant, target, gain, integral, seconds):
    power = summed = 0.0
    for second in range(0, seconds, 2):
        error = target - plant(second, {"heater": power})["t"]
        if 0 < gain * error + summed < 100:
            summed += gain * error * 2 / integral
        power = min(max(gain * error + summed, 0), 100)


def settling_and_overshoot(plant, step, seconds):
    errors = np.array(plant.temperatures[: seconds // 2]) - 20 - step
    return np.flatnonzero(np.abs(errors) > 0.02 * step).max(), errors.max()


@pytest.mark.parametrize("stated", [False, True], ids=["gains", "response"])
@pytest.mark.parametrize(("sizes", "step"), list(itertools.product(PLANTS, [5, 40])))
def test_it_settles_as_soon_and_overshoots_no_more(sizes, step, stated):
    rise, lag, dead, sensor_lag = sizes
    delay = dead + sensor_lag + 2
    gain, integral, seconds = 100 * lag / (rise * 2 * delay), min(lag, 8 * delay), lag + 20 * delay
    ours, theirs = (Block(*sizes, noise=0) for _ in range(2))
    heater = f'response = {{ rise = {rise}, lag = "{lag} s", delay = "{dead + sensor_lag} s" }}' * stated
    loop = "" if stated else f'gain = {gain}\nintegral = "{integral} s"'
    point = f'set.hold = {20 + step}\nsteps = [{{ wait = "9 h" }}]'
    simulate(
        block_rig(point, heater=heater, loop=loop, more='[protection]\nwarming = "off"'),
        ours,
        duration=seconds,
    )
    textbook(theirs, 20 + step, gain, integral, seconds)
    (settling, overshoot), (reference, allowed) = (
        settling_and_overshoot(p, step, seconds) for p in (ours, theirs)
    )
    assert settling <= 1.3 * reference
    assert overshoot <= max(allowed, 0) + 0.2  # a loop's default tolerance


def test_a_loop_starts_from_where_the_heater_stood():
    plant = Block(lag=100)
    simulate(
        block_rig('set.heater = 20\nsteps = [{ wait = "15 min" }, { set.hold = 80 }]'), plant, duration=1000
    )
    assert plant.powers[5:495] == pytest.approx([20] * 490, abs=1)
