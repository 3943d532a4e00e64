"""Rig files that are valid, but probably not what was meant."""

import pytest

from rigdaq.base.errors import InputError
from rigdaq.loading import parse_bench
from rigdaq.simulation.benches import bench_names, rig_text

DUCT = rig_text("duct")


def warnings_of(text):
    return [warning for warning in parse_bench(text).warnings if "watchdog" not in warning]


@pytest.mark.parametrize("bench", bench_names())
def test_the_shipped_benches_have_none(bench):
    assert warnings_of(rig_text(bench)) == []


@pytest.mark.parametrize(
    ("good", "slip", "warning"),
    [
        ("input = 4", "input = 0", "t0A: reads the same input as t0F"),
        ("unit_id = 2", "unit_id = 1", "t0B: reads the same input as t0A"),
        (
            '"230 V"\nset = { heater = 230 }',
            '"{heatr} V"\nsweep.heater = [210, 230]',
            'did you mean "heater"',
        ),
    ],
)
def test_a_slip_of_copying(good, slip, warning):
    assert warning in warnings_of(DUCT.replace(good, slip))[0]


def test_keep_as_the_manual_words_its_default():
    assert parse_bench(DUCT + '[journal]\nkeep = "for ever"').rig.keep is None


@pytest.mark.parametrize(
    ("table", "advice"),
    [
        ("[journal]\nkeep = 90", '"90 d"'),
        ('[alerts]\nurls = ["example.org/x"]', "must begin with"),
        ('[[points]]\nname = "more"\nset = { heater = [100, 200] }', "goes into sweep"),
    ],
)
def test_the_advice_fits_the_mistake(table, advice):
    with pytest.raises(InputError, match=advice):
        parse_bench(DUCT + table)
