"""Long tables, columns of units, and columns with a time of their own."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from rigdaq.base.errors import InputError
from rigdaq.logs.reader import read_log

CASES = Path(__file__).parent / "cases"
NAN = np.nan


@pytest.fixture
def read(tmp_path):
    def read(heading, rows, **options):
        path = tmp_path / "log.csv"
        path.write_text("\n".join([heading, *rows]) + "\n", encoding="utf-8")
        return read_log(path, **options)

    return read


def stamp(seconds):
    return f"2025-03-18T09:{seconds // 60:02}:{seconds % 60:02}Z"


@pytest.mark.parametrize(
    ("file", "names", "unit"),
    [
        ("long_interleaved.csv", ("plate", "fin"), ""),
        ("keithley_buffer_long.csv", ("101", "102"), "°C"),
        ("influx_long.csv", ("plate", "fin"), ""),
        ("ha_history.csv", ("sensor.plate", "sensor.fin"), ""),
    ],
)
def test_each_sensor_is_a_channel(file, names, unit):
    log = read_log(CASES / file)
    assert (log.recording.names, log.units) == (names, (unit, unit))
    assert_allclose(log.recording.times, np.arange(10) * 10, atol=1e-5)
    assert_allclose(log.recording.values, np.linspace([30, 25], [33.6, 26.8], 10))


def test_several_tags_and_tables(read):
    heading = ",result,table,_start,_time,_value,_field,room"
    rows = []
    for table, tags in enumerate(["temp,north", "temp,south", "hum,north", "hum,south"]):
        rows += [f",,{table},{stamp(0)},{stamp(10 * n)},{table}.{n},{tags}" for n in range(8)]
        rows += ["", "#default,_result,,,,,,", heading]
    recording = read(heading, rows).recording
    assert recording.names == ("temp north", "temp south", "hum north", "hum south")
    assert_allclose(recording.values[-1], [0.7, 1.7, 2.7, 3.7])


def test_a_state_stands_until_it_changes_or_is_unavailable(read):
    rows = [f"sensor.a,{20 + n},{stamp(10 * n)}" for n in range(6)]
    rows += [f"sensor.b,{state},{stamp(t)}" for t, state in ((0, 5), (20, "unavailable"), (40, 6))]
    assert_allclose(read("entity_id,state,last_changed", rows).recording.values[:, 1], [5, 5, NAN, NAN, 6, 6])


def test_a_missing_reading_shifts_no_other(read):
    rows = [f"{10 * n + k},{name},{50 * k + n}" for n in range(6) for k, name in enumerate(["top", "base"])]
    del rows[4]
    assert_allclose(read("time,where,T", rows).recording.values.T, [[0, 1, NAN, 3, 4, 5], range(50, 56)])


def test_one_name_for_two_sensors_is_refused(read):
    rows = [f"{n},{name},{k}.5" for n in range(9) for k, name in enumerate(["top", "top", "base"])]
    with pytest.raises(InputError, match="several sensors"):
        read("time,sensor,value", rows)


@pytest.mark.parametrize("heading", ["status", "step", "label", "valve"])
@pytest.mark.parametrize("length", [1, 3, 10])
def test_a_wide_log_with_words_stays_wide(read, heading, length):
    rows = [f"{n},{['heat', 'cool'][n // length % 2]},{20 + n / 10},{30 + n / 5}" for n in range(20)]
    assert read(f"time,{heading},T1,T2", rows).recording.names == ("T1", "T2")


def test_a_column_of_units():
    log = read_log(CASES / "unit_column.csv")
    assert log.units == ("°F",)
    assert_allclose(log.recording.values[[0, -1], 0], [80, 87.6])


@pytest.mark.parametrize(
    ("heading", "cells", "units"),
    [
        ("a,Unit,b,Unit", "1.5,F,2.5,mV", ("°F", "mV")),
        ("Unit,a,Unit,b", "F,1.5,mV,2.5", ("°F", "mV")),
        ("T1,T2,humidity,Unit", "1.5,2.5,40,F", ("°F", "°F", "")),
        ("a,grade", "1.5,F", ("",)),
    ],
)
def test_whose_unit_it_is(read, heading, cells, units):
    assert read(f"time,{heading}", [f"{n},{cells}" for n in range(5)]).units == units


def test_a_unit_that_changes_is_converted_or_refused(read):
    rows = ["0,20,C", "1,21,C", "2,212,F", "3,9.9e37,F"]
    assert_allclose(read("time,value,unit", rows).recording.values[:, 0], [20, 21, 100, NAN])
    with pytest.raises(InputError, match=r':6: the unit of "value" changes from "C" to "V"'):
        read("time,value,unit", [*rows, "4,1,V"])


def test_an_unknown_unit_is_kept_as_written(read):
    assert read("time,value,unit", ["0,1.5,blips", "1,2.5,blips"]).unknown_units == {"value": "blips"}


def test_runs_keep_their_own_times():
    recording = read_log(CASES / "capstone_two_runs.csv").recording
    for values, start, slope in zip(recording.values.T, (30, 25), (0.04, 0.04), strict=True):
        known = np.isfinite(values)
        assert known.sum() > 10
        assert_allclose(values[known], start + slope * recording.times[known])


def test_times_within_one_scan_share_a_row(read):
    rows = [f"{stamp(10 * n)},{n}.5,{stamp(10 * n + 7)},{n}.25" for n in range(5)]
    recording = read("101 (Time),101 (C),102 (Time),102 (C)", rows).recording
    assert_allclose(recording.times, [0, 10, 20, 30, 40])
    assert np.isfinite(recording.values).all()


def test_numbered_channels_one_after_another(read):
    rows = [f"{n},{101 + n // 5},20.{n}" for n in range(10)]
    assert read("time,channel,reading", rows).recording.names == ("101", "102")


def test_a_device_that_is_named_once_splits_nothing(read):
    rows = [f"{n},{'bench' * (n == 0)},20.{n}" for n in range(10)]
    assert read("time,device,T", rows).recording.names == ("T",)


def test_a_long_table_whose_time_is_in_parts(read):
    rows = [f"9,30,{10 * (n // 2)},{'ab'[n % 2]},{n}.5" for n in range(10)]
    recording = read("hour,minute,second,sensor,value", rows).recording
    assert recording.names == ("a", "b")
    assert_allclose(recording.times, [0, 10, 20, 30, 40])
