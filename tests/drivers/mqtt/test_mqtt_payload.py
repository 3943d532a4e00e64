import json
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rigdaq.acquisition.driver import Reading
from rigdaq.acquisition.frame import Quality
from rigdaq.loading import parse_bench
from rigdaq_drivers.mqtt.payload import MAX_BYTES, reading_in


@pytest.mark.parametrize(
    ("payload", "field", "expected"),
    [
        (b"21.5", None, 21.5),
        (b" -21,5\r\n", None, -21.5),
        (b"\x1c5", None, 5.0),
        (b"1,234", None, 1.234),
        (b"4e2\0", None, 400.0),
        (b"\xef\xbb\xbf7", None, 7.0),
        (b"", None, None),
        (b"NaN", None, Quality.NOT_A_NUMBER),
        (b"1e999", None, Quality.NOT_A_NUMBER),
        (b"21.5 C", None, Quality.GARBLED),
        (b"21.5 degC", None, 21.5),
        ("21,5°C".encode(), None, 21.5),
        (b'{"rh": "45 %"}', "rh", 45.0),
        (b"70.7 degF", None, Quality.GARBLED),
        (b"ON", None, 1.0),
        (b'{"POWER": "off"}', "POWER", 0.0),
        (b"true\n", None, 1.0),
        (b"False", None, 0.0),
        (b"online", None, Quality.GARBLED),
        (b"1,234.5", None, Quality.GARBLED),
        (b"1_000", None, Quality.GARBLED),
        (b"unavailable", None, Quality.GARBLED),
        (b'{"t": 1}', None, Quality.GARBLED),
        (b"\xff", None, Quality.GARBLED),
        (b'{"gas": {"O2": 7}}', "gas.O2", 7.0),
        (b'{"gas": [{"v": 1}, {"v": "2,5"}]}', "gas.1.v", 2.5),
        (b'{"PMS5003": {"PM2": 1, "PM2.5": 3}}', "PMS5003.PM2.5", 3.0),
        (b'{"door": true}', "door", 1.0),
        (b'{"t": null}', "t", Quality.NOT_A_NUMBER),
        (b'{"t": NaN}', "t", Quality.NOT_A_NUMBER),
        (b'{"t": [1]}', "t", Quality.GARBLED),
        (b'{"t": 21.', "t", Quality.GARBLED),
        (b'{"battery": 80}', "t", None),
        (b'{"t": 1}', "t.value", None),
        pytest.param(b'{"t": ' + b"9" * 5000 + b"}", "t", Quality.NOT_A_NUMBER, id="huge number"),
        pytest.param(b"[" * 50_000, "0", Quality.GARBLED, id="deep"),
        pytest.param(b"1".ljust(MAX_BYTES), None, 1.0, id="at the limit"),
        pytest.param(b"1".ljust(MAX_BYTES + 1), None, Quality.GARBLED, id="past the limit"),
    ],
)
def test_payloads(payload, field, expected):
    assert repr(reading_in(payload, field)) == repr(expected)


def test_a_stated_suffix_is_the_only_unit_that_passes():
    readings = [
        reading_in(payload, None, "hPa") for payload in (b"1013 hPa", b"1013", b"101 kPa", b"21 degC")
    ]
    assert readings == [1013, 1013, Quality.GARBLED, Quality.GARBLED]


def test_bad_values_catch_a_ds18b20s_codes_before_any_scale():
    bench = parse_bench("""
        [rig]
        name = "room"
        [devices.lab]
        driver = "mqtt"
        url = "mqtt://127.0.0.1:1883"
        [channels.t]
        device = "lab"
        topic = "t"
        scale = 2
        bad_values = [85, -127]
        """)
    found = []
    for payload in (b"85.00", b"-127", b"85.0625", b"42.5"):
        reading = Reading.of([reading_in(payload, None)])
        (value,), (quality,) = bench.conversion()(reading.values, reading.quality)
        found.append(Quality(quality).label if quality else value)
    assert found == ["open sensor", "open sensor", 170.125, 85]


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_every_number_survives_and_truncated_json_is_never_one(number):
    assert reading_in(repr(number).replace(".", ",").encode(), None) == number
    whole = json.dumps({"a": {"b": number}}).encode()
    assert reading_in(whole, "a.b") == number
    for cut in range(1, len(whole)):
        assert reading_in(whole[:cut], "a.b") is Quality.GARBLED
        assert not isinstance(reading_in(whole[cut:], "a.b"), float)


@given(
    st.binary() | st.text('0123456789.,e+- \x1c{}[]":a').map(str.encode), st.sampled_from([None, "a", "0.a"])
)
def test_any_bytes_give_a_finite_number_or_a_reason(payload, field):
    reading = reading_in(payload, field)
    assert reading is None or isinstance(reading, Quality) or math.isfinite(reading)
