from pathlib import Path

import pytest

from rigdaq.base.errors import InputError
from rigdaq.loading import parse_bench


@pytest.mark.parametrize(
    ("text", "remedy"),
    [
        ("above = 90 °C  # hot", 'type: above = "90 °C"  # hot'),
        ('p = { a = "1,5 m", b = 0.1 m^3/s, c = 2 }', 'type: p = { a = "1,5 m", b = "0.1 m^3/s", c = 2 }'),
        ("name = „duct”", 'type: name = "duct"'),
        ("set = { fan = True, heater = 1,5 }", "type: set = { fan = true, heater = 1.5 }"),
        ("range = [0, 0,06]", "type: range = [0, 0.06]"),
        ("channels = [t0A, t0B]", 'type: channels = ["t0A", "t0B"]'),
        ("[channels.T in]", 'type: [channels."T in"]'),
        ('name = "duct', 'a closing quote (") is missing'),
        ("[channels]\nt = {}\nt = {}", "channels.t is given twice, first in line 2"),
        ("[channels.t]\n[channels.u]\n[channels.t]", "channels.t is given twice, first in line 1"),
        ("[limits]\n[limits]", "head every entry [[limits]]"),
        ('[channels.f]\nsensor = { kind = "4-20 mA", range = [0, 0,6] }', "type: range = [0, 0.6]"),
    ],
)
def test_an_error_says_what_to_type(text, remedy):
    with pytest.raises(InputError) as raised:
        parse_bench(text + "\n", Path("rig.toml"))
    assert remedy in str(raised.value)
