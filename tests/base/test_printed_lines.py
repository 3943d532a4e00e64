import json
from math import inf, nan

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rigdaq.base.printed_lines import MAX_LINE, LineCutter, parse_heading, parse_line


@pytest.mark.parametrize(
    ("text", "fields"),
    [
        ("21.5 -3\t4e2,.5,\r\n", [(None, 21.5), (None, -3.0), (None, 400.0), (None, 0.5)]),
        ("512,300", [(None, 512.0), (None, 300.0)]),
        ("T1:21.5,T2: 22", [("T1", 21.5), ("T2", 22.0)]),
        ("1200 T = 21.5; mode=auto", [(None, 1200.0), ("T", 21.5), ("mode", nan)]),
        ("Humidity: 45.00 %\tTemperature: 21.50 *C", [("Humidity", 45.0), ("Temperature", 21.5)]),
        ("T:1 V:2 A =3", [("T", 1.0), ("V", 2.0), ("A", 3.0)]),
        ("nan,-inf,ovf", [(None, nan), (None, -inf), (None, inf)]),
        ('{"a": {"b": [1, "2.5"]}, "on": true}', [("a.b.0", 1.0), ("a.b.1", 2.5), ("on", 1.0)]),
        ('{"a":nan,"b":ovf,"c":null}', [("a", nan), ("b", inf), ("c", nan)]),
    ],
)
def test_lines(text, fields):
    line = parse_line(text)
    assert repr(list(zip(line.labels, line.values, strict=True))) == repr(fields)


@pytest.mark.parametrize(
    "text",
    [
        *("", "ets Jun  8 2016 00:22:57", "load:0x3fff0030,len:1184", "Found 2 sensors", "12:30:05"),
        *(
            "21.",
            "21.522.5",
            "1,,3",
            "1_000",
            "٣",
            "ınf",
            "T:",
            "T:21,5",
            "21,5;22,5",
            "21,5 22,5",
            "T:2\x001",
        ),
        *("T:1,T:2", "T1:2T1:21.5", '{"a": 1, "a": 2}', '{"a": 21.5', "{}"),
        pytest.param('{"a":' + "[" * 4000, id="deep"),
        pytest.param("1" * (MAX_LINE + 1), id="long"),
    ],
)
def test_what_is_not_understood_as_a_whole_gives_nothing(text):
    assert parse_line(text) is None


def test_headings():
    assert parse_heading("time T_in T_out\r\n") == ("time", "T_in", "T_out")
    assert parse_heading("time (s), T in:,") == ("time (s)", "T in")
    assert [parse_heading(text) for text in ("", "T 21.5", "nan nan", "T T", "Hello!")] == [None] * 5


@given(
    st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=8),
    st.sampled_from([" ", "\t", ",", ", ", ";"]),
    st.sampled_from(["{1!r}", "T{0}:{1!r}", "T{0}={1!r}"]),
)
def test_every_number_survives(numbers, separator, form):
    text = separator.join(form.format(*field) for field in enumerate(numbers))
    assert parse_line(text).values == tuple(numbers)


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_no_part_of_a_json_line_gives_a_number(number):
    whole = json.dumps({"a": {"b": number}})
    assert parse_line(whole).values == (number,)
    for cut in range(1, len(whole)):
        assert parse_line(whole[:cut]) is None and parse_line(whole[cut:]) is None


@given(st.text() | st.text('019.,;e+-:= \tTnaovf{}[]"', max_size=12), st.sampled_from([1, 300, 100_000]))
def test_no_text_raises_or_hangs(text, repeats):
    line = parse_line(text * repeats)
    assert line is None or len(line.labels) == len(line.values) > 0
    assert parse_heading(text * repeats) != ()


@given(st.integers(1, 3 * MAX_LINE))
def test_the_tail_of_an_endless_line_is_no_line(size):
    data, cutter = b" " * 2 * MAX_LINE + b"7\n21.5\r\n", LineCutter()
    texts = [text for start in range(0, len(data), size) for text in cutter.cut(data[start : start + size])]
    assert [line.values for line in map(parse_line, texts) if line] == [(21.5,)]
