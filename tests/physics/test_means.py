import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rigdaq.physics.means import fit_line, log_mean
from rigdaq.physics.uncertain import Impossible

positive = st.floats(1e-3, 1e4)


@given(positive, positive)
def test_the_log_mean_lies_between_the_geometric_and_the_arithmetic(a, b):
    assert (a * b) ** 0.5 * (1 - 1e-9) <= log_mean(a, b) <= (a + b) / 2 * (1 + 1e-9)


@pytest.mark.parametrize("ends", [(1, -1), (0, 2)])
def test_the_log_mean_is_undefined_across_zero(ends):
    with pytest.raises(Impossible):
        log_mean(*ends)


@pytest.mark.parametrize("correlation", [0, 0.5, 0.9])
def test_the_error_of_a_mean_allows_for_correlated_noise(correlation):
    series = np.random.default_rng(1).normal(size=(280, 500))
    for i in range(1, len(series)):
        series[i] += correlation * series[i - 1]
    lines = [fit_line(np.arange(180.0), column) for column in series[100:].T]
    stated = np.sqrt(np.mean([line.mean_error**2 for line in lines]))
    assert stated == pytest.approx(np.std([line.mean for line in lines]), rel=0.25)
