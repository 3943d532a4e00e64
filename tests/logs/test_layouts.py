"""Units, columns and rows in the layouts of real loggers. The files in cases/ hold invented numbers."""

from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import rigdaq
from rigdaq.base.errors import InputError
from rigdaq.logs.headings import name_columns
from rigdaq.logs.reader import read_log

CASES = Path(__file__).parent / "cases"
START = datetime.fromisoformat("2025-03-18 09:30:00")
C, F = "°C", "°F"


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("layouts") / "log.csv"

    def read(lines, **options):
        path.write_text("\n".join(lines), encoding="utf-8")
        return read_log(path, **options)

    return read


@pytest.mark.parametrize(
    ("file", "units", "last", "seconds"),
    [
        ("unit_after_comma.csv", (F, "%"), (87.6, 28.8), 190),
        ("column_named_min_bare.csv", ("", "", ""), (37.6, 39.6, 38.6), 190),
        ("min_max_recorder.txt", (C, C, C, C), (37.6, 37.9, 28.8, 29.1), 190),
        ("serial_on_first_row.txt", (C, "%"), (37.6, 28.8), 190),
        ("battery_now_and_then.csv", (C, C, "V"), (37.6, 28.8, np.nan), 190),
        ("counter_under_label.csv", ("", ""), (37.6, 28.8), 190),
        ("pandas_index.csv", ("", ""), (37.6, 28.8), 190),
        ("comma_millis_and_epoch.csv", ("", ""), (37.6, 28.8), 189.903),
        ("split_date_columns.csv", ("", ""), (37.6, 28.8), 190),
        ("date_after_headings.txt", ("", ""), (37.6, 28.8), 190),
        ("shift_jis_settings_block.csv", (C, C), (37.6, 28.8), 190),
        ("capstone_minutes.csv", (F,), (95.5,), 1140),
        ("graphtec_plus_space.csv", (C, C), (37.6, 28.8), 190),
        ("graphtec_500ms.csv", (C, C), (37.6, 28.8), 9.5),
    ],
)
def test_a_small_file(file, units, last, seconds):
    log = read_log(CASES / file, **({"encoding": "cp932"} if "jis" in file else {}))
    assert (log.units, len(log.recording.times), log.doubts) == (units, 20, ())
    assert log.recording.values[-1] == pytest.approx(last, nan_ok=True)
    assert log.recording.times[-1] == pytest.approx(seconds)


def test_names_from_a_block_of_settings():
    assert read_log(CASES / "min_max_recorder.txt").recording.names == (
        "0001 Min",
        "0001 Max",
        "0002 Min",
        "0002 Max",
    )
    assert read_log(CASES / "shift_jis_settings_block.csv", encoding="cp932").recording.names == (
        "TH-CH01",
        "TH-CH02",
    )


@pytest.mark.parametrize(
    ("heading", "unit"),
    [
        ("Temperature (°F) Run #1", F),
        ("Temp, °F (LGR S/N: 111)", F),
        ("Probe 2 deg F max", F),
        ("TempF", F),
        ("Temperature_F_1", F),
        ("Oven temp F", F),
        ("Fahrenheit", F),
        ("T1 (degrees Fahrenheit)", F),
        ("温度（℉）", F),
        ("T2 <K> mean", "K"),
        ("Heater power W", "W"),
        ("Flow l/min", "l/min"),
        ("T (inlet)", ""),
        ("Copper bar", ""),
        ("Heater 2 kW", ""),
        ("Temp min", ""),
        ("Temp gradient", ""),
        ("Point F", ""),
    ],
)
def test_a_unit_anywhere_in_a_heading(heading, unit):
    (column,) = name_columns([heading])
    assert (column.unit, bool(column.written_unit)) == (unit, bool(unit))


def test_letters_that_name_sensors_are_no_units():
    assert {column.unit for column in name_columns([f"Temp {letter}" for letter in "ABCDEF"])} == {""}


@pytest.mark.parametrize("heading", ["T (Fahr.)", "T (0.1 °C) raw", "T °F was °C once", "T (grd F)"])
def test_a_unit_that_is_not_understood_is_never_taken_for_celsius(tmp_path, heading):
    rig, log = tmp_path / "rig.toml", tmp_path / "log.csv"
    rig.write_text(
        f'[rig]\nname = "x"\n[channels.t]\ncolumn = "{heading}"\n'
        '[method]\nkind = "formula"\n[method.results]\ny = { formula = "2 * t" }\n',
        encoding="utf-8",
    )
    log.write_text("\n".join([f"time,{heading}", *(f"{10 * n},80.0" for n in range(200))]), encoding="utf-8")
    with pytest.raises(InputError, match=r"unknown unit.*a unit and a scale"):
        rigdaq.reduce(rig, log)


