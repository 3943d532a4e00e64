"""A journal that a release wrote opens whole. format-1.json is what that release printed for it."""

import gzip
import hashlib
import json
import os
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

import rigdaq
from rigdaq.journal.reader import JournalReader
from rigdaq.journal.schema import VERSION
from rigdaq_simulators.benches.duct import DuctBench
from tests.support.runs import rigdaq as command
from tests.support.runs import rigdaq_json, run_fast

HERE = Path(__file__).parent
EXPORTED = "77bcceca42ef243aaf75d451c16f5251b005d0443c7325db213938c0b5ef1835"  # by the release, in UTC


@pytest.fixture
def old(tmp_path):
    (tmp_path / "duct.sqlite").write_bytes(gzip.decompress((HERE / "format-1.sqlite.gz").read_bytes()))
    return HERE / "rigs" / "duct.toml", "--data", tmp_path


def test_its_results_and_their_revision_are_as_they_were(old):
    then = json.loads((HERE / "format-1.json").read_text())
    for number, part in enumerate(("results", "revision")):
        now = rigdaq_json("results", *old, "--revision", number)
        assert [{key: a[key] for key in b} for a, b in zip(now, then[part], strict=True)] == then[part]


def test_its_samples_are_exported_as_they_were(old):
    text = command("export", *old, env=os.environ | {"TZ": "UTC"}).stdout
    assert EXPORTED in {hashlib.sha256(t.encode()).hexdigest() for t in (text, text.replace("\n", "\r\n"))}


def test_it_can_be_reported_and_reduced_again(old, tmp_path):
    assert "170 V" in Path(command("report", *old).stdout.strip()).read_text()
    run = rigdaq.open_journal(tmp_path / "duct.sqlite").run()
    assert (run.outcome.name, run.outcome.reason, len(run.readings())) == (
        "done",
        "all points are recorded",
        370,
    )
    then, now = (
        table.set_index(["point", "quantity"]) for table in (run.results(), rigdaq.reduce(old[0], run))
    )
    assert ((now.value[then.index] - then.value).abs() <= then.u).all()


def test_a_daemon_migrates_it_and_runs_on_with_the_old_run_whole(old, tmp_path):
    def first_run():
        with JournalReader(tmp_path / "duct.sqlite") as journal:
            run = journal.run(1)
            frames = journal.raw_frames(run.first_frame, journal.frame_at(run, float("inf")), 1)
            parts = (journal.events, journal.windows, journal.results, journal.revisions)
            return run, frames, [read(run) for read in parts]

    def version():
        with closing(sqlite3.connect(tmp_path / "duct.sqlite")) as db:
            return db.execute("PRAGMA user_version").fetchone()[0]

    before = first_run()
    assert (version(), before[0].about, len(before[1])) == (1, {}, 370)
    new = run_fast(DuctBench(), old[0].read_text(), tmp_path, duration=5, about={"operator": "Ada"})
    assert (version(), first_run()) == (VERSION, before)
    assert (new.outcome.name, new.rows[0].run, new.rows[0].id) == ("stopped", 2, 371)
    assert list(rigdaq.open_journal(tmp_path / "duct.sqlite").runs().about) == [{}, {"operator": "Ada"}]
