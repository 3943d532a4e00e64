"""Does the stated uncertainty cover the truth? Each point has its own errors, drawn as the rig file states them."""

import math

import numpy as np
import pytest

from rigdaq.acquisition.frame import Frame
from rigdaq.loading import parse_bench
from rigdaq.simulation.benches import rig_text
from rigdaq.supervisor.programme.context import ProgrammeContext
from rigdaq.supervisor.programme.measurement import Measurement
from rigdaq_simulators.benches.duct import DuctBench
from rigdaq_simulators.plants import duct

POINTS = 500


def trajectory(volts):
    plant, rows = duct.DuctPlant(), []
    plant.fan_on, plant.volts = True, volts
    for _ in range(3000):
        plant.advance(1)
        sections = [
            row[node] if row else duct.ROOM
            for node in duct.SECTIONS.values()
            for row in (plant.air, plant.inner_wall, plant.outer_wall, None)
        ]
        rows.append([plant.air[0], *sections, plant.volume_flow])
    return np.array(rows)


@pytest.mark.timeout(900)
def test_two_u_covers_the_truth_in_about_95_per_cent():
    bench, truth = parse_bench(rig_text("duct")), DuctBench().truth
    rig, method, rng = bench.rig, bench.reduction.method, np.random.default_rng(5)
    trajectories, covered = [trajectory(volts) for volts in (170, 200, 230)], dict.fromkeys(truth, 0)
    for number in range(POINTS):
        true = trajectories[number % 3]
        tolerance = np.array(
            [
                sum(part.at(x) for part in c.accuracy)
                for c, x in zip(rig.channels.values(), true[-1], strict=True)
            ]
        )
        readings = true + rng.uniform(-tolerance, tolerance) + rng.normal(0, [0.03] * 9 + [0.002], true.shape)
        readings[:, :9] = np.round(readings[:, :9] / 0.0209) * 0.0209
        stated = {
            key: type(value)(rng.normal(value.value, value.u), value.u)
            for key, value in method
            if hasattr(value, "u")
        }
        desk = ProgrammeContext(Frame(0.0, 0, readings[0], None))
        for second, _ in enumerate(
            Measurement(rig, rig.steady, desk, rig.steady.bands).record("p", math.inf), 1
        ):
            desk.frame = Frame(float(second), 0, readings[second], None)
        reduction = type(bench.reduction)(
            method.model_copy(update=stated), bench.reduction.bindings, bench.reduction.sources
        )
        values = reduction(desk.captures[0].window, desk.captures[0].recording).values
        for name in covered:
            covered[name] += abs(values[name].value - truth[name]) <= 2 * values[name].u
    print({name: count / POINTS for name, count in covered.items()})
    assert all(0.92 <= count / POINTS <= 0.99 for count in covered.values())
