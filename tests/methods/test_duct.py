import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.reducing import reduce, values_of

METHOD = """kind = "duct"
inner_diameter = "400 mm"
outer_diameter = "420 mm"
length = "8 m"
pressure = "1005 hPa abs"
humidity = "45 %"
"""
WORKED = {"flow": 0.3, "t0F": 62, "t0A": 60, "t1A": 51.5, "t2A": 33, "t3A": 20, "t0B": 56.4, "t1B": 48.7, "t2B": 31.8, "t3B": 20}  # fmt: skip
EXPECTED = {"density": 1.0405, "heat_flow": 1139, "alpha_inner": 14.00, "conductivity": 0.0625, "alpha_outer": 8.71, "k": 2.888, "k_direct": 2.897}  # fmt: skip


def duct(method=METHOD, units=None, keys=None, **changes):
    return reduce(method, WORKED | changes, {"flow": "m^3/s"} | (units or {}), keys)


def test_the_worked_example():
    assert values_of(duct(), *EXPECTED) == pytest.approx(EXPECTED, rel=0.002)


def test_other_units_and_measured_air():
    method = METHOD.replace('"1005 hPa abs"', '"p"').replace('"45 %"', '"rh"')
    units = {"flow": "m^3/h", "t0A": "K", "p": "hPa gauge", "rh": "%"}
    result = duct(method, units, flow=1080, t0A=333.15, p=-8.25, rh=45)
    assert values_of(result, *EXPECTED) == pytest.approx(EXPECTED, rel=0.002)


def test_more_sections_are_reduced_span_by_span():
    further = {f"t{i}C": 20 + (WORKED[f"t{i}B"] - 20) * 36.4 / 40 for i in range(4)}
    result = values_of(duct(**further), "k", "heat_flow")
    assert result == pytest.approx({"k": 2.888, "heat_flow": 1139 * (1 + 36.4 / 40)}, rel=0.005)


def test_a_tolerance_propagates_as_by_hand():
    heat_flow = duct(keys={"t0A": 'accuracy = "0.1 K"', "flow": 'accuracy = "2 %"'}).values["heat_flow"]
    assert heat_flow.u / heat_flow.value == pytest.approx(math.hypot(0.1 / 3.6, 0.02) / 3**0.5, rel=0.01)
    assert list(heat_flow.budget) == ["t0A accuracy", "flow accuracy"]


def test_bad_readings_stay_out_of_the_mean():
    result = duct(t0A=[60, np.nan, 60, 60])
    assert values_of(result, "k")["k"] == pytest.approx(2.888, rel=0.002)
    assert result.flags == ["t0A: 1 of 4 readings were bad and left out"]


@pytest.mark.parametrize(
    ("changes", "status"),
    [
        ({"t0B": 60}, "no temperature drop"),
        ({"t0B": 61}, "no temperature drop"),
        ({"t1A": 61}, "crossed temperatures"),
        ({"t1A": 61, "t1B": 58}, "crossed temperatures"),
        ({"t2B": 20}, "crossed temperatures"),
        ({"flow": 0}, "no flow"),
        ({"flow": -0.1}, "no flow"),
        ({"t2A": np.nan}, "bad readings"),
    ],
)
def test_impossible_readings_say_why(changes, status):
    result = duct(**changes)
    assert (result.status.split(":")[0], result.values) == (status, {})


@given(st.dictionaries(st.sampled_from(list(WORKED)), st.floats(-300, 1400), max_size=3))
def test_no_readings_give_a_negative_coefficient_or_a_failure(changes):
    result = duct(**changes)
    assert not result.status.startswith("failed")
    assert result.status != "ok" or set(EXPECTED) <= set(result.values)
    assert all(value.value > 0 and value.u >= 0 for value in result.values.values())


# The worked example mirrored about a room at 30 °C, with every difference halved.
COLD = {role: 30 - (t - 20) / 2 for role, t in WORKED.items() if role != "flow"}


def test_cold_air_gains_heat():
    result = duct(METHOD.replace("45 %", "20 %"), **COLD)
    heat_flow = 0.3 * 1.237 * 1010 * 1.8  # flow, density at 9 °C, heat capacity, rise
    expected = {"heat_flow": heat_flow, "k": 2.888 * 2 * heat_flow / 1139}
    assert values_of(result, *expected) == pytest.approx(expected, rel=0.003)
    assert (result.flags, result.notes) == ([], {"direction": "the air gains heat"})
    assert duct(**COLD | {"t0B": 9}).status.startswith("no temperature rise")
    assert duct(**COLD | {"t1A": 9}).status.startswith("crossed temperatures")


def test_a_wall_below_the_dew_point_is_flagged():
    result = duct(METHOD.replace("45 %", "80 %"), **COLD)
    assert result.flags[0].startswith("t2A 23.5 °C is below the room's dew point of 26.2 °C")
    assert values_of(result, "density")["density"] == pytest.approx(1.2356, rel=0.001)  # saturated at 9 °C
    assert "may be below" in duct(METHOD.replace("45 %", "65 ± 5 %"), **COLD).flags[0]