@pytest.mark.parametrize("heading", ["Tiempo (minutos)", "Time (1/10 s)", "Time in ticks"])
def test_a_unit_that_is_not_understood_is_never_taken_for_seconds(read, heading):
    lines = [f"{heading},T", "0,20.5", "1,20.6", "2,20.7"]
    with pytest.raises(InputError, match="--time-unit"):
        read(lines)
    assert read(lines, time_unit="min").recording.times[-1] == 120


def test_a_ramp_is_no_clock_and_a_converter_is_no_millisecond(read):
    log = read(["time,oven", *(f"{60 * n},{20 + n}.0" for n in range(150))])
    assert log.recording.names == ("oven",)
    log = read([f"{START + timedelta(seconds=n)},{512 + n % 3},20.5" for n in range(30)])
    assert len(log.recording.names) == 2


def test_rows_that_lack_their_first_sensor_are_dropped_and_flag_each_result(tmp_path):
    rig, log = tmp_path / "rig.toml", tmp_path / "log.txt"
    rig.write_text('[rig]\nname = "x"\n[channels.hot]\n[channels.cold]\n[steady]\n')
    rows = (f"{10 * n} 25.0" if n % 5 == 4 else f"{10 * n} 80.0 25.0" for n in range(400))
    log.write_text("\n".join(["time hot cold", *rows]))
    results = rigdaq.reduce(rig, log)
    assert list(results.value) == [80, 25]
    assert all("80 of the file's 400 rows were dropped" in str(flags) for flags in results["flags"])


HEADINGS = ["{} [{}]", "{} ({})", "{}, {} (S/N: 12)", "{} ({}) Run #1", "{} / {}", "{} {} mean"]
TIMES = {
    "Time": lambda t: [f"{t:%Y-%m-%d %H:%M:%S.%f}"],
    "Date|Time|ms": lambda t: [f"{t:%Y/%m/%d}", f"{t:%H:%M:%S}", str(t.microsecond // 1000)],
    "year|month|day|hour|minute|second": lambda t: [*map(str, t.timetuple()[:5]), f"{t:%S.%f}"],
    "Time (ms) Run #1": lambda t: [str((t - START) // timedelta(milliseconds=1))],
}


@settings(derandomize=True, max_examples=150, deadline=None, phases=[Phase.generate])
@given(
    st.lists(st.tuples(st.integers(1, 90_000), *[st.integers(1000, 9999)] * 2), min_size=12, max_size=30),
    st.tuples(*[st.sampled_from([C, F])] * 2),
    st.sampled_from([*HEADINGS, "block"]),
    st.sampled_from(list(TIMES)),
    st.sampled_from(",;\t"),
    st.sampled_from([None, "", "No", "Oven7"]),
    st.booleans(),
)
def test_one_table_in_random_layouts(read, rows, units, style, clock, separator, counter, has_epoch):
    moments = [START + timedelta(milliseconds=int(ms)) for ms in np.cumsum([row[0] for row in rows])]
    values, names = np.array([row[1:] for row in rows]) / 100, ["Plate", "Fin"]
    lead = [counter] * (counter is not None) + clock.split("|") + ["logged"] * has_epoch
    if style == "block":
        blank = [""] * (len(lead) - 1)
        table = [["Range", *blank, "TC_K", "TC_K"], ["Unit", *blank, *units], [*lead, *names]]
    else:
        table = [lead + [style.format(*pair) for pair in zip(names, units, strict=True)]]
    for number, (moment, readings) in enumerate(zip(moments, values, strict=True), 1):
        cells = [str(number)] * (counter is not None) + TIMES[clock](moment)
        table.append(cells + [f"{moment.timestamp():.3f}"] * has_epoch + [f"{x:.2f}" for x in readings])
    log = read([separator.join(f'"{cell}"' if separator in cell else cell for cell in row) for row in table])
    assert log.units == units
    assert all(name.startswith(stem) for name, stem in zip(log.recording.names, names, strict=True))
    assert log.recording.values == pytest.approx(values)
    assert log.recording.times == pytest.approx([(m - moments[0]).total_seconds() for m in moments], abs=1e-4)
