"""What serves only a theory or a secondary result fails alone."""

import numpy as np
import pytest

from tests.methods.test_double_pipe import FLOWS, METHOD, WORKED, pipe
from tests.methods.test_engine import COMPUTED, engine
from tests.methods.test_finned_tube import SMOOTH, UNITS
from tests.methods.test_pipeline import METHOD as PIPELINE
from tests.methods.test_pipeline import READINGS
from tests.support.reducing import reduce, values_of

GLYCOL = 'cold_fluid = "INCOMP::MEG-30%"\n'
PIPELINE += 'pressure = "6 bar abs"\n'


def flagged(result, cause):
    return any(cause in flag for flag in result.flags)


def test_glycol_at_a_wall_beyond_its_range_costs_only_the_theory():
    hot = {"T1": 130, "T2": 125.8}
    result = pipe(METHOD + GLYCOL, **hot)
    assert values_of(result, "k") == values_of(pipe(**hot), "k")
    assert "Re_cold" in result.values
    assert "k_theory" not in result.values
    assert flagged(result, "no theory: no properties for INCOMP::MEG-30%")


def test_a_fluid_whose_viscosity_is_unknown_still_gives_k():
    result = pipe(METHOD + 'hot_fluid = "MDM"')
    assert values_of(result, "k")["k"] > 0
    assert "Re_cold" in result.values
    assert flagged(result, "no Re_hot and no theory: no properties for MDM")


@pytest.mark.parametrize(
    ("keys", "changes", "cause"),
    [
        (GLYCOL, {"T3": -30}, "no properties for INCOMP::MEG-30%"),
        ("", {"cold_flow": np.nan}, "bad readings: cold_flow"),
    ],
)
def test_a_stream_outside_the_balance_costs_only_the_closure(keys, changes, cause):
    result = pipe(METHOD + keys, **changes)
    assert values_of(result, "heat_flow") == pytest.approx({"heat_flow": 3120}, rel=0.002)
    assert "k" in result.values
    assert "closure" not in result.values
    assert flagged(result, cause)
    assert pipe(METHOD + keys + 'balance = "mean"', **changes).status.startswith(cause)


def test_the_hot_stream_may_be_the_one_outside_the_balance():
    result = pipe(METHOD + 'balance = "cold"', hot_flow=np.nan)
    assert values_of(result, "k") == values_of(pipe(METHOD + 'balance = "cold"'), "k")
    assert flagged(result, "bad readings: hot_flow")


def test_the_wilson_plot_leaves_out_a_point_whose_flow_is_unknown():
    results = []
    for cold_flow, t2 in ((300, 55.8), (450, 55.0), (np.nan, 54.6), (600, 54.4)):
        results.append(reduce(METHOD, WORKED | {"cold_flow": cold_flow, "T2": t2}, FLOWS, earlier=results))
    assert results[2].status == "ok"
    assert results[3].notes["wilson"].startswith("3 points")


def test_air_beyond_its_range_leaves_the_finned_tubes_alpha():
    result = reduce(
        'kind = "finned_tube"', SMOOTH | {"t_smooth": -220, "t_finned": -260, "t_ambient": -260}, UNITS
    )
    assert values_of(result, "alpha") == pytest.approx({"alpha": 12.73}, rel=0.002)
    assert flagged(result, "no theory: no properties for air")


def test_a_dead_emissivity_costs_only_alpha_theory():
    result = reduce('kind = "finned_tube"\nemissivity = "e"', SMOOTH | {"e": np.nan}, UNITS | {"e": "%"})
    assert set(values_of(result, "alpha", "alpha_convection"))
    assert flagged(result, "no alpha_theory: bad readings: e")


def test_a_prediction_that_fails_leaves_the_pipelines_k():
    result = reduce(PIPELINE + 'alpha_bare = "5 W/(m^2*K)"\nalpha_insulated = "4 W/(m^2*K)"', READINGS)
    assert values_of(result, "k") == pytest.approx({"k": 15.05}, rel=0.002)
    assert "k_insulated" not in result.values
    assert flagged(result, "alpha_bare is too small")


def test_a_dead_efficiency_costs_only_its_prediction():
    result = reduce(PIPELINE.replace("0.1362", '"e"'), READINGS | {"e": np.nan}, {"e": "%"})
    assert set(values_of(result, "k", "k_insulated"))
    assert flagged(result, "no efficiency_insulated: bad readings: e")


@pytest.mark.parametrize(
    ("changes", "cause", "left"),
    [
        ({"O2": 20.9}, "no combustion", {"bsfc"}),
        ({"TS2": 310}, "no temperature drop", {"bsfc", "excess_air", "exhaust_flow"}),
        ({"TW1": 240}, "crossed temperatures", {"bsfc", "excess_air", "exhaust_flow", "heat_flow"}),
    ],
)
def test_the_engines_exhaust_fails_a_part_at_a_time(changes, cause, left):
    result = engine(**changes)
    assert set(result.values) & set(COMPUTED) == left
    assert values_of(result, *left) == pytest.approx({name: COMPUTED[name] for name in left}, rel=0.002)
    assert flagged(result, cause)
