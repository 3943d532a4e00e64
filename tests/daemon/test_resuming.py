"""Going on with a programme after its rig file has changed."""

import hashlib
import sqlite3
from contextlib import closing

import pytest

from rigdaq.analysis.reduce import reduce_stored
from rigdaq.analysis.resuming import flagged, reduce_kept
from rigdaq.analysis.settings import unchanged_points
from rigdaq.base.worker import Worker
from rigdaq.journal.reader import JournalReader
from rigdaq.loading import parse_bench
from rigdaq.report.run import report_of_run
from rigdaq.simulation.benches import rig_text
from tests.support.runs import run_fast
from tests.support.small_rig import PROGRAMME, SmallBench

THREE = PROGRAMME + '[[points]]\nname = "top"\nset = { heater = 220 }\n'
CALIBRATED = THREE.replace('unit = "°C"', 'unit = "°C"\ncalibration = { offset = 2 }')
ONE_POINT, TWO_POINTS = 80, 150  # seconds
ROOM = '[channels.room]\ndevice = "card"\ntable = "holding"\naddress = 0\ntype = "int16"\nscale = 0.01\nunit = "°C"\n'


def run(text, folder, **options):
    bench = SmallBench()
    bench.card.holding[301] = 0
    bench.temperature = lambda: 20 + bench.volts / 10
    return run_fast(bench, text, folder, **options)


def temperatures(results):
    return [(result.point, round(result.values["t"].value, 6)) for result in results]


def stored_with(folder, text):
    """What `reduce` makes of the latest run, and the digest of each run's rig file."""
    with JournalReader(folder / "small.sqlite") as journal:
        digests = [hashlib.sha256(each.rig_file.encode()).hexdigest()[:12] for each in journal.runs()]
        return reduce_stored(parse_bench(text), journal, journal.run()), digests


def test_earlier_points_are_reduced_again_with_the_new_file(tmp_path):
    first = run(THREE, tmp_path, duration=TWO_POINTS)
    resumed = run(CALIBRATED, tmp_path, resume=True)
    assert temperatures(resumed.results) == [("low", 32), ("high", 42), ("top", 44)]
    assert resumed.outcome.results == resumed.results
    assert [window.point for window in resumed.windows] == ["top"]
    _, (old, new) = stored_with(tmp_path, CALIBRATED)
    assert [result.rig_file for result in first.results] == [old] * 2
    assert [(result.rig_file, result.flags) for result in resumed.results] == [(new, [])] * 3
    with JournalReader(tmp_path / "small.sqlite") as journal:
        assert journal.results(journal.run(1)) == first.results


@pytest.mark.parametrize(
    ("old", "new", "repeated"),
    [
        ("heater = 100", "heater = 120", ["low"]),
        ("fan = true", "fan = false", ["low", "high"]),
        ("set = { heater = 200 }", 'steps = [{ set = { heater = 200 }, wait = "5 s" }]', ["high"]),
        ("scale = 0.1\n", "scale = 0.2\n", ["low", "high"]),
        ("address = 300", "address = 301", ["low", "high"]),
        ("range = [0, 230]", "range = [0, 225]", []),
        ("above = 90", "above = 80", []),
        ("heater = 100", 'heater = "0.1 kV"', []),
    ],
)
def test_a_point_whose_settings_changed_is_repeated(tmp_path, old, new, repeated):
    run(THREE, tmp_path, duration=TWO_POINTS)
    resumed = run(THREE.replace(old, new), tmp_path, resume=True)
    assert [window.point for window in resumed.windows] == [*repeated, "top"]
    assert sorted(result.point for result in resumed.results) == ["high", "low", "top"]
    assert resumed.outcome.results == resumed.results
    assert all(name in resumed.messages("run")[-1] for name in repeated)


def test_points_that_are_gone_or_await_their_repeat_have_no_result(tmp_path):
    run(THREE, tmp_path)
    changed = THREE.replace('"top"', '"peak"').replace("heater = 100", "heater = 120")
    for _ in range(2):  # what was dropped stays dropped along a chain of runs
        resumed = run(changed, tmp_path, resume=True, duration=10)
        for results in (resumed.results, resumed.outcome.results, stored_with(tmp_path, changed)[0]):
            assert temperatures(results) == [("high", 40)]
    whole = run(changed, tmp_path, resume=True)
    for results in (whole.results, stored_with(tmp_path, changed)[0]):
        assert temperatures(results) == [("high", 40), ("low", 32), ("peak", 42)]


