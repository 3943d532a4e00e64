import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rigdaq.physics.slope import pooled_slope
from tests.support.reducing import reduce, reduce_file, values_of
from tests.support.shared import data_file

M1 = {"speed": 1500, "torque": 191, "fuel_flow": 7.5, "TS1": 304.5, "TS2": 229.3, "TW1": 79.5, "TW2": 84.6,
      "CO2": 5.4, "O2": 12.4, "N2": 77.1, "H2O": 5, "CO": 0.01, "NOx": 0.0897}  # fmt: skip
UNITS = {"speed": "rpm", "torque": "Nm", "fuel_flow": "kg/h"} | dict.fromkeys(
    ("CO2", "O2", "N2", "H2O", "CO", "NOx"), "%"
)
COMPUTED = {"bsfc": 250.0, "excess_air": 2.530, "exhaust_flow": 0.0790, "heat_flow": 6413, "UA": 35.1}


def engine(more="", without=(), **changes):
    return reduce(
        f'kind = "engine"\n{more}',
        {k: v for k, v in (M1 | changes).items() if k not in without},
        UNITS | {"fuel_mass": "kg"},
    )


def test_m1():
    assert values_of(engine(), *COMPUTED) == pytest.approx(COMPUTED, rel=0.002)
    assert values_of(engine(without=("N2", "H2O")), *COMPUTED) == pytest.approx(COMPUTED, rel=0.002)
    assert engine("gear_ratio = 0.5", torque=382).values["power"].value == pytest.approx(30002, abs=1)
    # 897 ppm of 2.74 mol/s, as NO2, for 30 kW
    assert engine().values["specific_NOx"].value == pytest.approx(
        897e-6 * 0.0790 / 0.02884 * 46.006 * 3600 / 30, rel=0.003
    )


def test_the_eight_measured_points(tmp_path):
    rig = '[method]\nkind = "engine"\n[channels]\n' + "".join(
        f'{name}.unit = "{unit}"\n' for name, unit in UNITS.items()
    )
    results = reduce_file(tmp_path, rig, data_file("../reference/engine_points.csv"), "--rows")
    assert [(r.point, round(r.values["power"].value / 1000)) for r in results] == [
        (f"M{n}", p) for n, p in enumerate([30, 45, 55, 57, 40, 61, 73, 78], 1)
    ]
    assert [r.notes["verdict CO"][0] for r in results] == list("ppffpppp")
    assert all(r.notes["verdict TS2"] == "fail" for r in results)


def test_verdicts():
    assert engine("methane = true", CO=0.1).notes["verdict CO"] == "pass"
    assert engine('limits = { nox = "20 g/kWh" }').notes["verdict specific NOx"] == "pass"
    assert engine('surfaces = ["manifold"]', manifold=151).notes["verdict manifold"] == "fail"


@pytest.mark.parametrize(
    ("changes", "status"),
    [({"torque": 0}, "no load"), ({"fuel_flow": 0}, "no fuel flow")],
)
def test_impossible_readings(changes, status):
    assert engine(**changes).status.startswith(status)


def tank(start, seconds, added, noise=0.003):
    times = np.arange(600.0)
    refill = added * np.clip((times - start) / seconds, 0, 1)
    return times, 20 - times * 7.5 / 3600 + refill + np.random.default_rng(1).normal(0, noise, 600)


def test_a_refill_does_not_spoil_the_fuel_flow():
    result = engine(without=("fuel_flow",), fuel_mass=tank(200, 40, 15)[1])
    assert result.values["bsfc"].value == pytest.approx(250, rel=0.002)
    assert result.notes["refills"] == "1 left out"
    assert "asks for 10" in engine(without=("fuel_flow",), fuel_mass=tank(0, 1, 0)[1][:200]).flags[0]


@given(st.floats(0, 600), st.floats(0.1, 120), st.floats(2, 20), st.sampled_from([0.001, 0.01]))
def test_any_refill(start, seconds, added, step):
    times, mass = tank(start, seconds, added)
    assert pooled_slope(times, np.round(mass / step) * step).value == pytest.approx(-7.5 / 3600, rel=0.005)


def test_a_table_needs_no_temperatures_and_each_column_has_its_own_resolution(tmp_path):
    table = tmp_path / "points.csv"
    table.write_text(
        "speed [rpm],torque [Nm],fuel_flow [kg/h],O2 [%],CO2 [%],NOx [%]\n1500,191,7.5,12.4,5.4,0.0897\n"
    )
    (result,) = reduce_file(tmp_path, '[method]\nkind = "engine"', table, "--rows")
    assert result.values["O2"].u == pytest.approx(0.001 / 12**0.5)
