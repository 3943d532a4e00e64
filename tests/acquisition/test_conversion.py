import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rigdaq.acquisition.frame import Quality
from rigdaq.base.errors import InputError
from rigdaq.loading import parse_bench
from tests.support.reducing import reduce
from tests.support.shared import data_file

OTHERS = '[channels.cj]\nunit = "°F"\n[channels.p]\nunit = "kPa gauge"\n'


def converter(keys):
    """A function from a raw value to the channel's, or to its bad quality."""
    conversion = parse_bench(f'[rig]\nname = "r"\n[devices]\n[channels.x]\n{keys}\n{OTHERS}').conversion()

    def convert(raw, cj=77.0, p=0.0):
        values, quality = conversion(np.array([raw, cj, p]), np.zeros(3, np.uint8))
        return Quality(quality[0]) if quality[0] else values[0]

    return convert


def sensor(keys, more=""):
    return converter(f"sensor = {{ {keys} }}\n{more}")


def test_type_k_against_the_its90_table():
    table = np.loadtxt(data_file("reference/type_k_its90.csv"), delimiter=",", skiprows=1)[1:-1]
    convert = sensor('kind = "thermocouple", type = "k", cold_junction = "0 °C"')
    for celsius, millivolts in table:
        low, high = convert(millivolts - 0.0005), convert(millivolts + 0.0005)  # the table's own rounding
        assert (-270 if isinstance(low, Quality) else low) - 0.01 <= celsius <= high + 0.01


def test_pt100_against_the_iec_table():
    table = np.loadtxt(data_file("reference/pt100_iec60751.csv"), delimiter=",", skiprows=1)
    convert = sensor('kind = "pt100"')
    assert [convert(ohms) for ohms in table[:, 1]] == pytest.approx(table[:, 0], abs=0.002)


@pytest.mark.parametrize(
    ("letter", "millivolts"),
    {"B": 1.242, "E": 37.005, "J": 27.393, "K": 20.644, "N": 16.748, "R": 4.471, "S": 4.233}.items(),
)
def test_each_letter_type_at_500_degrees(letter, millivolts):
    assert sensor(f'kind = "thermocouple", type = "{letter}", cold_junction = "0 °C"')(
        millivolts
    ) == pytest.approx(500, abs=0.11)


def test_a_cold_junction_channel():
    convert = sensor('kind = "thermocouple", type = "K", cold_junction = "cj"')
    assert convert(4.096 - 1.000) == pytest.approx(100, abs=0.02)  # 1.000 mV is 25 °C, which is 77 °F
    assert (convert(3, cj=math.nan), convert(80)) == (Quality.BAD_INPUT, Quality.OUT_OF_RANGE)


@pytest.mark.parametrize(
    ("keys", "more", "raw", "expected"),
    [
        ('kind = "PT1000", leads = "2 ohm"', "", 1387.055, 100),
        ('kind = "PT100"', 'unit = "K"', 18.52008, 73.15),
        ('kind = "PT100"', "", 1e6, Quality.OPEN_SENSOR),
        ('kind = "4-20mA", range = [0, 10]', "scale = 0.001", 12000, 5),
        ('kind = "4-20 mA", range = [0, 16]', "", 3.8, -0.2),
        ('kind = "4-20 mA", range = [0, 10]', "", 3.6, Quality.OPEN_SENSOR),
        ('kind = "4-20 mA", range = [0, 10]', "", 3.7, Quality.OUT_OF_RANGE),
        ('kind = "4-20 mA", range = [0, 10]', "", 21, Quality.OUT_OF_RANGE),
        ('kind = "bridge", sensitivity = "2 mV/V", rated = "50 kg"', 'unit = "g"\ntare = "1 kg"', 0.5, 11500),
        ('kind = "frequency", zero = "10 kHz", span = "5 kHz", rated = "1 kN*m"', 'unit = "Nm"', 12500, 500),
        ('kind = "frequency", zero = "10 kHz", span = "5 kHz", rated = "1 kN*m"', "", 0, Quality.OPEN_SENSOR),
        ('kind = "pulses", pulses = 60', "", 1500, 1500),
        ('kind = "pulses", pulses = 450, per = "1 l"', 'unit = "l/min"', 75, 10),
        ('kind = "velocity", diameter = "200 mm", coefficient = 0.8', "", 10, 0.251327),
        ('kind = "pitot", area = "1 m^2", temperature = "20 °C"', "", 60.206, 10),
        ('kind = "pitot", area = "1 m^2", temperature = "cj", pressure = "p"', "", 59.196, 10),
    ],
)
def test_sensors(keys, more, raw, expected):
    found = sensor(keys, more)(raw)
    assert found is expected if isinstance(expected, Quality) else found == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(("kind", "discharge"), [("orifice", 0.609), ("nozzle", 0.973)])
