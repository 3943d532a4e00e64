"""A share of the gallery. `python -m tests.gallery` runs all of it."""

import pytest

from tests.gallery import judge, report
from tests.gallery.families import FAMILIES


@pytest.mark.parametrize("faulty", [False, True], ids=["healthy", "faulty"])
@pytest.mark.parametrize("seed", range(len(FAMILIES)), ids=list(FAMILIES))
def test_protection_trips_on_faults_alone(seed, faulty):
    trial = report.try_case(seed, faulty)
    assert trial.verdict not in judge.BAD, str(trial)
