import csv
import math

import numpy as np
import pytest

from tests.support.reducing import reduce, reduce_file, values_of
from tests.support.shared import data_file

METHOD = """kind = "double_pipe"
tube_outer_diameter = "35 mm"
tube_wall = "1.5 mm"
shell_outer_diameter = "50 mm"
shell_wall = "3 mm"
length = "1.54 m"
wall_conductivity = "100 W/(m*K)"
"""
WORKED = {"hot_flow": 650, "cold_flow": 300, "T1": 60, "T2": 55.8, "T3": 15, "T4": 23.8}
FLOWS = {"hot_flow": "l/h", "cold_flow": "l/h"}


def pipe(method=METHOD, **changes):
    return reduce(method, WORKED | changes, FLOWS)


def test_the_worked_example():
    expected = {
        "heat_flow": 3120,
        "heat_flow_cold": 3066,
        "lmtd": 38.45,
        "k": 500.9,
        "Re_hot": 14680,
        "Re_cold": 1320,
        "mean_area": 0.1621,
    }
    result = pipe()
    assert values_of(result, *expected) == pytest.approx(expected, rel=0.002)
    assert [result.notes[f"correlation_{side}"].split()[0] for side in ("hot", "cold")] == [
        "turbulent,",
        "laminar",
    ]
    films = values_of(result, "alpha_hot_theory", "alpha_cold_theory").values()
    assert 1 / result.values["k_theory"].value == pytest.approx(
        sum(1 / alpha for alpha in films) + 0.0015 / 100
    )
    assert result.flags == []


def test_parallel_flow():
    assert pipe(METHOD + 'arrangement = "parallel"').values["lmtd"].value == pytest.approx(
        13 / math.log(45 / 32)
    )


def test_flags():
    assert "does not close" in pipe(T4=21).flags[0]
    assert "out of range" in pipe(METHOD + 'correlation = "dittus-boelter"', hot_flow=300, T2=51).flags[0]
    assert "T1 − T2 is too small" in reduce(METHOD, WORKED, FLOWS, {"T1": 'accuracy = "class 1"'}).flags[0]


@pytest.mark.parametrize(
    ("changes", "status"),
    [
        ({"T4": 61}, "crossed"),
        ({"T2": 60}, "no temperature drop"),
        ({"T4": 14}, "no temperature rise"),
        ({"cold_flow": 0}, "no flow"),
    ],
)
def test_impossible_readings(changes, status):
    assert pipe(**changes).status.startswith(status)


def test_another_fluid_by_name():
    glycol = pipe(METHOD + 'cold_fluid = "INCOMP::MEG-30%"')
    assert glycol.values["heat_flow_cold"].value == pytest.approx(300 / 3.6e6 * 1040 * 3716 * 8.8, rel=0.005)


def test_incropera_11_1():
    with data_file("textbook/incropera_examples.csv").open() as file:
        book = {
            row["quantity"]: float(row["value"])
            for row in csv.DictReader(file)
            if row["example"].startswith("11.1")
        }
    method = """kind = "double_pipe"
    tube_outer_diameter = "25 mm"
    tube_wall = "0 mm"
    shell_outer_diameter = "45 mm"
    shell_wall = "0 mm"
    length = "65.79 m"
    wall_conductivity = "400 W/(m*K)"
    hot_side = "annulus"
    correlation = "dittus-boelter"
    hot_fluid = { density = "850 kg/m^3", heat_capacity = "2131 J/(kg*K)", viscosity = "0.0325 Pa*s", conductivity = "0.138 W/(m*K)" }
    cold_fluid = { density = "995 kg/m^3", heat_capacity = "4178 J/(kg*K)", viscosity = "725e-6 Pa*s", conductivity = "0.625 W/(m*K)" }
    """
    readings = {"hot_flow": 0.1, "cold_flow": 0.2, "T1": 100, "T2": 60, "T3": 30, "T4": book["cold_out"]}
    result = reduce(method, readings, dict.fromkeys(FLOWS, "kg/s"))
    names = {
        "heat_flow": "Q",
        "lmtd": "LMTD",
        "k": "U",
        "Re_cold": "tube_Re",
        "Re_hot": "annulus_Re",
        "alpha_cold_theory": "tube_h",
    }
    assert values_of(result, *names) == pytest.approx(
        {ours: book[theirs] for ours, theirs in names.items()}, rel=0.001
    )
    # The book interpolates its Nusselt number of 5.63 from a table; the closed form gives 5.58.
    assert result.values["k_theory"].value == pytest.approx(book["U"], rel=0.01)


GUNT = '[method]\nkind = "double_pipe"\n{}\n[channels]\n' + "".join(
    f'{role}.column = "{column}"\n'
    for role, column in zip(
        WORKED, ("Hot Flow (L/hr)", "Cold Flow", "H Inlet", "H Outlet", "C Inlet", "C Outlet"), strict=True
    )
)


def test_the_gunt_exchanger(tmp_path):
    path = data_file("exchanger/gunt_wl315c_counterflow.csv")
    theirs = np.loadtxt(path, delimiter=",", skiprows=1, usecols=-1) * 1000
    results = reduce_file(tmp_path, GUNT.format(""), path, "--rows")
    assert [result.values["UA"].value for result in results] == pytest.approx(theirs, rel=0.015)
    water = '{ density = "1 kg/l", heat_capacity = "4.18 kJ/(kg*K)" }'
    last = reduce_file(tmp_path, GUNT.format(f"hot_fluid = {water}\ncold_fluid = {water}"), path, "--rows")[
        -1
    ]
    fit = {
        "wilson_intercept": 0.141716e-3,
        "wilson_resistance_hot": 0.115292 * 204**-0.8,
        "wilson_resistance_cold": 0.186347 * 500**-0.8,
    }
    assert values_of(last, *fit) == pytest.approx(fit, rel=0.001)


def test_the_turbulent_exchanger(tmp_path):
    rig = '[method]\nkind = "double_pipe"\ntube_outer_diameter = "10 mm"\ntube_wall = "1.5 mm"\nlength = "1 m"\n[channels]\n'
    rig += 'hot_flow = { column = "hot_flow_L_per_h", unit = "l/h" }\n'
    rig += "".join(
        f'T{n}.column = "{name}_degC"\n'
        for n, name in enumerate(("hot_in", "hot_out", "cold_in", "cold_out"), 1)
    )
    results = reduce_file(tmp_path, rig, data_file("exchanger/double_pipe_turbulent.csv"), "--rows")
    assert [r.values["k_inner"].value for r in results] == pytest.approx(
        [4876.84, 4848.5, 4504.7, 4199.6, 3835.4, 3405.3], rel=0.005
    )
    assert values_of(results[0], "heat_flow", "lmtd") == pytest.approx(
        {"heat_flow": 3823.3, "lmtd": 35.65}, rel=0.002
    )
    assert "alpha_hot_wilson" in results[-1].values
