from rigdaq.journal.reader import JournalReader
from tests.support.runs import run_fast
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
