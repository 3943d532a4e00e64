import numpy as np
import pytest

from tests.support.reducing import reduce, reduce_file, values_of

PUBLISHED = [-239.479, 1.73907868, 0.00469695711, -1.13266676e-5]


def warming(watts, noise=0.0, period=1.0):
    times = np.arange(0, 25 * 4189.9 / watts, period)
    water = np.minimum(80 + watts * times / 4189.9, 100)
    return times, {
        name: water + np.random.default_rng(n).normal(0, noise, len(times))
        for n, name in enumerate(("TW1", "TW2"))
    }


def heat_pipe(watts, more="", readings=None, keys=None, earlier=(), **options):
    times, water = warming(watts, **options)
    return reduce(
        f'kind = "heat_pipe"\n{more}', water | (readings or {}), keys=keys, times=times, earlier=earlier
    )


@pytest.mark.parametrize(("noise", "period"), [(0, 1), (0, 17), (0.05, 1)])
def test_crossings_are_interpolated(noise, period):
    result = heat_pipe(300, noise=noise, period=period)
    expected = {"heat_flow": 300, "duration": 50279 / 300}
    assert values_of(result, *expected) == pytest.approx(expected, rel=0.002 if noise else 1e-5)


def test_both_corrections_and_several_windows():
    more = 'vessel_capacity = "418.99 J/K"\nvessel_loss = "0.1 W/K"\nt_ambient = "21 °C"\nstart = [82, 85]\nend = [84, 97]'
    expected = {"heat_flow_1": 116.2, "heat_flow_2": 117.0}
    assert values_of(heat_pipe(100, more), *expected) == pytest.approx(expected, abs=0.01)


def test_a_sensors_offset_cancels_but_its_gain_does_not():
    assert heat_pipe(100, keys={"TW1": 'accuracy = "1 K"'}).values["heat_flow"].u == pytest.approx(
        0, abs=1e-6
    )
    assert heat_pipe(100, keys={"TW1": 'accuracy = "1 %"'}).values["heat_flow"].u == pytest.approx(
        0.5 / 3**0.5, rel=0.01
    )


def test_statuses():
    assert heat_pipe(100, readings={"TW2": warming(100)[1]["TW2"] - 3}).status.startswith("mixer failed")
    assert heat_pipe(100, 'end = "101 °C"').status.startswith("no crossing")


def test_the_published_cubic_is_recovered():
    results = []
    for hot in (120, 170, 220, 280, 340):
        results.append(heat_pipe(np.polyval(PUBLISHED[::-1], hot), readings={"TSP": hot}, earlier=results))
    assert [round(result.values["heat_flow"].value) for result in results[::4]] == [17, 450]
    assert [results[-1].values[f"cubic_{n}"].value for n in range(4)] == pytest.approx(PUBLISHED, rel=1e-4)
    assert results[-1].notes["cubic"].startswith("120 to 340 °C only")


def test_a_log_is_cut_into_its_passes(tmp_path):
    water = np.concatenate(
        [
            np.full(300, 20.0),
            warming(100, 0.02)[1]["TW1"],
            np.linspace(100, 60, 500),
            warming(400, 0.02)[1]["TW1"],
        ]
    )
    log = tmp_path / "log.csv"
    np.savetxt(
        log,
        np.column_stack([np.arange(len(water)), water, water]),
        "%.3f",
        ",",
        header="time,TW1,TW2",
        comments="",
    )
    results = reduce_file(tmp_path, '[method]\nkind = "heat_pipe"', log)
    assert [result.values["heat_flow"].value for result in results] == pytest.approx([100, 400], rel=0.003)


def test_a_rise_that_the_method_expects_is_no_uncertainty():
    assert heat_pipe(100, readings={"TSS": warming(100)[1]["TW1"] + 5}).values["t_condenser"].u < 0.01
