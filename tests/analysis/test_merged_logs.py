from datetime import datetime, timedelta

import numpy as np
import pytest

import rigdaq
from rigdaq.cli.main import main
from rigdaq.logs.merging import Source, merge
from rigdaq.logs.reader import read_log
from tests.support.reducing import reduce_file

NOON = datetime.fromisoformat("2024-03-14 12:00")


def write(path, heading, times, values, start=NOON):
    stamps = [(start + timedelta(seconds=float(t))).isoformat(" ") if start else t for t in times]
    rows = zip(stamps, np.broadcast_to(values, len(times)), strict=True)
    path.write_text(f"time,{heading}\n" + "".join(f"{t},{value}\n" for t, value in rows), encoding="utf-8")
    return path


@pytest.fixture
def rig(tmp_path):
    (tmp_path / "own.toml").write_text('[rig]\nname = "test"\n[steady]\n')
    return tmp_path / "own.toml"


def test_rows_meet_at_their_times_and_a_gap_stays_empty(tmp_path):
    fast, slow = np.r_[0:200, 300:601].astype(float), np.arange(0, 900, 15.0)
    a = write(tmp_path / "a.csv", "a [kg]", fast, 1000 + fast)
    b = write(tmp_path / "b.csv", "b [kg]", slow, 1060 + slow, NOON + timedelta(seconds=150))
    log = merge([Source(a, read_log(a)), Source(b, read_log(b), -90)])[0]
    assert log.started == NOON + timedelta(seconds=60)
    merged = log.recording
    clock, found = merged.column("b") - 1000, merged.column("a") - 1000
    assert clock.tolist() == list(range(60, 600, 15))
    assert clock[np.isnan(found)].tolist() == list(range(210, 300, 15))
    whole = (clock < 190) | (clock > 310)
    assert found[whole] == pytest.approx(clock[whole])


def test_a_slow_coarse_file_is_as_uncertain_as_it_is_alone(tmp_path):
    noise = np.random.default_rng(1).normal
    readings = noise(50, 0.02, 1801).round(3)
    readings[1700] = 85
    fast = write(tmp_path / "fast.csv", "a [°C]", np.arange(1801), readings)
    slow = np.arange(10, 1800, 10)
    noisy = write(tmp_path / "noisy.csv", "p [W]", slow, noise(100, 1, len(slow)).round(2))
    coarse = write(tmp_path / "coarse.csv", "b [°C]", slow, 31)
    (merged,) = reduce_file(tmp_path, "[steady]", fast)
    assert main(["report", *map(str, (tmp_path / "rig.toml", fast, noisy, "-o", tmp_path / "r.html"))]) == 0
    assert "fast.csv + noisy.csv" in (tmp_path / "r.html").read_text()
    table = rigdaq.reduce(tmp_path / "rig.toml", [fast, rigdaq.read_log(noisy), coarse]).set_index("quantity")
    assert table.u["b"] == pytest.approx(1 / 12**0.5, rel=0.01)
    assert table.u["p"] > 0.5 / 19**0.5
    assert table.value["a"] == pytest.approx(merged.values["a"].value, abs=0.005)


@pytest.mark.parametrize(
    ("heading", "start", "flags", "status", "message"),
    [
        ("b", NOON + timedelta(hours=1), [], 2, "do not overlap in time"),
        ("b", NOON + timedelta(hours=1), ["--offset", "b.csv=-1h"], 0, "Merged over the 880 s"),
        ("b", None, [], 2, "b.csv has none"),
        ("b", None, ["--offset", "b.csv=300"], 0, "Merged over the 590 s"),
        ("b", NOON.astimezone(), [], 2, "names no time zone"),
        ("A", NOON, [], 2, 'called "A"'),
        ("b", NOON, ["--offset", "c.csv=1s"], 2, "must name one of the files"),
        ("b", NOON, ["--offset", "b.csv=soon"], 2, "--offset b.csv=soon"),
        ("b", NOON, ["--rows"], 2, "--rows takes one file"),
    ],
)
def test_files_that_do_not_fit_are_refused(rig, capsys, heading, start, flags, status, message):
    a = write(rig.parent / "a.csv", "a [°C]", range(901), 20)
    b = write(rig.parent / "b.csv", f"{heading} [°C]", range(0, 901, 10), 30, start)
    assert main(["reduce", str(rig), str(a), str(b), *flags]) == status
    assert message in capsys.readouterr().err


def test_times_of_day_are_not_taken_to_start_together(rig, capsys):
    a = write(rig.parent / "a.csv", "a", [f"12:{minute}:00" for minute in range(10, 50)], 20, None)
    b = write(rig.parent / "b.csv", "b", [f"12:{minute}:00" for minute in range(20, 50)], 20, None)
    assert main(["reduce", str(rig), str(a), str(b)]) == 2
    assert "times of day but no sure date" in capsys.readouterr().err
    assert main(["reduce", str(rig), str(a), str(b), "--offset", "b.csv=10min"]) == 0


def test_no_log_is_overwritten(rig):
    a, b = (write(rig.parent / f"{name}.csv", name, range(901), 20) for name in "ab")
    before = b.read_text()
    assert main(["reduce", str(rig), str(a), str(b), "-o", str(b)]) == 2
    assert b.read_text() == before
