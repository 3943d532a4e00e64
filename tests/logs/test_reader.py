import argparse
import csv
import io
import sys
import zipfile
from datetime import UTC, datetime, timedelta

import numpy as np
import openpyxl
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from nptdms import ChannelObject, TdmsWriter

from rigdaq.base.errors import InputError
from rigdaq.cli.files import add_file_options, read_file
from rigdaq.logs import sheet
from rigdaq.logs.reader import read_log

NAN = np.nan


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("logs") / "log.csv"

    def read(content, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_log(path, **options)

    return read


def said(log):
    return " ".join(log.understood)


CLOCKS = [
    ("time [s]", lambda start, s: str(s)),
    ("time", lambda start, s: str(1_700_000_000 + s)),
    ("time", lambda start, s: f"{s // 3600 + 23}:{s // 60 % 60:02}:{s % 60:02}"),
    *(
        ("time", lambda start, s, form=form: (start + timedelta(seconds=s)).strftime(form))
        for form in ("%H:%M:%S", "%Y-%m-%dT%H:%M:%S+02:00", "%d.%m.%Y %H:%M:%S", "%m/%d/%Y %I:%M:%S %p")
    ),
]


@settings(max_examples=150, deadline=None, phases=[Phase.generate])  # shrinking so many choices takes minutes
@given(
    st.lists(
        st.tuples(st.integers(1, 600), *[st.none() | st.integers(-99999, 99999)] * 2), min_size=2, max_size=20
    ),
    st.datetimes(datetime.fromisoformat("2024-06-01"), datetime.fromisoformat("2024-06-20")),
    st.sampled_from(CLOCKS),
    st.sampled_from(",;\t "),
    st.sampled_from(".,"),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1250"]),
    st.sampled_from(["\n", "\r\n", "\r", "\r\r\n", "\n\n"]),
    st.sampled_from(["NaN", "OVER", "+9.9E+37", ""]),
    st.booleans(),
    st.booleans(),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
)
def test_random_dialects_read_back(
    read, rows, start, clock, separator, decimal, encoding, end, mark, title, unit_row, quoting
):
    times = np.cumsum([row[0] for row in rows])
    values = np.array([row[1:] for row in rows], float) / 100
    mark = mark or ("-" if separator == " " else "")
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator, lineterminator=end, quoting=quoting)
    writer.writerows([["Run 7 of the rod"], ["Operator:", "AB"], []] * title)
    writer.writerows(
        [["time", "Ciepło", "T2"], ["s", "W", "°C"]] if unit_row else [[clock[0], "Ciepło [W]", "T2 (°C)"]]
    )
    for time, row in zip(times.tolist(), values, strict=True):
        cells = [mark if value != value else f"{value:.2f}" for value in row]
        writer.writerow([clock[1](start, time), *(cell.replace(".", decimal) for cell in cells)])
    log = read(text.getvalue().encode(encoding))
    assert (log.recording.names, log.units) == (("Ciepło", "T2"), ("W", "°C"))
    np.testing.assert_array_equal(log.recording.times, times - times[0])
    values[values[:, 1] < -273.15, 1] = np.nan
    np.testing.assert_array_equal(log.recording.values, values)


def test_spaces_between_decimal_commas_and_overload_marks(read):
    cells = ["+9,9E+37 -63,85", "+9,9E+37 4,12", "+9,9E+37 +9,9E+37", "-2,09 +9,9E+37"] * 3
    rows = "".join(f'"13.06.2024 00:{minute:02}:30" {cell}\n' for minute, cell in enumerate(cells))
    log = read(f'time "a [W]" "b [W]"\n{rows}'.encode())
    assert log.recording.names == ("a", "b") and log.recording.values[1, 1] == 4.12


@settings(max_examples=200, deadline=None)
@given(
    st.lists(
        st.sampled_from(
            [*'\n\n\n,,;\t "#-.:\0', "1", "20", "time", "T [C]", "12:30", "1.2.2024", "NaN", "1e999"]
        ),
        max_size=40,
    ),
    st.booleans(),
)
def test_any_text_is_read_or_refused(read, pieces, table):
    try:
        log = read("time,T\n" * (len(pieces) % 2) + "".join(pieces), table=table)
    except InputError as error:
        assert "log.csv" in str(error)
    else:
        assert (np.diff(log.recording.times) > 0).all()


