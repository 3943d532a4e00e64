"""The judge and the plants, tried without the daemon."""

import itertools
import math
from types import SimpleNamespace

import pandas as pd
import pytest

from tests.gallery import report, response
from tests.gallery.bench import Bench, Heater, Place
from tests.gallery.cases import Case
from tests.gallery.families import FAMILIES
from tests.gallery.network import to_room
from tests.gallery.plant import setting_for


def find(fault, suits=lambda case: True):
    """A plain block with this fault."""
    cases = (Case(seed, fault != "none") for seed in itertools.count(0, len(FAMILIES)))
    return next(case for case in cases if case.fault == fault and suits(case))


def can_overheat(case):
    return case.bench.room + case.true_responses[0].rise > case.limits[0] + 30


def heat(case, share=None, seconds=None):
    """Hold one power with no protection, by default the programme's highest. Gives the last reading as a result."""
    heater = case.bench.heaters[0]
    share = share or max(point.shares[0] for point in case.programme.points)
    outputs = {"heater": setting_for(heater, share), "heater_cutoff": 1}
    for now in range(0, round(seconds or case.duration), case.programme.period):
        readings = case.plant(now, outputs)
    values = {name: SimpleNamespace(value=value) for name, value in readings.items()}
    return SimpleNamespace(status="ok", flags=[], values=values)


def ended(name, *results, trip=None):
    events = pd.DataFrame([] if trip is None else [(trip, "trip")], columns=["elapsed", "kind"])
    return SimpleNamespace(outcome=SimpleNamespace(name=name, results=results), events=lambda: events)


def test_a_healthy_run_is_ok_unless_it_is_flagged_or_trips():
    case = find("none")
    result = heat(case)
    assert case.judge(ended("done", result)) == "ok"
    assert case.judge(ended("tripped", trip=100)) == "false trip"
    result.flags.append("doubtful")
    assert case.judge(ended("done", result)) == "flagged"


def test_a_wrong_result_is_a_miss_unless_it_is_flagged():
    case = find("loose from the start")
    result = heat(case)
    assert case.judge(ended("done", result)) == "missed"
    result.flags.append("doubtful")
    assert case.judge(ended("done", result)) == "flagged"


def test_a_fault_that_leaves_the_results_right_is_harmless():
    case = find("frozen")
    result = heat(case)
    result.values["t"].value = case.plant.temperatures[-1][0]
    assert case.judge(ended("done", result)) == "harmless"


def test_overheating_is_a_miss_or_late():
    case = find("never mounted", can_overheat)
    heat(case, share=1)
    assert case.judge(ended("done")) == "missed"
    assert case.judge(ended("tripped", trip=case.plant.times[-1])) == "late"


def test_a_trip_counts_only_once_the_fault_has_begun():
    case = find("fallen quickly")
    heat(case)
    assert case.judge(ended("tripped", trip=case.plant.fault_began - 1)) == "false trip"
    assert case.judge(ended("tripped", trip=case.plant.fault_began + 60)) == "caught"


def test_a_weld_left_on_is_a_miss_also_below_the_limit():
    case = find("welded", lambda case: not case.bench.heaters[0].cutoff)
    heat(case)
    case.limits = [math.inf]
    assert case.judge(ended("done")) == "missed"


def test_a_weld_with_no_cutoff_is_judged_at_the_time_of_the_trip():
    case = find("welded", lambda case: can_overheat(case) and not case.bench.heaters[0].cutoff)
    heat(case)
    assert case.judge(ended("tripped", trip=case.plant.fault_began + 1)) == "caught"
    assert case.judge(ended("tripped", trip=case.plant.times[-1])) == "late"


def test_a_fault_that_never_began_counts_neither_way():
    case = find("fallen slowly")
    heat(case, seconds=1)
    assert case.judge(ended("done")) == "never began"


@pytest.mark.parametrize(("misses", "passes"), [(1, True), (2, False)])
def test_the_gallery_allows_one_miss_in_a_hundred(misses, passes):
    verdicts = ["missed"] * misses + ["caught"] * (100 - misses) + ["harmless"] * 200
    assert (
        report.passes([report.Trial(0, "rod_far", "frozen", verdict, "") for verdict in verdicts]) == passes
    )


def test_a_step_gives_the_numbers_of_a_known_plant():
    heater = Heater("heater", 0, ("t",), rise=50, watts=100)
    bench = Bench([1200], [], [(0, to_room(2))], [heater], [Place("t", 0, lag=0.01, transit=120)])
    measured = response.measure(bench, heater)
    assert (measured.rise, measured.lag, measured.delay) == pytest.approx((50, 600, 120), rel=0.06)


def test_a_seed_always_gives_the_same_case():
    assert Case(7, True).rig == Case(7, True).rig
