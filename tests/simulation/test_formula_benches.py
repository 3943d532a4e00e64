"""The two benches that are made of formulas alone."""

import pytest

from rigdaq_simulators.plants.cylinder import EXPONENT
from rigdaq_simulators.plants.hot_plate import ACRYLIC, CORK


def test_the_hot_plate_recovers_each_specimens_conductivity(simulated_run):
    run, _, _ = simulated_run("hot_plate")
    found = {result.point: result.values["conductivity"].value for result in run.results}
    assert found == pytest.approx({"acrylic": ACRYLIC.conductivity, "cork": CORK.conductivity}, rel=0.01)
    assert [flag for result in run.results for flag in result.flags] == []


def test_the_cylinder_recovers_its_plants_exponent(simulated_run):
    run, _, _ = simulated_run("cylinder")
    assert run.results[-1].values["hilpert_b"].value == pytest.approx(EXPONENT, abs=0.01)
    assert [flag for result in run.results for flag in result.flags] == []
