"""Each bench's whole programme, against its plant's true values."""

import pytest

from rigdaq.loading import load_bench
from rigdaq.simulation.benches import bench_names, make_simulator
from tests.support.runs import run_fast


@pytest.mark.parametrize("name", bench_names())
def test_the_true_values_are_recovered(simulated_run, name):
    run, truths, folder = simulated_run(name)
    points = [point.name for point in load_bench(folder / "rig.toml").rig.points]
    assert [(result.point, result.status) for result in run.results] == [(point, "ok") for point in points]
    for result in run.results:
        assert truths[result.point]
        for key, truth in truths[result.point].items():
            found = result.values[key]
            assert abs(found.value - truth) <= min(0.015 * truth, 2 * found.u), (result.point, key, truth)


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (lambda b: setattr(b.plant, "arrester_ok", False), "arrester_level"),
        (lambda b: setattr(b.probes["p_oil"], "gain", 0.1), "p_oil"),
    ],
)
def test_the_engine_stops_by_itself(tmp_path, fault, cause):
    bench, text = make_simulator("engine", None)
    run = run_fast(bench, text, tmp_path, at={60: lambda _: fault(bench)})
    assert (run.outcome.name, run.outcome.reason.split()[0], bench.plant.running) == ("tripped", cause, False)
    assert 60 < run.rows[-1].frame.elapsed < 75
