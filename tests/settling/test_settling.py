"""A share of the two trials. `make settling` runs them whole."""

from tests.settling import boost, coverage


def test_two_u_holds_the_truth_in_any_surroundings():
    # A lag, two lags, a rod and a slab, in a calm, a drifting, a bath-cooled and an air-conditioned room.
    summary = coverage.summarise([coverage.coverage_case(seed) for seed in (0, 1, 3, 18)])
    assert summary.points >= 4 and summary.passes, summary


def test_boost_halves_a_programme_within_its_uncertainty():
    pair = boost.boost_case(5)
    assert pair.ratio < 0.5 and not list(boost.mishaps(pair.boosted))
    assert all(point.clean and all(r.covered for r in point.readings) for point in pair.boosted.points)
