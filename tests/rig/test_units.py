import subprocess
import sys

import pytest

from rigdaq.rig import units
from rigdaq.rig.measures import EVERYDAY, look_up
from rigdaq.shipped_files import shipped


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
        ("rad/s", "1/s", 1, 1),
        ("K*s/(m*kg)", "s/kg/mm*K", 1000, 1),
        ("BTU/(h*ft^2*degF)", "W/(m²·K)", 1, 5.678264134),
    ],
)
def test_tabulated_and_rare_units_convert_into_each_other(source, target, given, expected):
    assert units.conversion(source, target)(given) == pytest.approx(expected, rel=1e-9)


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
