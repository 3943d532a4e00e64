"""Final values of logs: made ones with a known end, and real steps that are cut short."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rigdaq
from rigdaq.acquisition.frame import Recording
from rigdaq.physics.wild_samples import find_wild
from rigdaq.rig.rig import Band
from rigdaq.steady.finals import headings_of
from tests.supervisor.test_real_logs import LOGS, load
from tests.support.runs import rigdaq_json


def heading(times, values):
    return headings_of(Recording(("t",), times, values[:, None]), {"t": Band(0.1)}).get("t")


@settings(max_examples=40)
@given(
    st.floats(60, 6000),
    st.floats(0.02, 0.5),
    st.floats(2.5, 8),
    st.floats(5, 200),
    st.sampled_from([-1, 1]),
    st.integers(0, 99),
)
def test_two_lags_end_within_two_u(lag, second, lags, size, sign, seed):
    times = np.linspace(0, lags * lag, 900)
    left = (np.exp(-times / lag) - second * np.exp(-times / lag / second)) / (1 - second)
    found = heading(times, 300 - sign * size * left + np.random.default_rng(seed).normal(0, 0.03, 900))
    assert abs(found.value - 300) <= 2 * found.u <= 0.15 * size


def test_only_the_last_step_counts():
    times = np.arange(9000.0)
    values = 20 + 40 * -np.expm1(-times / 600) - 25 * -np.expm1(-np.maximum(times - 7500, 0) / 600)
    assert heading(times, values).value == pytest.approx(35, abs=0.3)


@pytest.mark.parametrize("power", [1, 2])
def test_a_ramp_or_a_slow_start_has_no_end_in_sight(power):
    times = np.arange(900.0)
    assert (
        heading(times, 20 + 5 * (times / 900) ** power + np.random.default_rng(0).normal(0, 0.02, 900))
        is None
    )


@given(st.sets(st.integers(0, 19), max_size=4), st.floats(3, 500), st.floats(-0.2, 0.2))
def test_wild_samples_are_found_and_a_step_is_none(places, size, slope):
    series = slope * np.arange(200.0) + np.where(np.arange(200) > 104, 30, 0)
    rows = [10 * place for place in sorted(places)]
    series[rows] += size
    assert find_wild(series, 1.5)[0].tolist() == rows


def test_a_log_that_ends_too_soon(tmp_path):
    times = np.arange(0, 1500.0, 2)
    rows = np.column_stack([times, (60 - 40 * np.exp(-times / 600)).round(1)])
    np.savetxt(
        log := tmp_path / "short.csv",
        rows,
        "%.1f",
        ",",
        header="time [s],t [°C]",
        comments="",
        encoding="utf-8",
    )
    found = rigdaq_json("steady", log)
    assert found["steady"] == [] and found["final"]["t"]["value"] == pytest.approx(60, abs=0.3)
    assert 1380 < found["eta"] < 3000  # it slows to 0.1 K in 3 min after 1380 s more
    (rig := tmp_path / "rig.toml").write_text('rig.name = "short"\nsteady.extrapolate = true')
    (row,) = rigdaq.reduce(rig, log).itertuples()
    assert (row.value, row.flags) == (pytest.approx(60, abs=0.3), "extrapolated")


def test_real_steps_cut_at_two_time_constants():
    errors, widths = [], []
    for name, (far, near, on, off, *_) in LOGS.items():
        times, values = load(name)
        times, values = times - times[0], values[:, min(far, near) : max(far, near) + 1]
        rows = (times < off - 30) & np.isfinite(values).all(axis=1)
        times, values = times[rows], values[rows]
        end = values[times > 0.97 * times[-1]].mean(axis=0)
        rise = end - values[:3].mean(axis=0)
        lag = times[np.argmax((values - values[0]).mean(axis=1) > 0.632 * rise.mean())] - on
        names = tuple(map(str, range(len(end))))
        found = headings_of(
            Recording(names, times, values).between(0, on + 2 * lag), dict.fromkeys(names, Band(0.1))
        )
        errors += list(abs([found[n].value for n in names] - end) / rise)
        widths += list([2 * found[n].u for n in names] / rise)
    covered = np.mean(np.less(errors, widths))
    print(
        f"{len(errors)} sensors: error {np.median(errors):.1%}, 2u {np.median(widths):.1%}, covered {covered:.0%}"
    )
    assert np.median(errors) < 0.025 and np.median(widths) < 0.08 and covered >= 0.93
