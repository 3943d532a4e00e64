import io
import json
import shutil
import sqlite3
from contextlib import closing

import pytest

from rigdaq.base.records import Event
from rigdaq.cli.main import main
from rigdaq.journal import deletion
from rigdaq.journal.history import crash_notice, last_programme
from rigdaq.journal.reader import JournalReader
from rigdaq.journal.retention import Retention
from rigdaq.journal.writer import append_event
from rigdaq.service.lock import BenchLock
from tests.journal.test_journal import add, write_run


@pytest.fixture
def path(tmp_path, monkeypatch):
    """Three runs of five samples. Each sample reads its run's number."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(deletion, "_FRAMES_A_BATCH", 3)
    (tmp_path / "r.toml").write_text('[rig]\nname = "r"\n')
    for _ in range(3):
        record(tmp_path / "r.sqlite").close(9, "done")
    return tmp_path / "r.sqlite"


def record(path):
    writer = write_run(path)
    for seconds in range(5):
        add(writer, seconds, [writer.run_id])
    writer.add_event(Event(0, "note", "text", "info"))
    return writer


def command(name, *arguments):
    return main([name, "r.toml", "--data", ".", *map(str, arguments)])


def samples(path):
    with JournalReader(path) as journal:
        return {run.id: [row.frame.values[0] for row in journal.frames(run)] for run in journal.runs()}


def whole(*runs):
    return {run: [run] * 5 for run in runs}


def sql(path, statement):
    with closing(sqlite3.connect(path, isolation_level=None)) as db:
        return db.execute(statement).fetchall()


def test_a_backup_during_a_run_is_one_file_that_works_as_a_journal(path, tmp_path):
    (folder := tmp_path / "stick").mkdir()
    assert command("backup", folder / "copy") == 0
    writer = record(path)
    writer.flush()
    assert command("backup", folder / "copy") == 0
    writer.close(9, "done")
    with JournalReader(folder / "copy"):
        assert [file.name for file in folder.iterdir()] == ["copy"]
    shutil.copy(folder / "copy", path)
    record(path).close(9, "done")
    assert samples(path) == whole(1, 2, 3, 4, 5)
    assert sql(path, "PRAGMA journal_mode") == [("wal",)]


def test_a_backup_replaces_nothing_else(path, tmp_path):
    (tmp_path / "thesis").write_text("three years")
    (tmp_path / "link").symlink_to(path)
    shutil.copy(path, "other-journal")
    command("backup", "other-rig")
    sql("other-rig", "UPDATE runs SET rig = 'other'")
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    names = [file.name for file in before] + ["r.sqlite-wal", "r.trip", ".", "nowhere/copy"]
    assert {name: command("backup", name) for name in names} == dict.fromkeys(names, 2)
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before


def test_a_damaged_journal_leaves_the_earlier_backup(path, tmp_path):
    command("backup", "copy")
    ((page, size),) = sql(
        path, "SELECT rootpage, page_size FROM sqlite_master, pragma_page_size WHERE name = 'frames'"
    )
    with path.open("r+b") as file:
        file.seek((page - 1) * size)
        file.write(b"\xff" * 100)
    assert command("backup", "copy") == 1
    assert samples(tmp_path / "copy") == whole(1, 2, 3)


@pytest.mark.parametrize("gone", [[1], [2], [3], [3, 2, 1]])
def test_ids_stay_sound_after_deleting(path, tmp_path, gone):
    for run in (1, 2, 3):
        (tmp_path / f"r-run-{run}.html").touch()
        (tmp_path / f"r-run-{run}-revision-1.html").touch()
        sql(path, f"INSERT INTO revisions VALUES (NULL, {run}, 0, '', '[]')")
    for run in gone:
        assert command("delete", "--run", run, "--yes") == 0
    left = {1, 2, 3} - set(gone)
    assert {int(file.stem.split("-")[2]) for file in tmp_path.glob("*.html")} == left
    for table in ("frames", "events", "revisions"):
        assert {run for (run,) in sql(path, f"SELECT run FROM {table}")} == left
    append_event(path, Event(0, "reset", "text", "info"))
    writer = record(path)
    writer.next_run(9)
    writer.close(9, "done")
    assert samples(path) == whole(*left, 4) | {5: []}
    assert sql(path, "SELECT min(id) FROM frames WHERE run = 4") == [(16,)]
    assert crash_notice(path, 4) is None
    sql(path, "UPDATE frames SET time_us = time_us - 60000000 WHERE run < 4")
    with closing(sqlite3.connect(path, isolation_level=None)) as db:
        Retention(0.5, [], 4).prune(db)
    assert samples(path)[4] == [4]


def test_deleting_does_not_revive_an_older_programme(path):
    sql(path, "UPDATE runs SET programme = 1, outcome = NULL, ended_us = NULL")
    assert last_programme(path, 4).cut_off
    command("delete", "--run", 3, "--yes")
    assert not last_programme(path, 4).cut_off


def test_a_run_in_use_is_not_deleted(path, tmp_path, capsys):
    sql(path, "UPDATE runs SET programme = 1 WHERE id < 3")
    sql(path, "UPDATE runs SET resumes = 1 WHERE id = 2")
    with BenchLock("r", tmp_path, None, []):
        for run, cause in {1: "run 2 resumes", 2: "asked to resume", 3: "is writing"}.items():
            assert command("delete", "--run", run, "--yes") == 1
            assert cause in capsys.readouterr().err
        assert samples(path) == whole(1, 2, 3)
        sql(path, "UPDATE runs SET programme = 1")
        assert command("delete", "--run", 2, "--yes") == 0


@pytest.mark.parametrize(
    ("terminal", "answer", "left"),
    [(False, "y\n", [1]), (True, "\n", [1]), (True, "", [1]), (True, "y\n", [])],
)
def test_it_asks_first(path, monkeypatch, terminal, answer, left):
    keyboard = io.StringIO(answer)
    keyboard.isatty = lambda: terminal
    monkeypatch.setattr("sys.stdin", keyboard)
    assert command("delete", "--run", 1) == len(left)
    assert samples(path) == whole(*left, 2, 3)


def test_it_names_the_publishers_that_lack_the_run(path, tmp_path, capsys):
    (tmp_path / "r.toml").write_text('[rig]\nname = "r"\n[mqtt]\nurl = "mqtt://127.0.0.1"\n')
    with JournalReader(path) as journal:
        journal.save_cursor("influx lab", {"frames": [[0, 7], [8, 15]], "events": [[0, 3]]})
    for run, unsent in {1: ["mqtt"], 2: ["influx lab", "mqtt"], 3: ["mqtt"]}.items():
        command("delete", "--run", run, "--yes", "--json")
        assert json.loads(capsys.readouterr().out) == {"deleted": run, "unsent": unsent}
