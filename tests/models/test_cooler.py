import csv
from itertools import product
from pathlib import Path

import ht
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rigdaq.models.cooler import rate, size_cooler
from rigdaq.models.core import Core
from rigdaq.models.curve import PUBLISHED, Curve
from rigdaq.models.duty import Duty
from rigdaq.models.sweep import sweep
from rigdaq.physics.properties import gas_enthalpy, state_of

VARIANTS = {"1": Core(12, 0.020, 0.020, 0.002, 0.0005), "2": Core(6, 0.019, 0.018, 0.002, 0.0005)}


def mode(name):
    litres, cubic_metres, t_in = {"1": (15, 4.44, 410), "2": (22, 8.64, 350)}[name]
    return Duty.burning(name, litres * 0.835 / 3600, cubic_metres * 1.199 / 60, t_in, vapour=0.0116)


@pytest.mark.parametrize(("variant", "name"), list(product("12", "12")))
def test_the_published_tables(variant, name):
    with Path(__file__).with_name("heat_pipe_exchanger.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if (row["variant"], row["mode"]) == (variant, name)]
    assert abs(size_cooler(VARIANTS[variant], [mode(name)]).module_count - len(rows)) <= 1
    modules = rate(VARIANTS[variant], mode(name), len(rows)).modules
    assert modules[0].t_out == pytest.approx(float(rows[0]["t_out"]), abs=4)
    if variant == "2":
        assert [m.t_out for m in modules] == pytest.approx(
            [float(row["t_out_cfd"]) for row in rows], rel=0.06
        )


def test_the_published_pressure_drop_is_missed_as_the_manual_says():
    core, duty = VARIANTS["2"], mode("2")
    rating = size_cooler(core, [duty]).hardest
    assert rating.pressure_drop == pytest.approx(25.9e3, rel=0.01)
    # An independent floor: Zukauskas's drag of bare 12 mm pipes, with no fins or sleeves in the way.
    flux, bare = duty.flow / ((core.width - 6 * 0.012) * 0.125), 0.0
    for module in rate(core, duty, 23).modules:
        gas = duty.gas.state((module.t_in + module.t_out) / 2)
        bare += ht.dP_Zukauskas(
            flux * 0.012 / gas.viscosity, 2, 0.019, 0.018, 0.012, gas.density, flux / gas.density
        )
    assert 1.25 * 5040 < bare < rating.pressure_drop


cores = st.builds(
    Core,
    st.integers(2, 30),
    st.floats(0.015, 0.04),
    st.floats(0.013, 0.04),
    st.floats(0.0012, 0.006),
    st.floats(0.0002, 0.001),
)


@settings(max_examples=60)
@given(
    cores,
    st.floats(0.002, 0.4),
    st.floats(1.2, 5),
    st.floats(160, 700),
    st.floats(20, 85),
    st.integers(1, 30),
)
def test_the_balances_close_and_heat_runs_downhill(core, air, excess_air, t_in, water_in, count):
    duty = Duty.burning("", air / 14.6 / excess_air, air, t_in, water_in, water_in + 12)
    rating = rate(core, duty, count)
    assert sum(m.heat_flow for m in rating.modules) == pytest.approx(rating.heat_flow, rel=1e-6)
    assert sum(m.pressure_drop for m in rating.modules) == pytest.approx(rating.pressure_drop)
    assert (rating.modules[-1].water_in, rating.modules[0].water_out) == pytest.approx(
        (water_in, water_in + 12)
    )
    for m in rating.modules:
        gas = duty.flow * (
            gas_enthalpy(duty.gas.fractions, m.t_in) - gas_enthalpy(duty.gas.fractions, m.t_out)
        )
        capacity = state_of("water", (m.water_in + m.water_out) / 2).heat_capacity
        assert m.heat_flow == pytest.approx(gas, rel=1e-3, abs=1e-6)
        assert m.heat_flow == pytest.approx(
            rating.water_flow * capacity * (m.water_out - m.water_in), rel=1e-3, abs=1e-6
        )
        assert m.t_in >= m.t_out > water_in
        if not m.water_limited:
            assert m.heat_per_pipe == pytest.approx(PUBLISHED.heat(m.t_curve), abs=0.01)


def test_fouling_and_warm_water_cost_heat():
    clean = rate(VARIANTS["1"], mode("1"), 4).heat_flow
    assert rate(Core(12, 0.02, 0.02, 0.002, 0.0005, fouling=0.001), mode("1"), 4).heat_flow < 0.95 * clean
    warm = Duty(
        **{
            **{k: getattr(mode("1"), k) for k in ("name", "flow", "gas", "excess_air", "t_in")},
            "water_in": 110,
            "water_out": 122,
        }
    )
    assert rate(VARIANTS["1"], warm, 4).heat_flow < 0.95 * clean


def test_the_curve_beyond_its_range():
    assert (PUBLISHED.heat(120), PUBLISHED.heat(340)) == pytest.approx((17, 450), abs=0.5)
    assert PUBLISHED.heat(100) == 0
    assert PUBLISHED.heat(650) == PUBLISHED.heat(410) == pytest.approx(483, abs=1)
    assert Curve((0, 0, 0, 1e-5), 100, 200, "").heat(300) == pytest.approx(80 + 1.2 * 100)


def test_a_sweep_finds_what_single_runs_find():
    duties, counts, pitches = [mode("1"), mode("2")], [4, 8, 10, 12, 14], [0.018, 0.022]
    fixed = {"pitch_along": 0.018, "fin_pitch": 0.002, "fin_thickness": 0.0005}
    swept = sweep(fixed, {"pipes_per_row": counts, "pitch_across": [0.012, *pitches]}, duties)
    singles = [size_cooler(Core(count, pitch, **fixed), duties) for count, pitch in product(counts, pitches)]
    good = sorted((c for c in singles if c.hardest.pressure_drop <= 7500), key=lambda c: c.volume)
    assert 0 < len(good) < len(singles)
    assert [design.core for design in swept.feasible] == [cooler.core for cooler in good]
    assert swept.rejected == {
        "with pipes or fins that do not fit": 5,
        "over the pressure limit": 10 - len(good),
    }
    for cooler in good:
        assert max(r.t_out for r in cooler.ratings) <= 140 < max(r.modules[-2].t_out for r in cooler.ratings)


def test_a_trickle_of_hot_gas_is_not_cooled_below_the_water():
    duty = Duty.burning("", 1.25e-5, 2e-4, 1000, water_in=1, water_out=85)
    modules = rate(Core(1, 0.02, 0.012, 0.00052, 0.0005), duty, 3).modules
    assert [m.water_in < m.t_out < m.t_in for m in modules] == [True] * 3
