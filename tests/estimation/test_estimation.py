import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import nnls
from scipy.signal import lsim

from rigdaq.estimation.blend import nearest_blend
from rigdaq.estimation.identification import identify


@settings(max_examples=60)
@given(st.integers(0, 10**6), st.integers(1, 3), st.integers(1, 30))
def test_the_nearest_blend_is_as_near_as_scipys(seed, group_count, rows):
    rng = np.random.default_rng(seed)
    groups = np.repeat(np.arange(group_count), 12)
    curves, measured = rng.normal(size=(rows, len(groups))).cumsum(axis=0), 3 * rng.normal(size=rows)
    shares = nearest_blend(curves, groups, measured, None, 0.0)
    sums = 1e5 * (groups == np.arange(group_count)[:, None])
    theirs = nnls(np.vstack([curves, sums]), np.append(measured, [1e5] * group_count), maxiter=10_000)[0]
    assert shares.min() >= 0 and np.bincount(groups, shares) == pytest.approx(1, abs=1e-4)
    assert np.linalg.norm(curves @ shares - measured) <= np.linalg.norm(curves @ theirs - measured) + 0.02


def lagging(times, power, lag, delay):
    return np.interp(times - delay, times, lsim(([1], [lag, 1]), power, times)[1])


@settings(max_examples=12)
@given(st.floats(20, 400), st.floats(200, 1500), st.floats(0, 200), st.sampled_from([0, 60]))
def test_a_response_is_found_under_a_changing_power(rise, lag, delay, warm):
    times = np.arange(0.0, 8000, 2)
    power = np.select([times < 3000, times < 5000], [0.3, 0.6], 0.1)
    values = 15 + rise * lagging(times, power, lag, delay) + warm * np.exp(-times / lag)
    values += np.random.default_rng(0).normal(0, 0.05, len(times))
    values[100::500] = np.nan
    found = identify(times, values, power[:, None]).response
    assert (found.rise, found.lag) == pytest.approx((rise, lag), rel=0.03)
    assert found.delay == pytest.approx(delay, abs=6)


def test_two_heaters_are_told_apart_only_if_they_did_not_move_together():
    times = np.arange(0.0, 8000, 2)
    own = np.full(len(times), 0.5)
    for other, expected in ((0.5 * (times > 4000), pytest.approx(100, rel=0.01)), (own, None)):
        values = 20 + lagging(times, 100 * own + 40 * other, 600, 10)
        found = identify(times, values, np.column_stack([own, other]))
        assert (found and found.response.rise) == expected
