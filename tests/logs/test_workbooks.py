import zipfile
from datetime import datetime, time, timedelta
from pathlib import Path

import openpyxl
import pytest

from rigdaq.base.errors import InputError
from rigdaq.logs.reader import read_log

CASES = Path(__file__).parent / "cases"
TABLE = [["t [s]", "T [°C]"], [0, 20.5], [10, 21]]


def saved(path, *sheets, **cells):
    book = openpyxl.Workbook()
    for rows in sheets:
        page = book.create_sheet()
        for row in rows:
            page.append(row)
    for place, value in cells.items():
        page[place] = value
    book.save(path)  # with an empty sheet in front
    return path


def with_xml(source, target, before, addition):
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(target, "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(before, addition + before))
    return target


@pytest.mark.parametrize("name", ["sheet.ods", "old.xls"])
def test_other_formats_are_known_by_their_content(name, tmp_path):
    (path := tmp_path / "log.dat").write_bytes((CASES / name).read_bytes())
    log = read_log(path)
    assert (log.recording.names, log.units, log.recording.times[-1]) == (("A", "B"), ("°C", "°C"), 190)
    assert log.recording.values[[0, -1]].ravel() == pytest.approx([30, 25, 37.6, 28.8])


@pytest.mark.parametrize("name", ["sheet.ods", "old.xls"])
def test_a_workbook_that_is_cut_short(name, tmp_path):
    (path := tmp_path / name).write_bytes((CASES / name).read_bytes()[:1500])
    with pytest.raises(InputError, match=f"{name}: not an intact"):
        read_log(path)


def test_midnight_is_a_time_like_any_other(tmp_path):
    start = datetime.fromisoformat("2024-05-01 23:59:50")
    rows = [[start + timedelta(seconds=10 * n), 20] for n in range(3)]
    log = read_log(saved(tmp_path / "a.xlsx", [["time", "T"], *rows]))
    assert (log.started, log.recording.times.tolist()) == (start, [0, 10, 20])


def test_rows_keep_their_numbers_behind_a_cover_and_a_margin(tmp_path):
    rows = [[], [], [None, "time", "T"], [None, time(9), 20], [None, time(10), 21]]
    log = read_log(saved(tmp_path / "a.xlsx", [["a remark"]] * 2100, rows))
    assert log.recording.times.tolist() == [0, 3600]
    assert "Headings in row 3" in " ".join(log.understood)


def test_empty_formatted_rows_are_not_walked_through(tmp_path):
    rows = b"".join(b'<row r="%d"><c r="A%d" s="0"/></row>' % (n, n) for n in range(9, 50_000))
    path = with_xml(saved(tmp_path / "a.xlsx", TABLE), tmp_path / "b.xlsx", b"</sheetData>", rows)
    reports = []
    assert read_log(path, progress=reports.append).recording.column("T").tolist() == [20.5, 21]
    assert len(reports) < 5


@pytest.mark.parametrize("place", ["XFD1048576", "CA1048576"])
def test_a_cell_in_the_far_corner(place, tmp_path):
    with pytest.raises(InputError, match="limit of 1536 MiB; delete the cells"):
        read_log(saved(tmp_path / "a.xlsx", TABLE, **{place: 1}))


def test_an_ods_cell_that_is_repeated_without_end(tmp_path):
    row = b'<table:table-row table:number-rows-repeated="1000000"><table:table-cell table:number-columns-repeated="16000" office:value-type="float" office:value="1"/></table:table-row>'
    with pytest.raises(InputError, match="limit of 1536 MiB"):
        read_log(with_xml(CASES / "sheet.ods", tmp_path / "a.ods", b"</table:table>", row))


def test_a_long_title_block(tmp_path):
    with pytest.raises(InputError, match="title block is longer than the limit of 1000 rows"):
        read_log(saved(tmp_path / "a.xlsx", [["a remark"]] * 1200 + TABLE))