@pytest.mark.parametrize(
    ("heading", "cells", "options", "seconds"),
    [
        ("Time (Min)", "0|0.5|1", {}, [0, 30, 60]),
        ("time", "0|2|4", {"time_unit": "h"}, [0, 7200, 14400]),
        ("time", "45400.5|45400.500011574|45400.500023148", {}, [0, 1, 2]),
        ("time", "1700000000000|1700000000100", {}, [0, 0.1]),
        ("time", "59:58.5|59:59.5|00:00.5", {}, [0, 1, 2]),
        ("time [hh:mm]", "23:59|00:00|00:01", {}, [0, 60, 120]),
        ("time", "19 Apr 2024 23:59:59|20 Apr 2024|20 Apr 2024 00:00:01", {}, [0, 1, 2]),
        ("Date;Time", "01.02.24;23:59:59|02.02.24;00:00:00", {}, [0, 1]),
        ("time", "01/02/2024 10:00|01/03/2024 10:00", {"date_order": "dmy"}, [0, 29 * 86400]),
        (
            "time",
            "2024-10-27 02:58|2024-10-27 02:59|2024-10-27 02:00|2024-10-27 02:01",
            {},
            [0, 60, 120, 180],
        ),
        (
            "time",
            "2024-03-31 01:58|2024-03-31 01:59|2024-03-31 03:00|2024-03-31 03:01",
            {},
            [0, 60, 120, 180],
        ),
        (
            "time",
            "2024-05-07 01:58|2024-05-07 01:59|2024-05-07 03:00|2024-05-07 03:01",
            {},
            [0, 60, 3720, 3780],
        ),
        ("time", "2024-10-27T02:59:59+02:00|2024-10-27T02:00:00+01:00", {}, [0, 1]),
        ("time", "0|1|900|3|4|5|5|6", {}, [0, 1, 3, 4, 5, 6]),
        ("time", "2|1|0", {}, [0, 1, 2]),
        ("x", "7|8|9", {"time": "X"}, [0, 1, 2]),
        ("x", "7|8;1|9", {"period": 2}, [0, 4]),
    ],
)
def test_times(read, heading, cells, options, seconds):
    text = f"{heading};T\n" + "".join(f"{cell};20.5\n" for cell in cells.split("|"))
    assert read(text, **options).recording.times.tolist() == seconds


