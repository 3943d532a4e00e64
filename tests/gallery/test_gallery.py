"""A share of the gallery. `python -m tests.gallery` runs all of it."""

import pytest

from tests.gallery import judge, report
from tests.gallery.families import FAMILIES


@pytest.mark.parametrize("faulty", [False, True], ids=["healthy", "faulty"])
@pytest.mark.parametrize("seed", range(len(FAMILIES)), ids=list(FAMILIES))
def test_protection_trips_on_faults_alone(seed, faulty):
    trial = report.try_case(seed, faulty)
    assert trial.verdict not in judge.BAD, str(trial)


@pytest.mark.parametrize(
    ("seed", "faulty"),
    [(10498, False), (10538, False), (10527, True)],
    ids=["a coarse sensor held for hours", "a coarse sensor reaching its target", "loose after a long rest"],
)
def test_hard_cases(seed, faulty):
    trial = report.try_case(seed, faulty)
    assert trial.verdict not in judge.BAD, str(trial)