def test_a_throttle_against_bernoulli(kind, discharge):
    ideal = math.pi / 4 * 0.1**2 * math.sqrt(2 * 500 / 1.2041 / (1 - 0.5**4))
    keys = f'kind = "{kind}", diameter = "200 mm", bore = "100 mm", temperature = "20 °C"'
    assert sensor(keys)(500) == pytest.approx(discharge * ideal, rel=0.01)
    assert sensor(keys + ", coefficient = 0.7")(500) == pytest.approx(0.7 * ideal, rel=0.004)
    assert sensor(keys)(0) == 0


def test_calibrations():
    table = converter("calibration = { table = [[0, 1], [10, 12], [20, 21]] }")
    assert (table(5), table(15), table(21)) == (6.5, 16.5, Quality.OUT_OF_RANGE)
    assert converter("calibration = { polynomial = [1, 2, 3], offset = 0.5 }")(2) == 17.5


@pytest.mark.parametrize(
    ("formula", "expected"),
    [("cj * p", 154), ("-p^2 + sqrt(cj + 4)", 5), ("max('cj', p) / mean(p, 12)", 11), ("cj / (p - 2)", Quality.NOT_A_NUMBER),
     ("(-p)^0.5", Quality.NOT_A_NUMBER), ("9^9^9^9", Quality.NOT_A_NUMBER)],
)  # fmt: skip
def test_computed_channels(formula, expected):
    found = converter(f'formula = "{formula}"')(math.nan, p=2)
    assert (found, isinstance(found, Quality)) == (expected, isinstance(expected, Quality))


def test_a_bad_input_makes_a_bad_result():
    assert converter('formula = "0 * cj + p"')(0, cj=math.nan) is Quality.BAD_INPUT


@pytest.mark.parametrize(
    ("formula", "message"),
    [("__import__('os')", "no function"), ("cj.real", "only numbers"), ("[cj][0]", "only numbers"), ("x + 1", "needs itself"),
     ("cjj", 'did you mean "cj"'), ("sqrt(1, 2)", "takes 1"), ("1 +", "not arithmetic"), ("-" * 500 + "1", "deep")],
)  # fmt: skip
def test_a_formula_is_only_arithmetic(formula, message):
    with pytest.raises(InputError, match=message):
        converter(f'formula = "{formula}"')


@given(
    st.lists(st.sampled_from([*"p()+-*/^,'.9 ", "cj", "log(", "lm(", "1e308"]), max_size=10).map("".join),
    st.floats(),
)
def test_any_formula_is_refused_or_gives_a_number_or_a_quality(formula, p):
    try:
        convert = converter(f'formula = "{formula}"')
    except InputError:
        return
    assert math.isfinite(convert(0, p=p))


@pytest.mark.parametrize(
    ("accuracy", "reading", "half_width"),
    [
        ("class 1", 100, 1.5),
        ("Class 2", 800, 6),
        ("class A + 0.05 K", 100, 0.4),
        ("±0.5 % of reading + 0.1 K", 200, 1.1),
    ],
)
def test_a_tolerance_feeds_the_uncertainty(accuracy, reading, half_width):
    result = reduce('kind = "means"', {"t": reading}, keys={"t": f'accuracy = "{accuracy}"'})
    assert result.values["t"].u == pytest.approx(half_width / 3**0.5)


def test_errors_pass_into_computed_channels_and_shared_ones_cancel():
    keys = dict.fromkeys("ab", 'accuracy = "0.3 K"\nshared = { "cold junction" = "2 K" }') | {
        "d": 'formula = "a - b"'
    }
    values = reduce('kind = "means"', {"a": 50, "b": 40, "d": 10}, keys=keys).values
    assert (values["a"].u, values["d"].u) == pytest.approx(
        (math.hypot(0.3, 2) / 3**0.5, 0.3 * (2 / 3) ** 0.5)
    )