def test_a_channel_added_since_does_not_stand_in_the_way(tmp_path):
    run(THREE, tmp_path, duration=ONE_POINT)
    resumed = run(CALIBRATED + ROOM, tmp_path, resume=True)
    for results in (resumed.results, stored_with(tmp_path, CALIBRATED + ROOM)[0]):
        assert temperatures(results) == [("low", 32), ("high", 42), ("top", 44)]
        assert ["room" in result.values for result in results] == [False, True, True]


def test_a_point_that_cannot_be_reduced_again_is_flagged_and_its_file_shown(tmp_path):
    run(THREE, tmp_path, duration=ONE_POINT)
    with closing(sqlite3.connect(tmp_path / "small.sqlite")) as db, db:
        db.execute("DELETE FROM frames")
    resumed = run(CALIBRATED, tmp_path, resume=True)
    assert temperatures(resumed.results) == [("low", 30), ("high", 42), ("top", 44)]
    (flag,) = resumed.results[0].flags
    assert flag.startswith("reduced with an earlier rig file")
    _, (old, new) = stored_with(tmp_path, CALIBRATED)
    assert [result.rig_file for result in resumed.results] == [old, new, new]
    with JournalReader(tmp_path / "small.sqlite") as journal:
        report = report_of_run(journal, journal.run())
    assert report.count("[devices.card]") == 2
    assert min(report.count(old), report.count(new)) >= 2  # at its points, and at its text


def test_a_service_resumes_a_changed_file_on_request(tmp_path):
    run(THREE, tmp_path, duration=TWO_POINTS)
    at = {5: lambda daemon: daemon.commands.handle("resume", "a test")}
    resumed = run(
        CALIBRATED.replace("heater = 200", "heater = 150"), tmp_path, stay=True, duration=200, at=at
    )
    assert temperatures(resumed.results) == [("low", 32), ("high", 37), ("top", 44)]


@pytest.mark.parametrize("name", ["duct", "double_pipe", "finned_tube", "heat_pipe", "engine", "pipeline"])
def test_a_comment_or_a_length_changes_no_point_of_a_shipped_bench(name):
    old = parse_bench(rig_text(name))
    new = parse_bench(rig_text(name).replace('"8 ±', '"4 ±') + "\n# checked\n")
    assert unchanged_points(old, new) == {point.name for point in old.rig.points} != set()


def test_a_loops_target_means_something_else_once_its_channel_is_calibrated():
    def looped(text, gain=5):
        return parse_bench(
            text.replace("heater = 220", "hold = 60")
            + f'[loops.hold]\nchannel = "t"\noutput = "heater"\ngain = {gain}\nintegral = "60 s"\n'
        )

    assert unchanged_points(looped(THREE), looped(THREE, gain=8)) == {"low", "high", "top"}
    assert unchanged_points(looped(THREE), looped(CALIBRATED)) == {"low", "high"}


def test_the_real_worker_reduces_the_kept_points(tmp_path):
    (low,) = run(THREE, tmp_path, duration=ONE_POINT).results
    with Worker() as worker:
        job = worker.submit(
            reduce_kept, CALIBRATED, tmp_path / "rig.toml", tmp_path / "small.sqlite", 1, [flagged(low, "")]
        )
        assert temperatures(job.result()) == [("low", 32)]


def test_a_doubtful_point_is_measured_again_and_named_at_the_end(tmp_path):
    response = 'safe = 0\nresponse = { rise = "50 K", lag = "5 s", delay = "1 s" }'
    text = THREE.replace("safe = 0", response, 1)

    def run_with(kelvins_at_full_power, **options):
        bench, rise = SmallBench(), 0.0

        def temperature():  # read once a second
            nonlocal rise
            rise += (kelvins_at_full_power * (bench.volts / 230) ** 2 - rise) / 5
            return 20 + rise

        bench.temperature = temperature
        return run_fast(bench, text, tmp_path, **options)

    loose = run_with(20)
    assert "doubtful: low" in loose.messages("end")[-1]
    (tmp_path / "small.trip").unlink()
    resumed = run_with(50, resume=True)
    assert any("since they were doubtful: low" in message for message in resumed.messages("run"))
    assert [(result.point, result.flags) for result in resumed.results] == [
        ("low", []),
        ("high", []),
        ("top", []),
    ]
