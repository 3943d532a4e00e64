import math
import os

import pytest

from rigdaq.base.errors import InputError
from tests.support.reducing import reduce
from tests.support.runs import rigdaq_json

METHOD = """kind = "formula"
constants = { area = "500 ± 5 cm^2", loss = "2 W" }
results.power = { formula = "u * i - loss", unit = "W" }
results.alpha = { formula = "power / (area * (wall - air))", unit = "W/(m^2*K)" }
"""
READINGS, UNITS = {"u": 51, "i": 2000, "wall": 333.15, "air": 20}, {"u": "V", "i": "mA", "wall": "K"}


def test_expressions_over_means_and_constants_in_si():
    alpha = reduce(METHOD, READINGS, UNITS, {"air": 'accuracy = "1 K"'}).values["alpha"]
    assert (alpha.value, alpha.u) == pytest.approx((50, 50 * math.hypot(0.01, 1 / 40 / 3**0.5)))
    assert list(alpha.budget) == ["air accuracy", "area"]


def test_mistakes():
    assert reduce(METHOD.replace("wall - air", "air - air"), READINGS, UNITS).status.startswith(
        "undefined: alpha"
    )
    for good, bad, message in (
        ("wall - air", "wal - air", 'role wal;.*"wall"'),
        ('unit = "W" ', 'unit = "kW"', 'is in "W"'),
        ("u * i", "alpha", "before"),
    ):
        with pytest.raises(InputError, match=message):
            reduce(METHOD.replace(good, bad), READINGS, UNITS)


def test_a_method_from_another_package(tmp_path):
    (tmp_path / "mine.py").write_text(
        "from rigdaq.methods.method import Method\nfrom rigdaq.rig.sources import Role\n"
        "class Twice(Method):\n    def needs(self, available): return {'t': Role('°C')}\n"
        "    def reduce(self, r): return {'twice': (2 * r.t, 'K')}\n",
        encoding="utf-8",
    )
    (info := tmp_path / "mine-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: mine\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[rigdaq.methods]\ntwice = mine:Twice\n")
    (tmp_path / "rig.toml").write_text('[rig]\nname = "r"\n[method]\nkind = "twice"')
    (tmp_path / "rows.csv").write_text("t,other\n21.5,1\n")
    (result,) = rigdaq_json(
        "reduce",
        "rig.toml",
        "rows.csv",
        "--rows",
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(tmp_path)},
    )
    assert result["values"]["twice"]["value"] == 43


def flags_of(formula, unit="W", constants=""):
    method = f'kind = "formula"\nconstants = {{ {constants} }}\nresults.x = {{ formula = "{formula}", unit = "{unit}" }}'
    flags = reduce(method, {"wall": 373.15, "air": 20, "p": 1e5}, {"wall": "K", "p": "Pa"}).flags
    # These short formulas leave out factors, so only the flags that speak of °C are of interest.
    return [flag for flag in flags if "°C" in flag]


@pytest.mark.parametrize(
    ("formula", "unit", "constants", "flag"),
    [
        ("5.67e-8 * (wall^4 - air^4)", "W", "", "wall is in °C; for kelvins write (wall + 273.15)"),
        ("(wall + 273.15)^4 - air ** 4", "W", "", "air is in °C"),
        ("p / (287 * air)", "kg/m^3", "", "air is in °C"),
        ("1 - air / wall", "", "", "wall is in °C"),
        ("wall - room", "K", 'room = "293.15 K"', "room is in K, but wall in °C"),
        ("(wall + air) / 2", "K", "", "a temperature in °C, though its unit says K"),
    ],
)
def test_a_temperature_that_is_used_as_if_in_kelvins_is_flagged(formula, unit, constants, flag):
    (found,) = flags_of(formula, unit, constants)
    assert flag in found


@pytest.mark.parametrize(
    ("formula", "unit", "constants"),
    [
        ("(wall + 273.15)^4 - room^4", "W", 'room = "293.15 K"'),
        ("p / (287 * (air + zero))", "kg/m^3", 'zero = "273.15 K"'),
        ("wall - room", "K", 'room = "20 °C"'),
        ("wall - 20", "K", ""),
        ("wall - drop", "°C", 'drop = "5 K"'),
        ("p / (wall - air)", "W", ""),
        ("4217 - 3.7 * air + 0.14 * air^2", "", ""),
    ],
)
def test_sound_uses_of_temperatures_are_not_flagged(formula, unit, constants):
    assert flags_of(formula, unit, constants) == []


def test_pressures_arrive_absolute_and_differences_in_kelvins():
    method = """kind = "formula"
constants = { set = "1 barg", dT = "18 ± 1.8 °F", k = "0.04 W/mK" }
results = { p = "line", q = "set", rise = "dT", conductivity = "k" }"""
    values = reduce(method, {"line": 1}, {"line": "bar gauge"}).values
    assert [value.value for value in values.values()] == pytest.approx([201_325, 201_325, 10, 0.04])
    assert values["rise"].u == pytest.approx(1)
