import subprocess
import sys

import pytest

from rigdaq import units
from rigdaq.base.shipped_files import shipped
from rigdaq.rig.quantities import split_pressure_reference
from rigdaq.units.measures import EVERYDAY, look_up


@pytest.mark.parametrize("unit", EVERYDAY)
def test_the_table_agrees_with_pint(unit):
    ours, theirs = EVERYDAY[unit], look_up(unit)
    assert ours.base == theirs.base
    assert (ours.scale, ours.offset) == pytest.approx((theirs.scale, theirs.offset), rel=1e-13, abs=0)


@pytest.mark.parametrize(
    ("source", "target", "given", "expected"),
    [
        ("°C", "°F", 0, 32),
        ("°F", "K", 212, 373.15),
        ("psi", "kPa", 1, 6.894757293168),
        ("cfm", "m3/h", 1, 1.69901079552),
        ("rad/s", "rpm", 157.07963268, 1500),
        ("rps", "rpm", 25, 1500),
        ("deg/s", "1/s", 360, 1),
        ("K*s/(m*kg)", "s/kg/mm*K", 1000, 1),
        ("BTU/(h*ft^2*degF)", "W/(m²·K)", 1, 5.678264134),
    ],
)
def test_tabulated_and_rare_units_convert_into_each_other(source, target, given, expected):
    assert units.conversion(source, target)(given) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(
    ("spellings", "unit", "size"),
    [
        ("W/mK|W/(mK)|W/m·K|W/m*K|W/m.K|W/m-K|W/m K|W/m°C|W/(m·°C)|W/m/K", "W/(m*K)", 1),
        ("W/m2K|W/m²K|W/(m2K)|W/m2 K|W/m^2*K|W/m2/K|W/m2°C", "W/(m^2*K)", 1),
        ("BTU/h ft2 °F|Btu/(h·ft²·°F)", "W/(m^2*K)", 5.678264),
        ("kJ/kgK|kJ/(kg K)|kJ/kg°C", "J/(kg*K)", 1000),
        ("°C/W|K/W", "K/W", 1),
        ("mK/W", "K/W", 0.001),
        ("kNm|kN·m", "N*m", 1000),
        ("lb-ft|ft-lbf", "N*m", 1.355818),
        ("PS", "W", 735.49875),
        ("gpm|GPM", "m^3/s", 6.309020e-5),
        ("lpm|L/min", "m^3/s", 1 / 60_000),
        ("lbm/hr|lb/h", "kg/s", 1.259979e-4),
        ("psi|PSI", "Pa", 6894.757),
        ("mmH2O|mm H2O|mmWS", "Pa", 9.80665),
        ("rpm|RPM|rev/min|min-1|U/min|/min|min⁻¹", "1/s", 1 / 60),
        ("rad/s", "rad/s", 1),
        ("a|A", "A", 1),
        ("ma|MA", "A", 0.001),
    ],
)
def test_units_as_engineers_write_them(spellings, unit, size):
    for spelling in spellings.split("|"):
        found, convert = units.to_si(spelling)
        assert (found, convert(1)) == (unit, pytest.approx(size, rel=1e-6)), spelling


@pytest.mark.parametrize("letters", ["Sm3/h", "barn", "R", "kp", "EL", "ZN", "Nm/kg", "mil"])
def test_letters_in_which_only_pint_finds_a_unit_are_refused(letters):
    with pytest.raises(ValueError, match="not a unit"):
        units.check(letters)


@pytest.mark.parametrize("label", ["Nm3/h", "Nm³/h", "SLPM", "sccm", "pH"])
def test_a_standard_flow_is_never_converted(label):
    assert units.to_si(label)[1] == units.Linear()
    assert not units.compatible(label, "m^3/s")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("6 bar abs ± 1 %", ("6 bar ± 1 %", "abs")),
        ("6 ± 0.1 bar (gauge)", ("6 ± 0.1 bar", "gauge")),
        ("90 psig", ("90 psi", "gauge")),
        ("2 bar(a)", ("2 bar", "abs")),
        ("2 barg ± 0.1 bara", ("2 barg ± 0.1 bara", None)),
        ("2 kPa", ("2 kPa", None)),
    ],
)
def test_absolute_or_gauge(text, expected):
    assert split_pressure_reference(text) == expected


@pytest.mark.parametrize("level", ["dB", "dBm", "neper", "octave"])
def test_a_level_stays_as_it_is(level):
    assert units.to_si(level) == (level, units.Linear())
    assert not units.compatible(level, "") and not units.compatible(level, "W")


def test_shipped_benches_start_without_the_heavy_libraries():
    program = (
        "import sys, pathlib, rigdaq.cli.run, rigdaq.loading as loading\n"
        "for path in sys.argv[1:]: loading.load_bench(pathlib.Path(path), live=True)\n"
        "print(*sys.modules)"
    )
    files = sorted(shipped("config").glob("*.toml"))
    loaded = subprocess.check_output([sys.executable, "-c", program, *files], text=True).split()
    assert files and "rigdaq_drivers.modbus" in loaded
    assert not {"pint", "scipy", "pandas", "matplotlib", "CoolProp", "aiohttp"} & set(loaded)
