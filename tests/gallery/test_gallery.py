"""A share of the gallery. `python -m tests.gallery` runs all of it."""

import pytest

from tests.gallery import judge, report
from tests.gallery.cases import Case
from tests.gallery.families import FAMILIES


@pytest.mark.parametrize("faulty", [False, True], ids=["healthy", "faulty"])
@pytest.mark.parametrize("seed", range(len(FAMILIES)), ids=list(FAMILIES))
def test_protection_trips_on_faults_alone(seed, faulty):
    trial = report.try_case(seed, faulty)
    assert trial.verdict not in judge.BAD, str(trial)


HARD_CASES = {
    "a coarse sensor held for hours": (10498, False),
    "a coarse sensor reaching its target": (10538, False),
    "settled, and then a long dead time": (30218, False),
    "a quiet sensor at the crest of an overshoot": (30248, False),
    "frozen on a steep rise": (30160, True),
    "reversed, with a small rise": (30025, True),
    "loose after a long rest": (10527, True),
    "loose, with a rise that is stated too low": (10232, True),
    "loose on a bench that rises little": (10234, True),
    "never mounted, beside a hot bath": (10056, True),
    "frozen between two changes of power": (10218, True),
    "welded beside another heater": (10331, True),
    "welded, and in its cycle's pause as the run ends": (20491, True),
    "welded, long after its loop has cut the power": (40261, True),
    "welded under boiling water": (40131, True),
    "loose from the start in a furnace": (40292, True),
    "warming up out of a cold bath": (40216, False),
    "cooling down into a cold bath": (60304, False),
    "restarted at the temperature that it will keep": (60365, False),
    "flagged, but far from its limit": (60383, False),
    "loose as it leaves its plateau": (60355, True),
    "a fan that stops under a loop": (50505, False),
    "a coarse sensor that a loop holds above its target": (50507, False),
    "a far sensor that was never mounted": (50508, True),
    "loose, in a programme with an ask": (40438, True),
    "loose, after a night in which the room may have drifted": (50080, True),
}


@pytest.mark.parametrize(("seed", "faulty"), HARD_CASES.values(), ids=HARD_CASES)
def test_hard_cases(seed, faulty):
    trial = report.try_case(seed, faulty)
    assert trial.verdict not in judge.BAD, str(trial)


def test_a_heater_whose_sensor_stays_on_its_plateau_is_not_simply_called_off():
    case = Case(20259, faulty=True)  # it boils, and its relay is welded
    events = case.simulate().events()
    assert events["message"].str.contains("nothing shows that heater is off").any()
