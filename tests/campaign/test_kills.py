"""The real process, killed at random moments."""

import os
import random
import sqlite3
import time
from contextlib import closing

from rigdaq.journal.reader import JournalReader
from tests.support.runs import rigdaq, running, served_rig
from tests.support.servers import Influxd, wait_for
from tests.support.small_rig import LOGGER, SmallBench

KILLS = int(os.environ.get("RIGDAQ_KILLS", "4"))
TELLING_READS = 4  # one checks the connection and two may be lost, so one must be stored


def test_a_kill_costs_at_most_two_samples(tmp_path):
    rng, bench, served = random.Random(1), SmallBench(), []
    bench.temperature = lambda: served.append(None) or len(served) / 100  # each reading is its own number
    path = tmp_path / "rigdaq-data" / "small.sqlite"
    with Influxd(tmp_path) as influx:
        text = LOGGER.replace('"1 s"', '"0.5 s"') + f'[influx]\nurl = "{influx.url}"\ndatabase = "lab"\n'
        with served_rig(bench, text, tmp_path) as rig:
            for kill in range(KILLS):
                before = len(served)
                # Every other kill waits for samples to lose. The rest may fall in the start.
                awaited = before + (1 if kill % 2 else TELLING_READS)
                with running("run", rig):
                    wait_for(lambda awaited=awaited: len(served) >= awaited)
                    time.sleep(rng.uniform(0, 3))
                if len(served) - before >= TELLING_READS:
                    with JournalReader(path) as journal:
                        rows = list(journal.frames(journal.run()))
                    last = max(row.frame.values[0] for row in rows if not row.frame.quality[0])
                    assert len(served) - round(last * 100) <= 2
                with closing(sqlite3.connect(path)) as db:
                    assert db.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
            assert (
                "cut off" in rigdaq("run", rig, "--for", "1 s").stderr + rig.with_suffix(".log").read_text()
            )
        with JournalReader(path) as journal:
            frames = [row.frame for row in journal.frames_after(0, 10**6) if not row.frame.quality[0]]
        assert [row["t"] for row in influx.query("SELECT t FROM readings", "lab")] == [
            f.values[0] for f in frames
        ]
