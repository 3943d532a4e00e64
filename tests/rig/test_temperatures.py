"""Temperatures and their differences, from the rig file to the result."""

import numpy as np
import pytest

from rigdaq.acquisition.frame import Quality
from rigdaq.base.errors import InputError
from rigdaq.loading import parse_bench
from rigdaq.logs.reader import read_log
from rigdaq.rig.temperatures import named_as_difference
from tests.support.reducing import reduce_file
from tests.support.small_rig import HEATED

RESISTANCE = '[method]\nkind = "formula"\nresults.r = { formula = "rise / p", unit = "K/W" }\n'
SENSORS = '[channels]\na = { unit = "°C" }\nb = { unit = "°C" }\nbare = {}\np = { unit = "W" }\ndT = { unit = "K" }\n'


def reduce_rows(folder, rig, rows):
    (folder / "rows.csv").write_text(rows, encoding="utf-8")
    return reduce_file(folder, rig, folder / "rows.csv", "--rows")[0]


def test_names():
    assert all(
        map(
            named_as_difference,
            ["dT", "dT1", "dT_wall", "dTlm", "ΔT", "Δt 2", "delta_t", "Delta T", "dTw", "LMTD"],
        )
    )
    assert not any(map(named_as_difference, ["DT1", "dt", "t_diff", "t_rise", "T"]))


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        *[(f, True) for f in ("a - b", "abs(b - a)", "mean(a, b) - b", "max(a, b) - min(a, b)", "a - bare")],
        *[(f, True) for f in ("lm(a - b, a - bare)", "dT", "dT / 2", "(a - b) * bare")],
        *[(f, None) for f in ("a", "mean(a, b)", "a + dT", "a + 273.15", "a + p * 0.1", "p * 2", "bare")],
    ],
)
def test_formulas(formula, expected):
    bench = parse_bench(f'[rig]\nname = "r"\n{SENSORS}x = {{ formula = "{formula}", unit = "K" }}')
    assert bench.rig.channels["x"].is_difference is expected


@pytest.mark.parametrize(
    ("channels", "rows"),
    [
        ('rise = { formula = "a - b", unit = "K" }', "a [°C],b [°C],p [W]\n60,20,100"),
        ('rise = { formula = "a - b", unit = "°F" }', "a [°F],b [°F],p [W]\n140,68,100"),
        ('rise = { formula = "a - b", unit = "K" }', "a [°C],b [°C],rise [K],p [W]\n60,20,40,100"),
        ('rise = { formula = "a - b", unit = "K" }', "a [°F],b [°F],p [W]\n140,68,100"),
        ('rise = { formula = "a - b" }', "a [°F],b [°F],p [W]\n140,68,100"),
        ('rise = { formula = "dT", unit = "°C" }', "dT [K],p [W]\n40,100"),
        ('rise = { column = "ΔT", unit = "°C" }', "ΔT [K],p [W]\n40,100"),
        ("rise = { difference = true }", "rise [K],p [W]\n40,100"),
        ('rise = { difference = true, unit = "K" }', "rise [°F],p [W]\n72,100"),
    ],
)
def test_a_difference_has_no_zero_to_convert(tmp_path, channels, rows):
    result = reduce_rows(tmp_path, f"[channels]\n{channels}\n{RESISTANCE}", rows)
    assert (result.values["r"].value, result.flags) == (pytest.approx(0.4), [])


def test_a_cold_channel_in_kelvins_is_flagged_until_the_rig_file_says_which_it_is(tmp_path):
    rows = "bath [K],wall [K],dT [K]\n77.0,300.0,40.0"
    result = reduce_rows(tmp_path, "", rows)
    found = {name: (round(value.value, 2), value.unit) for name, value in result.values.items()}
    assert found == {"bath": (-196.15, "°C"), "wall": (26.85, "°C"), "dT": (40, "K")}
    assert [flag.split(";")[0] for flag in result.flags] == ["bath is taken as a temperature of -196 °C"]
    assert reduce_rows(tmp_path, "[channels]\nbath.difference = false", rows).flags == []


