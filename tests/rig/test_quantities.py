import math

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from rigdaq import units
from rigdaq.rig.quantities import parse_amount, parse_duration, parse_measured


@pytest.mark.parametrize(
    ("text", "unit", "value", "u"),
    [
        ("400 mm", "m", 0.4, 0),
        ("0,4 m", "m", 0.4, 0),
        ("400 ± 2 mm", "m", 0.4, 0.002),
        ("40 cm +/- 2 mm", "m", 0.4, 0.002),
        ("8 m ± 1 %", "m", 8, 0.08),
        ("45 ± 5 %", "", 0.45, 0.05),
        ("212 ± 1.8 °F", "°C", 100, 1),
        ("−5 oC", "°C", -5, 0),
        ("300 K", "°C", 26.85, 0),
        ("3600 l/h", "m^3/s", 0.001, 0),
        ("36 m3/h", "m^3/s", 0.01, 0),
        ("36 m³/h", "m^3/s", 0.01, 0),
        ("1500 rpm", "1/s", 25, 0),
        ("1500 /min", "1/s", 25, 0),
        ("12 Nm", "N*m", 12, 0),
        ("5 W/(m²·K)", "W/(m^2*K)", 5, 0),
    ],
)
def test_quantities_as_people_type_them(text, unit, value, u):
    measured = parse_measured(text, unit)
    assert (measured.value, measured.u) == pytest.approx((value, u))


@pytest.mark.parametrize(
    ("given_", "cause"),
    [
        (400, "needs a unit"),
        ("4 kg", "cannot be converted"),
        ("1,005 m", "ambiguous"),
        ("4 m^9^9^9", "not a unit"),
    ],
)
def test_bad_quantities(given_, cause):
    with pytest.raises(ValueError, match=cause):
        parse_measured(given_, "m")


def test_durations():
    assert [parse_duration(t) for t in ("100 ms", "3min", "1 h 30 min", "2 MIN")] == [0.1, 180, 5400, 120]
    with pytest.raises(ValueError, match="not a unit of time"):
        parse_duration("3 m")


def test_a_band_is_a_difference():
    assert parse_amount("0.1 °C").difference_in("°F") == pytest.approx(0.18)


@example("2.5 m/s")
@example("1e999 m")
@given(st.text(" 0123456789.,e+-^*/()mskK°C%²", max_size=20))
def test_any_text_is_an_amount_or_a_value_error(text):
    try:
        amount = parse_amount(text)
    except ValueError:
        return
    assert math.isfinite(amount.number)
    assert units.compatible(amount.unit, amount.unit)  # raises unless the unit is known
