import numpy as np
import pytest

from rigdaq.rig.rig import Band, Channel
from rigdaq.steady.blocks import History
from rigdaq.steady.detector import SteadyDetector
from rigdaq.steady.peak_to_peak import LiteralDetector
from tests.benchmarks.detector import NOISES, as_in_a_run, cycling, lagging, overshooting, rates

TIMES = np.arange(3000.0)


def verdicts(*signals, times=TIMES, period=1.0, window=180.0):
    names = "ab"[: len(signals)]
    detector = as_in_a_run([Channel(n, "°C") for n in names], [Band(0.1)] * len(names), window, period)
    return [detector.update(time, row) for time, row in zip(times, np.column_stack(signals), strict=True)]


def steady_times(*signals, times=TIMES, **options):
    return times[[verdict.steady for verdict in verdicts(*signals, times=times, **options)]]


def noise(sigma, seed=0):
    return np.random.default_rng(seed).normal(0, sigma, len(TIMES))


def test_a_half_filled_window_is_not_steady():
    assert 180 <= steady_times(np.full(3000, 20.0))[0] <= 200


@pytest.mark.parametrize("sigma", [0.03, 0.1, 0.5])
def test_noise_is_not_movement(sigma):
    assert len(steady_times(20 + noise(sigma))) > 1000


@pytest.mark.parametrize("sigma", [0, 0.03, 0.1, 0.5])
def test_a_drift_is_seen_under_noise(sigma):
    assert len(steady_times(TIMES * 0.13 / 180 + noise(sigma))) == 0


def test_a_drift_within_the_band_is_steady_once_it_is_known_to_be_no_slow_start():
    assert steady_times(TIMES * 0.07 / 180 + noise(0.01)).tolist() == TIMES[4 * 180 - 1 :].tolist()


def test_a_quick_cycle_is_not_noise():
    assert len(steady_times(0.2 * np.sin(TIMES * 2 * np.pi / 100) + noise(0.03))) == 0


def test_a_slow_start_is_not_a_plateau():
    assert len(steady_times(15 * (TIMES / 3600) ** 2)) == 0


def test_the_slowest_channel_is_named():
    last = verdicts(TIMES * 0.2 / 180, TIMES * 0.34 / 180)[-1]
    assert (last.channel, last.reason[:38]) == ("b", "b drifts 0.34 K in 3 min (limit 0.1 K)")


def test_a_gap_starts_the_window_again():
    times = np.where(TIMES < 1000, TIMES, TIMES + 60)
    steady = steady_times(np.zeros(3000), times=times)
    assert 1240 <= steady[steady > 1000][0] <= 1260


def test_bad_readings_are_never_steady():
    signal = np.zeros(3000)
    signal[500] = signal[1000:1030] = np.nan
    found = verdicts(np.zeros(3000), signal)
    assert (found[500].steady, found[500].holding, found[501].steady) == (False, True, True)
    assert not any(verdict.steady for verdict in found[1000:1210])
    assert "bad readings of b" in found[1100].reason
    assert found[1300].steady


def test_frequent_bad_readings_are_never_steady():
    assert len(steady_times(np.where(TIMES % 5 == 0, np.nan, 0.0))) == 0


def test_a_step_ends_a_steady_stretch_within_a_block():
    assert not verdicts(np.where(TIMES < 1000, 0.0, 1.0))[1016].holding


@pytest.mark.parametrize(("period", "window"), [(0.1, 1.0), (1.0, 3.0), (30.0, 180.0), (60.0, 180.0)])
def test_other_periods_and_windows(period, window):
    options = {"times": TIMES * period, "period": period, "window": window}
    assert window <= steady_times(np.zeros(3000), **options)[0] <= 1.5 * window
    assert len(steady_times(TIMES * period / window * 0.15, **options)) == 0


@pytest.mark.parametrize("kind_of_noise", NOISES)
def test_lagging_rigs_are_called_neither_early_nor_late(kind_of_noise):
    assert rates(as_in_a_run, lagging, kind_of_noise, 25).tolist() == [0, 0]


@pytest.mark.parametrize("kind_of_noise", NOISES)
@pytest.mark.parametrize(("shape", "runs"), [(overshooting, 10), (cycling, 5)])
def test_no_crest_passes_that_is_followed_by_twice_the_band(shape, runs, kind_of_noise):
    """Fainter ones sometimes do; the benchmark counts those."""
    assert rates(as_in_a_run, shape, kind_of_noise, runs, fast=0.2)[0] == 0


def first_order(band, kind=SteadyDetector, sigma=0.03):
    times = np.arange(20_000.0)
    signal = 60 - 40 * np.exp(-times / 1800) + np.random.default_rng(0).normal(0, sigma, len(times))
    detector = kind([Channel("t", "°C")], [band], 180.0, 1.0)
    found = []
    while not (found and found[-1].steady):
        found.append(detector.update(times[len(found)], signal[len(found), None]))
    return found, 40 * np.exp(-len(found) / 1800), detector


def test_the_final_value_and_the_time_to_steady_are_estimated():
    found, left, detector = first_order(Band(0.1))
    assert found[3000].final == pytest.approx(60, abs=0.3)
    assert found[3000].remaining == pytest.approx(40 * np.exp(-3000 / 1800), rel=0.05)
    assert 3000 + found[3000].eta == pytest.approx(len(found), rel=0.12)
    assert detector.evidence()["t"].remaining == pytest.approx(left, rel=0.25)


def test_remaining_waits_until_the_distance_is_small():
    assert first_order(Band(0.1))[1] > 0.5
    assert 0.1 < first_order(Band(0.1, remaining=0.2))[1] < 0.25


def test_a_relative_band():
    assert len(first_order(Band(relative=0.01))[0]) == pytest.approx(
        len(first_order(Band(0.01 * (60 - 40 * np.exp(-3780 / 1800))))[0]), rel=0.02
    )


def test_the_literal_rule_stops_short_of_the_final_value():
    assert first_order(Band(0.1), LiteralDetector, sigma=0)[1] == pytest.approx(0.95, abs=0.005)


def test_a_wide_rig_keeps_a_short_history_in_order():
    history = History.empty(1000, window=12.0, period=1.0)
    for block in range(1000):
        history.append(np.full((2, 1000), float(block)), block + 1.0)
    means, windows = history.of_channel(999)
    assert history.rows.nbytes < 4 * 2**20
    assert windows > 8
    assert means.tolist() == list(range(1000 - len(means), 1000))
