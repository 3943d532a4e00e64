import time
import zipfile
from datetime import timedelta

import numpy as np
import openpyxl
import pytest

import rigdaq
from rigdaq.acquisition.frame import Frame
from rigdaq.base.records import Event
from rigdaq.cli.main import main
from tests.journal.test_journal import add, write_run
from tests.support.small_rig import LOGGER

HOUR_US = 3600 * 10**6


@pytest.fixture
def writer(tmp_path):
    return write_run(tmp_path / "small.sqlite")


@pytest.fixture
def command(tmp_path, capsys):
    def call(name, *flags):
        (tmp_path / "small.toml").write_text(LOGGER)
        assert main([name, str(tmp_path / "small.toml"), "--data", str(tmp_path), *map(str, flags)]) == 0
        return capsys.readouterr().out

    return call


def test_a_clock_step_does_not_lengthen_a_run(writer, command):
    for seconds in range(11):
        add(writer, seconds, [1])
    writer.close(HOUR_US, "done")
    assert " 10 s " in command("runs")


def test_idle_time_is_left_out_and_a_tuning_is_marked(writer, command):
    writer.begin_programme(None)
    writer.add_event(Event(0, "point", "tuning: before the step: nothing to set", "info"))
    for seconds, state in [(0, "idle"), (900, "settling"), (920, "averaging"), (5000, "idle")]:
        writer.add_frame(Frame(seconds, 0, np.ones(1), np.zeros(1, np.uint8)), np.array([]), state)
    writer.close(HOUR_US, "done")
    listed = command("runs")
    assert " 20 s " in listed
    assert "tuning" in listed


def test_a_workbook_has_a_time_that_never_steps_back(writer, command, tmp_path, monkeypatch):
    before_the_change = 1_761_438_600  # 2025-10-26 00:30 UTC
    for seconds in (before_the_change, before_the_change + 3600):
        add(writer, seconds, [1])
    writer.close(0, "done")
    try:
        with monkeypatch.context() as patch:
            patch.setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3")
            time.tzset()
            command("export", "-o", tmp_path / "s.xlsx")
    finally:
        time.tzset()
    headings, first, second = openpyxl.load_workbook(tmp_path / "s.xlsx")["samples"].values
    assert headings == ("time", "c0 [°C]", "time (UTC)")
    assert str(first[0]) == str(second[0]) == "2025-10-26 02:30:00"
    assert second[2] - first[2] == timedelta(hours=1)


def test_a_sheet_past_the_limit_of_a_plain_zip_file_is_written(writer, command, tmp_path, monkeypatch):
    for seconds in range(100):
        add(writer, seconds, [seconds])
    writer.close(0, "done")
    monkeypatch.setattr(zipfile, "ZIP64_LIMIT", 2000)  # in place of 2 GiB
    command("export", "-o", tmp_path / "s.xlsx")
    assert openpyxl.load_workbook(tmp_path / "s.xlsx")["samples"].max_row == 101


def test_a_csv_has_a_byte_order_mark_on_request(writer, command):
    writer.close(0, "done")
    assert (command("export"), command("export", "--bom")) == ("time,c0 [°C]\n", "\ufefftime,c0 [°C]\n")


def test_a_workbook_of_samples_can_be_read_as_a_log(writer, command, tmp_path):
    for seconds in range(30):
        add(writer, seconds, [20 + seconds / 8])
    writer.close(0, "done")
    command("export", "-o", tmp_path / "s.xlsx")
    assert list(rigdaq.read_log(tmp_path / "s.xlsx").readings()) == ["c0"]
