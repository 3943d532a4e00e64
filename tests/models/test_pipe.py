from dataclasses import replace
from functools import cache
from math import log
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rigdaq.models.calibration import BenchPoint, calibrate, leave_one_out
from rigdaq.models.duty import Duty
from rigdaq.models.pipe import Pipe, length_for, predict, profile
from rigdaq.models.sources import points_of_table
from rigdaq.physics.properties import gas_enthalpy, state_of
from rigdaq.physics.uncertain import Impossible


@cache
def published():
    return points_of_table(Path(__file__).with_name("engine_points.csv")).points


def test_each_point_left_out_is_predicted_within_5_kelvin():
    assert len(published()) == 8
    assert leave_one_out(Pipe(), published()) == pytest.approx([p.t_out for p in published()], abs=5)


def test_a_point_left_out_has_no_say_in_its_prediction():
    spoilt = [replace(published()[0], t_out=200.0), *published()[1:]]
    assert leave_one_out(Pipe(), spoilt)[0] == leave_one_out(Pipe(), published())[0]


def test_the_plain_model_is_as_far_off_as_the_manual_says():
    errors = [predict(Pipe(), point.duty).t_out - point.t_out for point in published()]
    assert (round(min(errors)), round(max(errors))) == (22, 29)


def test_calibration_recovers_a_known_factor():
    def factor(duty):
        return 1.4 * ((duty.t_in + 273.15) / 650) ** -0.5 * (Pipe().reynolds(duty) / 80_000) ** 0.2

    made = [BenchPoint(p.duty, predict(Pipe(), p.duty, factor(p.duty)).t_out) for p in published()]
    fit = calibrate(Pipe(), made)
    assert pytest.approx((1.4, -0.5, 0.2), abs=1e-6) == (fit.F, fit.n, fit.m)


def test_few_or_repeated_points_fix_no_exponents():
    for points in (published()[:3], published()[:1] * 8):
        fit = calibrate(Pipe(), points)
        assert (fit.n, fit.m) == (0, 0)


@settings(max_examples=30)
@given(
    st.floats(0.03, 0.4),
    st.floats(1.2, 5),
    st.floats(250, 700),
    st.floats(20, 85),
    st.floats(0.3, 8),
    st.floats(0.8, 2),
)
def test_the_balances_close(air, excess_air, t_in, water_in, length, factor):
    duty = Duty.burning("", air / 14.6 / excess_air, air, t_in, water_in, water_in + 10)
    solved = predict(Pipe(length), duty, factor)
    gas = duty.flow * (
        gas_enthalpy(duty.gas.fractions, t_in) - gas_enthalpy(duty.gas.fractions, solved.t_out)
    )
    capacities = [state_of("water", water_in + rise).heat_capacity for rise in (1, 3, 5, 7, 9)]
    assert solved.water_flow * 2 * sum(capacities) + solved.loss == pytest.approx(gas, rel=1e-3)
    hot, cold = t_in - duty.water_out, solved.t_out - water_in
    assert solved.ua * (hot - cold) / log(hot / cold) == pytest.approx(gas, rel=1e-3)
    along = profile(solved, 201)
    assert np.trapezoid(
        along.gas - along.wall, along.position
    ) / length / solved.gas_resistance == pytest.approx(gas, rel=1e-3)
    assert (along.gas[0], along.gas[-1], along.water[-1]) == pytest.approx((t_in, solved.t_out, water_in))


@pytest.mark.parametrize("t_target", [100, 150, 304])
def test_the_length_found_gives_the_target(t_target):
    duty = published()[0].duty
    assert predict(length_for(Pipe(), duty, t_target, 1.6).pipe, duty, 1.6).t_out == pytest.approx(t_target)


@pytest.mark.parametrize(
    ("t_target", "cause"), [(79, "cannot cool"), (400, "needs no cooling"), (79.5000001, "to the room")]
)
def test_a_target_out_of_reach_says_why(t_target, cause):
    with pytest.raises(Impossible, match=cause):
        length_for(Pipe(), published()[0].duty, t_target)
