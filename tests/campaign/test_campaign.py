import pytest

from tests.campaign.trials import FAULTS, Trial
from tests.support.oven import Oven


@pytest.mark.parametrize("seed", range(3 * len(FAULTS)))
def test_a_run_with_a_fault_ends_safe(seed):
    assert Trial(seed, faulty=True).run()[1] == []


def test_a_relay_that_welds_while_the_bench_cools_is_announced():
    assert Trial(471, faulty=True).run() == ("tripped", [])


@pytest.mark.parametrize("seed", range(8))
def test_a_healthy_run_does_not_trip(seed):
    assert Trial(seed, faulty=False).run() == ("done", [])


def test_the_judge_notices_a_heater_that_stays_on():
    trial = Trial(0, faulty=False)
    trial.oven = Oven("relay")
    trial.oven.switches.on_write = lambda: setattr(trial.oven.plant, "share", 0.5)
    assert "the heater is still on" in trial.run()[1]
