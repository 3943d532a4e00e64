import sqlite3
from contextlib import closing

import numpy as np
import pytest

from rigdaq.acquisition.frame import Frame
from rigdaq.base.errors import InputError
from rigdaq.base.records import Column, Layout
from rigdaq.journal.reader import JournalReader
from rigdaq.journal.writer import JournalWriter
from tests.support.servers import wait_for


def write_run(path, channels=1):
    layout = Layout(tuple(Column(f"c{i}", "°C") for i in range(channels)))
    return JournalWriter(path, rig="r", rig_file="text", layout=layout, started_us=0)


def add(writer, seconds, values):
    values = np.array(values, float)
    writer.add_frame(
        Frame(seconds, seconds * 10**6, values, np.isnan(values).astype(np.uint8)), np.array([]), "x"
    )


def test_runs_keep_their_own_frames(tmp_path):
    path = tmp_path / "r.sqlite"
    for rows in ([[1.5]], [], [[2, np.nan], [3, 4]]):
        writer = write_run(path, len(rows[0]) if rows else 1)
        for seconds, values in enumerate(rows):
            add(writer, seconds, values)
        assert writer.close(9, "done") == 0
    with JournalReader(path) as journal:
        found = [[row.frame.quality.tolist() for row in journal.frames(run)] for run in journal.runs()]
    assert found == [[[0]], [], [[0, 1], [0, 0]]]


def test_a_full_disk_loses_nothing(tmp_path):
    writer, notices = write_run(tmp_path / "r.sqlite", 100), []
    writer.on_notice = notices.append
    writer._db.execute("PRAGMA max_page_count = 12")
    for seconds in range(200):
        add(writer, seconds, [seconds] * 100)
    wait_for(lambda: notices)
    writer._db.execute("PRAGMA max_page_count = 100000")
    assert writer.close(0, "done") == 0
    assert ["full" in notices[0].message, "nothing was lost" in notices[-1].message] == [True, True]
    with JournalReader(writer.path) as journal:
        assert [row.frame.values[0] for row in journal.frames(journal.run())] == list(range(200))


@pytest.mark.parametrize(
    ("statement", "message"),
    [("PRAGMA user_version = 99", "needs a newer"), ("PRAGMA application_id = 1", "not a rigdaq")],
)
def test_other_files_are_refused(tmp_path, statement, message):
    path = tmp_path / "r.sqlite"
    write_run(path).close(0, "done")
    with closing(sqlite3.connect(path)) as db:
        db.execute(statement)
    with pytest.raises(InputError, match=message):
        write_run(path)
