import csv
import math

import pytest

from rigdaq.physics.convection import annular_fin_efficiency, free_convection, radiation
from rigdaq.physics.properties import State
from tests.support.reducing import reduce, reduce_file, values_of
from tests.support.shared import data_file

SMOOTH = {"t_smooth": 60, "t_finned": 20, "t_ambient": 20, "voltage": 50, "current": 0.4}
UNITS = {"voltage": "V", "current": "A"}


def test_the_computed_figures():
    result = reduce('kind = "finned_tube"', SMOOTH, UNITS)
    expected = {
        "power": 20,
        "area": 0.0393,
        "alpha": 12.73,
        "alpha_convection": 7.03,
        "finning_ratio": 0.304 / 0.0393,
    }
    assert values_of(result, *expected) == pytest.approx(expected, rel=0.002)
    efficiencies = {"fin_efficiency": 0.9988, "annular_efficiency": 0.9983}
    assert values_of(result, *efficiencies) == pytest.approx(efficiencies, abs=5e-5)


def test_a_stated_area_is_used_and_its_disagreement_flagged():
    result = reduce('kind = "finned_tube"\narea_smooth = "0.078 m^2"', SMOOTH, UNITS)
    assert result.values["alpha"].value == pytest.approx(20 / 0.078 / 40)
    assert "the dimensions give 0.0393" in result.flags[0]


def test_rows_are_paired_by_temperature_and_say_which_tube_is_fed(tmp_path):
    table = tmp_path / "points.csv"
    table.write_text(
        "tube,t_smooth,t_finned,t_ambient,voltage [V],current [mA]\n"
        "smooth,60,20,20,50,400\nsmooth,70,20,20,60,450\nfinned,65,60.3,20,100,500\nFinned,30,80,20,120,600\n"
    )
    results = reduce_file(tmp_path, '[method]\nkind = "finned_tube"', table, "--rows")
    assert [r.values["power_ratio"].value if "power_ratio" in r.values else None for r in results] == [
        None,
        None,
        2.5,
        None,
    ]


def book(example):
    with data_file("textbook/incropera_examples.csv").open() as file:
        return {
            row["quantity"]: float(row["value"])
            for row in csv.DictReader(file)
            if row["example"].startswith(example)
        }


def test_incropera_3_10():
    b = book("3.10")
    efficiency = annular_fin_efficiency(
        2 * b["base_radius"], 2 * b["corrected_tip_radius"], b["fin_thickness"], b["k"], b["h"]
    )
    assert efficiency == pytest.approx(b["fin_efficiency_bessel"], abs=1e-4)


def test_incropera_9_4():
    b = book("9.4")
    surface, room, area = b["surface_T"] - 273.15, b["ambient_T"] - 273.15, math.pi * b["diameter"]
    air = State(1.0, b["Pr"] * b["k"] / b["nu"], b["nu"], b["k"])
    assert free_convection(b["diameter"], surface, room, air).alpha == pytest.approx(b["h"], rel=0.002)
    total = (
        (free_convection(b["diameter"], surface, room).alpha + radiation(b["emissivity"], surface, room))
        * area
        * 142
    )
    assert total == pytest.approx(b["Q_total_per_length"], rel=0.005)
