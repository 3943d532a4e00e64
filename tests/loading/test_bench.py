import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rigdaq.base.errors import InputError
from rigdaq.loading import load_bench, parse_bench
from rigdaq.simulation.benches import bench_names, rig_text
from tests.support.small_rig import PROGRAMME

DUCT = rig_text("duct")


def errors(text):
    with pytest.raises(InputError) as caught:
        parse_bench(text, live=True)
    return str(caught.value).split("\n")


def line_of(text, fragment):
    return text[: text.index(fragment)].count("\n") + 1


@pytest.mark.parametrize("bench", bench_names())
def test_shipped_rig_files_load(bench):
    assert parse_bench(rig_text(bench), live=True).rig.name == bench


MISTAKES = [
    ('period = "1 s"', 'period = "1 kg"', "rig.period: .*not a unit of time"),
    ("t0A = { device", "t0A = { devcie", 'channels.t0A.devcie: unknown key; did you mean "device"'),
    ('t1B = { device = "section_b"', 't1B = { device = "sectoin_b"', 'did you mean "section_b"'),
    ('channel = "t0F"', 'channel = "t9"', r'limits\[1\].channel: there is no "t9"'),
    ('band = "0.1 K"', 'band = "0.1 V"', "steady.band: 0.1 V does not fit"),
    ('length = "8 ± 0.01 m"', 'length = "8 s"', "method.length: .*cannot be converted to m"),
    ("hPa abs", "hPa ", "method.pressure: say which it is"),
    ("heater = 200", "heater = 260", r"points\[2\].set.heater: 260 V is outside the range"),
    ("heater = 230", "haeter = 230", 'did you mean "heater"'),
    ('unit = "m^3/s"', 'unit = "kg"', "channels.flow.unit: as the role flow"),
]


@pytest.mark.parametrize(("good", "bad", "message"), MISTAKES)
def test_a_mistake_is_named_with_its_line(good, bad, message):
    text = DUCT.replace(good, bad)
    assert re.match(f"rig.toml:{line_of(text, bad)}: .*{message}", errors(text)[0])


def test_all_mistakes_come_at_once():
    text = DUCT.replace("t3B = ", "t3b = ")
    for good, bad, _ in MISTAKES:
        text = text.replace(good, bad)
    found = "\n".join(errors(text))
    for _, _, message in [*MISTAKES, ("", "", 'no channel fills the role t3B.*"t3b"')]:
        assert re.search(message, found)


@pytest.mark.parametrize(
    ("good", "bad", "message"),
    [
        ("range = [0, 230]", "range = [0, 9000]", "can only give 0 to 6553.5 V"),
        ("range = [0, 230]", "", "range: is missing"),
        ("safe = 0", "safe = 500", "outside the range"),
        ("safe = false", "", "safe: is missing"),
        ("fan = true", "fan = 3", "is a switch"),
        ("heater = 100", "heater = true", "takes a number"),
        ("heater = 100", "heater = nan", "expected a number"),
        ("[[limits]]", "[limits]", "double brackets"),
        ("[steady]", "[stedy]", 'unknown table; did you mean "steady"'),
        ('driver = "modbus"', 'driver = "modbs"', 'did you mean "modbus"'),
        ('name = "high"', 'name = "low"', "another point"),
        ('name = "high"', 'name = "a\\\\b"', "backslash"),
        ('name = "small"', 'name = "../x"', "MQTT topic"),
        ('period = "1 s"', 'period = "10 ms"', "from 0.1 s"),
        ('period = "1 s"', "period = 1 s", "rig.toml:4: not valid TOML.*go in quotes"),
        ("scale = 0.1", "scale = 0,1", "decimal point"),
    ],
)
def test_other_mistakes(good, bad, message):
    assert re.search(message, errors(PROGRAMME.replace(good, bad))[0])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252", "cp1250"])
def test_files_saved_on_windows(tmp_path, encoding):
    path = tmp_path / "rig.toml"
    path.write_bytes(DUCT.replace("\n", "\r\n").encode(encoding))
    assert load_bench(path).rig.channels == parse_bench(DUCT).rig.channels


def test_a_guessed_code_page_is_announced(tmp_path):
    path = tmp_path / "rig.toml"
    path.write_bytes(PROGRAMME.replace('"low"', '"mała moc"').encode("cp1250"))
    bench = load_bench(path)
    assert bench.rig.points[0].name == "mała moc"
    assert "cp1250" in bench.warnings[0]


def test_keys_in_any_letter_case():
    text = PROGRAMME.replace("[rig]", "[RIG]").replace("device =", "Device =").replace('"int16"', '"INT16"')
    assert parse_bench(text).rig.channels == parse_bench(PROGRAMME).rig.channels


def test_a_profile_input_converts_to_the_channel_unit():
    chain = parse_bench(DUCT.replace("t3A = {", 't3A = { unit = "°F",')).chains["t3A"]
    assert chain.scaling(100.0) == pytest.approx(212)


_LINES = DUCT.split("\n")
_ASSIGNMENTS = [number for number, line in enumerate(_LINES) if re.match(r"\w+ = ", line)]


@given(
    st.sampled_from(_ASSIGNMENTS), st.sampled_from(["1", "-1", '""', '"x"', "[]", "[1]", "{}", "true", "inf"])
)
def test_any_value_loads_or_is_an_input_error(number, value):
    lines = [*_LINES[:number], f"{_LINES[number].split(' = ')[0]} = {value}", *_LINES[number + 1 :]]
    try:
        parse_bench("\n".join(lines), live=True)
    except InputError as error:
        assert re.match(r"rig.toml:\d+: ", str(error))


def test_a_key_that_fills_a_role_is_not_missed_because_of_another_mistake():
    assert len(errors(DUCT.replace("length =", "lenght ="))) == 1
