import ht
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rigdaq.physics.combustion import air_density, excess_air_of, products
from rigdaq.physics.gas_mixture import GasMixture
from rigdaq.physics.properties import gas_enthalpy, state_of
from rigdaq.physics.tube_bank import bank_nusselt, channel_nusselt, tube_drag


@given(st.floats(1.1, 8), st.floats(0, 0.05))
def test_combustion_conserves_carbon_and_gives_back_its_excess_air(excess_air, vapour):
    gas = GasMixture(products(1.0, 14.6 * excess_air, vapour))
    moles = (1 + 14.6 * excess_air) / gas.molar_mass
    assert moles * gas.fractions["CO2"] == pytest.approx(12.9 / 0.17903, rel=1e-3)
    dry = excess_air * (1 - 0.63 * vapour)
    assert excess_air_of(gas.fractions["O2"], gas.fractions["N2"], 0) == pytest.approx(dry, rel=0.015)


# Hotter than this, CoolProp's air conducts less than either its nitrogen or its oxygen, by 4 % at 900 °C.
@pytest.mark.parametrize("t", [20, 150, 400, 500])
def test_a_mixture_of_nitrogen_and_oxygen_is_like_air(t):
    mixed, air = GasMixture({"N2": 0.79, "O2": 0.21}).state(t), state_of("air", t)
    assert vars(mixed) == pytest.approx(vars(air), rel=0.025)
    assert air_density(t, 101_325, 0) == pytest.approx(air.density, rel=1e-3)


@given(st.floats(1, 999), st.floats(1, 999))
def test_cooling_inverts_the_enthalpy(first, second):
    gas = GasMixture(products(1, 20, 0.01))
    drop = gas_enthalpy(gas.fractions, first) - gas_enthalpy(gas.fractions, second)
    assert gas.cooled(first, drop) == pytest.approx(second, abs=0.05)


def test_a_long_square_channel_has_the_textbook_values():
    assert channel_nusselt(100, 0.7, 1e-9, 1.0) == pytest.approx((2.98, 3.61), abs=0.01)


@pytest.mark.parametrize(("re", "across", "along"), [(2e3, 1.5, 1.3), (2e4, 1.46, 1.38), (2e4, 2.0, 1.73)])
def test_the_bank_agrees_with_other_authors(re, across, along):
    drag = ht.dP_Zukauskas(re, n=1, ST=across, SL=along, D=1, rho=2, Vmax=1)
    assert tube_drag(re, across, along) == pytest.approx(drag, rel=0.25)
    nusselt = ht.Nu_Zukauskas_Bejan(re, 2.0, 20, along, across)
    assert bank_nusselt(re * (1 - 1 / across), 2.0, across, along) == pytest.approx(nusselt, rel=0.3)
