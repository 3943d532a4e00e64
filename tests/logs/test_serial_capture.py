from pathlib import Path

import numpy as np
import pytest

from rigdaq.base.errors import InputError
from rigdaq.logs.reader import read_log

CASES = Path(__file__).parent / "cases"
FIRST, SECOND = 30 + 0.4 * np.arange(20), 25 + 0.2 * np.arange(20)


@pytest.fixture
def read(tmp_path):
    def read(form, before="", after="", **options):
        rows = [
            form.format(a=f"{a:.1f}", b=f"{b:.1f}", t=f"09:3{row // 6}:{row % 6}0", ms=row * 10000)
            for row, (a, b) in enumerate(zip(FIRST, SECOND, strict=True))
        ]
        path = tmp_path / "capture.txt"
        path.write_text(before + "\n".join(rows) + "\n" + after, encoding="utf-8")
        return read_log(path, **options)

    return read


def check(log, channels=2):
    np.testing.assert_allclose(log.recording.values.T, [FIRST, SECOND][:channels])
    np.testing.assert_allclose(log.recording.times, 10 * np.arange(20), atol=1e-6)


@pytest.mark.parametrize(("name", "unit"), [("labels", "°C"), ("monitor", ""), ("plotter", "")])
def test_arduino_files(name, unit):
    log = read_log(CASES / f"arduino_{name}.txt")
    check(log)
    assert log.units == (unit, unit)


def test_a_label_glued_to_its_number():
    log = read_log(CASES / "labelled_serial.log", period=10)
    check(log, 1)
    assert log.recording.names == ("PlateTemp",)


@pytest.mark.parametrize(
    "form",
    [
        "{t}.123 -> T1: {a} F  T2: {b} F",
        "[2025-03-18 {t}.123] T1={a}°F T2={b}°F",
        "[Tue Mar 18 {t}.123 2025] Hot side = {a} *F | Cold side = {b} *F",
        "2025-03-18 {t} Sensor 1: {a} degrees F, Sensor 2: {b} degrees F",
        "{t}.123 > {a}F,{b}F",
        "{t}.123 -> T1:{a} f T2:{b} f",
        "{t}.123 -> Reading...\n{t}.123 -> T1: {a} F\n{t}.150 -> T2: {b} F",
        "millis={ms} tempF={a} Plate (F)={b}",
        '{{"time":"2025-03-18T{t}","hot":{a},"cold":{b},"unit":"F"}}',
    ],
)
def test_a_printed_f_is_fahrenheit(read, form):
    log = read(form)
    check(log)
    assert log.units == ("°F", "°F")
    assert not log.doubts


def test_both_scales_under_one_label_stay_apart(read):
    assert read("{t}.1 -> Temperature: {a}°C {b}°F").units == ("°C", "°F")


def test_boot_text_and_half_lines_are_dropped_and_named(read):
    log = read("T1:{a},T2:{b}", "ets Jun  8 2016\nrst:0x1\nBaud: 9600\n2:24.8\n", "T1:38.0,T2:2", period=10)
    check(log)
    assert "(lines 2, 3, 4, 25): cut short" in " ".join(log.understood)


def test_a_heading_printed_once(read):
    log = read("{t}.123 -> {a},{b}", "09:29:59.000 -> Hot (F),Cold (F)\n09:29:59.100 -> Sensor ready\n")
    check(log)
    assert (log.recording.names, log.units) == (("Hot", "Cold"), ("°F", "°F"))


def test_a_capture_that_begins_within_a_round(read):
    log = read("{t}.000 -> T1: {a}\n{t}.020 -> T2: {b}", "09:29:50.020 -> T2: 24.8\n")
    np.testing.assert_allclose(log.recording.values[1:].T, [SECOND, FIRST])


def test_numbered_labels_glued_to_their_numbers_are_refused(read):
    with pytest.raises(InputError, match="may number a sensor"):
        read("T1{a}\nT2{b}", period=10)


def test_a_table_under_labelled_settings_is_no_capture(read):
    log = read("{ms},{a},{b}", "Gain: 1\nGain: 2\nms,A,B\n")
    check(log)
    assert "separated by commas" in log.understood[0]