@pytest.mark.parametrize(("unit", "above"), [("K", "10 °C"), ("°C", "10 K"), ("", "10 K"), ("K", "18 °F")])
def test_a_limit_on_a_difference_is_a_difference(unit, above):
    label = f'unit = "{unit}"' * bool(unit)
    text = f'{HEATED}[[limits]]\nchannel = "rise"\nabove = "{above}"\n[channels.rise]\nformula = "t - half"\n{label}\n'
    rig = parse_bench(text + '[channels.half]\nformula = "t / 2"\nunit = "°C"').rig
    assert rig.limits[-1].above == pytest.approx(10)


def test_a_tared_temperature_is_a_difference():
    text = f'{HEATED}[[limits]]\nchannel = "x"\nabove = "15 K"\n[channels.x]\nformula = "t"\nunit = "°C"\ntare = true'
    assert parse_bench(text).rig.limits[-1].above == 15


def test_a_live_reading_below_absolute_zero_is_bad_and_so_is_what_is_computed_from_it():
    text = f'[rig]\nname = "r"\n{SENSORS}c = {{ unit = "°F", calibration.offset = 1 }}\nx.formula = "a - b"'
    convert = parse_bench(text).conversion()
    raw = np.array([-3276.8, -273, -999, -999, -999, -999, 0])
    values, quality = convert(raw, np.zeros(7, np.uint8))
    low, ok = Quality.OUT_OF_RANGE, Quality.OK
    assert quality.tolist() == [low, ok, ok, ok, ok, low, Quality.BAD_INPUT]
    assert (
        np.isnan(values).tolist()
        == np.isnan(convert.of_rows(raw[None, :])[0]).tolist()
        == (quality != 0).tolist()
    )


def test_a_loggers_code_for_a_dead_sensor_is_a_bad_reading(tmp_path):
    (log := tmp_path / "log.csv").write_text(
        "time [s],a [°C],b [°F],c [K],dT [K],p [Pa]\n0,-999,-999,-999,-999,-999\n1,-270,-450,-5,-5,-5\n",
        encoding="utf-8",
    )
    assert np.isnan(read_log(log).recording.values).tolist() == [[True] * 3 + [False] * 2, [False] * 5]


@pytest.mark.parametrize(
    ("formula", "refused"),
    [
        *[
            (f, True)
            for f in ("f - a", "p * (k - a)", "mean(a, f)", "lm(f - b, a - b)", "sqrt(p + kw)", "f + dT")
        ],
        *[
            (f, False)
            for f in ("a + dT", "k - a - 273.15", "(f - 32) / 1.8 - a", "p + 1000 * kw", "a - bare")
        ],
    ],
)
def test_a_sum_of_channels_in_different_units_is_refused(formula, refused):
    others = 'f.unit = "°F"\nk.unit = "K"\nkw.unit = "kW"\n'
    text = f'[rig]\nname = "r"\n{SENSORS}{others}x.formula = "{formula}"'
    if refused:
        with pytest.raises(InputError, match="give both the same unit"):
            parse_bench(text)
    else:
        assert parse_bench(text).chains["x"].scaling.scale == 1


def test_a_sum_passes_its_unit_on(tmp_path):
    rig = '[channels]\ntotal = { formula = "p + q", unit = "W" }\nmiddle = { formula = "mean(a, b)", unit = "°C" }'
    values = reduce_rows(tmp_path, rig, "p [kW],q [kW],a [°F],b [°F]\n1,2,140,68").values
    assert (values["total"].value, values["middle"].value) == pytest.approx((3000, 40))


def test_a_name_that_may_mean_a_difference_is_flagged_where_it_matters(tmp_path):
    flags = reduce_rows(tmp_path, "", "T_diff [°F],DT [°F],t_rise [°C],wall [°F]\n18,18,10,100").flags
    assert [flag.split()[0] for flag in flags] == ["T_diff", "DT"]
