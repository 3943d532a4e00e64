import pytest

from rigdaq.base.errors import InputError
from rigdaq.journal.reader import JournalReader
from rigdaq.loading import parse_bench
from rigdaq.simulation.fast_clock import FastClock
from tests.support.runs import rigdaq, run_fast
from tests.support.servers import Influxd
from tests.support.small_rig import LOGGER, SmallBench

KEEP = '[journal]\nkeep = "5 min"\n'


def kept(folder):
    with JournalReader(folder / "small.sqlite") as journal:
        return [(row.run, row.frame.elapsed) for row in journal.frames_after(0, 10**6)]


def test_nothing_is_deleted_unless_allowed(tmp_path):
    assert len(run_fast(SmallBench(), LOGGER, tmp_path, duration=1000).rows) == 1001


def test_old_samples_go_but_not_those_of_a_point(tmp_path):
    run = run_fast(SmallBench(), LOGGER + KEEP + '[steady]\nwindow = "20 s"', tmp_path, duration=2000)
    elapsed, window = {seconds for _, seconds in kept(tmp_path)}, run.windows[0]
    assert elapsed >= {*range(1700, 2001), *range(int(window.start), int(window.end) + 1)}
    assert not elapsed & set(range(100, 1500))


def test_what_a_publisher_has_not_sent_is_kept(tmp_path):
    with Influxd(tmp_path) as influx:
        text = LOGGER + KEEP + f'[influx]\nurl = "{influx.url}"\ndatabase = "lab"\n'
        influx.stop()
        run_fast(SmallBench(), text, tmp_path, duration=1000)
        assert len(kept(tmp_path)) == 1001
        influx.start()
        run_fast(SmallBench(), text, tmp_path, duration=1)
        assert len(influx.query("SELECT t FROM readings", "lab")) == 1003
        run_fast(SmallBench(), text, tmp_path, duration=1500)
    assert (1, 0) not in kept(tmp_path)


def test_a_step_of_the_wall_clock_makes_no_sample_old(tmp_path):
    clock, text = FastClock(), LOGGER + KEEP.replace("5 min", "30 d")
    clock.epoch_us -= 365 * 86_400 * 10**6  # a board without a clock of its own
    at = {150.5: lambda _: setattr(clock, "epoch_us", FastClock().epoch_us)}
    run_fast(SmallBench(), text, tmp_path, duration=500, clock=clock, at=at)
    run_fast(SmallBench(), text, tmp_path, duration=500)
    assert len(kept(tmp_path)) == 1002


def test_the_time_between_runs_counts(tmp_path):
    for days in (40, 20, 0):
        clock = FastClock()
        clock.epoch_us -= days * 86_400 * 10**6
        run_fast(SmallBench(), LOGGER + KEEP.replace("5 min", "30 d"), tmp_path, duration=10, clock=clock)
    assert [run for run, _ in kept(tmp_path)] == [2] * 11 + [3] * 11


def test_samples_must_outlast_the_point_that_needs_them():
    with pytest.raises(InputError, match=r"journal\.keep: must be longer than the 20 min"):
        parse_bench(LOGGER + KEEP + '[steady]\naverage = "10 min"')


def test_an_export_says_that_samples_are_gone(tmp_path):
    (rig := tmp_path / "rig.toml").write_text(LOGGER + KEEP, encoding="utf-8")
    for seconds in (10, 1000, 10):
        run_fast(SmallBench(), LOGGER + KEEP, tmp_path / "rigdaq-data", duration=seconds)
    said = [rigdaq("export", rig, "--run", run).stderr for run in (1, 2, 3)]
    assert "no samples of run 1" in said[0] and "deleted old samples of run 2" in said[1]
    assert "samples" not in said[2]
