import pytest

from rigdaq.base.errors import InputError
from tests.support.reducing import reduce, values_of

METHOD = """kind = "pipeline"
inner_diameter = "0.25 m"
outer_diameter = "0.26 m"
length = "1000 m"
velocity = "25 m/s"
insulation_thickness = "0.1 m"
insulation_conductivity = "0.1 W/(m*K)"
efficiency = 0.1362
"""
READINGS = {"t_in": 100, "t_out": 32, "t_ambient": 17}


def test_the_published_example():
    published = {"k": 15.05, "gradient_in": 0.142, "gradient_out": 0.0257, "equivalent_thickness": 0.0713, "k_insulated": 1.2827,
                 "t_out_insulated": 88.74, "gradient_in_insulated": 0.0121, "gradient_out_insulated": 0.01046, "work_ratio": 1.187,
                 "efficiency_insulated": 0.1617}  # fmt: skip
    assert values_of(reduce(METHOD + 'pressure = "6 bar abs"', READINGS), *published) == pytest.approx(
        published, rel=0.002
    )


def test_gauge_against_absolute():
    def k(unit):
        return reduce(METHOD, READINGS | {"pressure": 5}, {"pressure": unit}).values["k"].value

    assert (k("bar abs"), k("bar gauge")) == pytest.approx((12.54, 12.54 * 6.01325 / 5), rel=0.001)
    with pytest.raises(InputError, match="say which it is"):
        k("bar")


def test_the_outer_film_in_still_air():
    films = 'pressure = "6 bar abs"\nalpha_bare = "16 W/(m^2*K)"\nalpha_insulated = "8 W/(m^2*K)"'
    expected = 1 / (1 / 1.2827 + 0.25 / 0.46 / 8 - 0.25 / 0.26 / 16)
    assert reduce(METHOD + films, READINGS).values["k_insulated"].value == pytest.approx(expected, rel=0.001)


@pytest.mark.parametrize(("t_out", "status"), [(16, "crossed"), (100, "no temperature drop")])
def test_impossible_readings(t_out, status):
    assert reduce(METHOD + 'pressure = "6 bar abs"', READINGS | {"t_out": t_out}).status.startswith(status)