@pytest.mark.parametrize(
    ("heading", "name", "unit"),
    [
        ("T1 (oC)", "T1", "°C"),
        ("T1 / °F", "T1", "°F"),
        ("hot_in_degC", "hot_in_degC", "°C"),
        ("T_s", "T_s", ""),
        ("p [hPa gauge]", "p", "hPa gauge"),
        ("p (barg)", "p", "bar gauge"),
        ("U (W/(m2 K))", "U", "W/(m2 K)"),
        ("T (inlet)", "T (inlet)", ""),
        ("x [bogus]", "x", ""),
        ("'-dp [Pa]", "-dp", "Pa"),
    ],
)
def test_headings(read, heading, name, unit):
    log = read(f"time,{heading}\n0,1\n1,2\n")
    assert (log.recording.names, log.units) == ((name,), (unit,))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        (bytes(range(256)) * 4, "not .* text"),
        ("time,T\n01/02/2024 10:00,1\n01/03/2024 10:00,2\n", "log.csv:3: .*--date-order"),
        ("time,T\n12:30,1\n12:31,2\n", "--time-unit"),
        ("time;T;p\n0;20,5;1.234\n1;20,6;1.235\n", 'log.csv:2: "1.234".*--decimal'),
        ("time,T\n0,20,5\n1,20,6\n", "more values than"),
        ("time,T\n" + "".join(f"{n % 10},1\n" for n in range(20)), "log.csv:12: .*goes back"),
        ("time,T\n0," + "1" * 200_000, "log.csv:2: .*limit"),
        (",".join(["1"] * 1001), "limit of 1000"),
    ],
    ids=range(9),
)
def test_refusals(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_size_limits(read, tmp_path, monkeypatch):
    with (tmp_path / "large").open("wb") as file:
        file.truncate(sheet.MAX_BYTES + 1)
    with pytest.raises(InputError, match="limit of 1024 MiB"):
        read_log(tmp_path / "large")
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr("sheet.xml", "")
        archive.filelist[0].file_size = sheet.MAX_UNPACKED + 1
    with pytest.raises(InputError, match="unpacks to more"):
        read(packed.getvalue())
    monkeypatch.setattr(sheet, "MAX_CELLS", 5)
    with pytest.raises(InputError, match="5 cells"):
        read("time,T\n0,1\n1,1\n2,1\n")


@pytest.mark.parametrize("dialect", [{}, {59: " "}, {59: ",", 44: "."}, {59: '","'}])
def test_bad_rows_deep_in_a_long_file(read, dialect):
    lines = ["time;A;B", *(f"{n};{n},5;2,25" for n in range(40_000))]
    lines[20_001], lines[30_001], lines[35_001] = "20000;2,25", "30000;oops;NaN", lines[0]
    quote = '"' * (dialect.get(59) == '","')
    lines = [quote + line.translate(dialect) + quote for line in lines]
    shares = []
    log = read("\r\n".join(lines), progress=shares.append)
    expected = np.delete(np.arange(40_000.0), [20_000, 35_000])
    np.testing.assert_array_equal(log.recording.times, expected)
    np.testing.assert_array_equal(
        log.recording.column("A"), np.where(expected == 30_000, NAN, expected + 0.5)
    )
    for words in (
        "(line 20002): too few",
        '"A" has no number in line 30002',
        "(line 35002): the headings again",
    ):
        assert words in said(log)
    assert shares == sorted(shares) and shares[-1] == 1


def test_a_spreadsheets_dressing(read):
    log = read("point;T [°C];Δp [°]\n".encode() + b"a\xff;(1,5);1\nb\x00;2,5-;1\nTotal;-4;2\n", table=True)
    assert (log.texts["point"], log.recording.column("T").tolist()) == (["a\ufffd", "b"], [-1.5, -2.5])
    assert "(line 4): a summary" in said(log)


def test_a_table_of_one_row(read):
    log = read("Bench 2\npoint;Time;T [°C];T [°F]\nlow, cold;12:30;20,5;68,9\n", table=True)
    assert log.texts == {"point": ["low, cold"], "Time": ["12:30"]}
    assert (log.recording.names, log.recording.values.tolist()) == (("T [°C]", "T [°F]"), [[20.5, 68.9]])


@pytest.mark.parametrize("marks", [{}, {44: ";", 46: ","}])
def test_the_form_of_our_export(read, marks):
    text = "time,'=a [°C],b\n2024-05-01T10:00:00.000+02:00,1.5,\n2024-05-01T10:00:00.500+02:00,,\n"
    log = read(text.translate(marks))
    assert (log.recording.names, log.recording.times.tolist()) == (("=a", "b"), [0, 0.5])
    np.testing.assert_array_equal(log.recording.values, [[1.5, NAN], [NAN, NAN]])
    assert log.started == datetime(2024, 5, 1, 8, tzinfo=UTC)


def test_workbook(read):
    book, start, file = openpyxl.Workbook(), datetime.fromisoformat("2024-05-01 23:59:59"), io.BytesIO()
    book.active.title = "samples"
    for row in (["time", "T [°C]"], [start, 1.234], [start + timedelta(seconds=1), None]):
        book.active.append(row)
    other = book.create_sheet("long")
    for row in (["time", "U"], [timedelta(hours=23), 1], [timedelta(hours=25), 2]):
        other.append(row)
    book.save(file)
    log = read(file.getvalue())
    assert (log.started, log.recording.times.tolist()) == (start, [0, 1])
    np.testing.assert_array_equal(log.recording.column("T"), [1.234, NAN])
    assert read(file.getvalue(), sheet="Long").recording.times.tolist() == [0, 7200]


def test_tdms(read, monkeypatch):
    file, stamps = io.BytesIO(), np.datetime64("2024-05-01", "us") + np.arange(3) * 2_000_000
    with TdmsWriter(file) as writer:
        writer.write_segment(
            [
                ChannelObject("run", "Time", stamps),
                ChannelObject("run", "T", np.arange(3.0), {"unit_string": "Deg C"}),
            ]
        )
    log = read(file.getvalue())
    assert (log.units, log.recording.times.tolist()) == (("°C",), [0, 2, 4])
    with pytest.raises(InputError, match="cut short"):
        read(file.getvalue()[:-5])
    monkeypatch.setitem(sys.modules, "nptdms", None)
    with pytest.raises(InputError, match=r"extra logs; run: .* -m pip install 'nptdms>="):
        read(file.getvalue())


def test_lvm_without_times(read):
    segment = "Y_Unit_Label\tDeg C\nDelta_X\t0,5\n***End_of_Header***\nX_Value\tT\tComment\n\t1,5\n\t2,5\n"
    log = read("LabVIEW Measurement\t\nDecimal_Separator\t,\n" + segment * 2)
    assert log.recording.times.tolist() == [0, 0.5, 1, 1.5]
    assert log.recording.column("T").tolist() == [1.5, 2.5] * 2


def test_command_line_options(tmp_path, capsys):
    path, parser = tmp_path / "one.txt", argparse.ArgumentParser()
    path.write_text("T [K]\n300,5\n301,5\n")
    add_file_options(parser)
    log = read_file(parser.parse_args(["--period", "2 min"]), path=path)
    assert (log.recording.times.tolist(), log.recording.column("T").tolist()) == ([0, 120], [300.5, 301.5])
    assert "120 s apart" in capsys.readouterr().err
