import shutil
import sqlite3
from contextlib import closing

import pytest

import rigdaq
from rigdaq.cli.main import main
from rigdaq.journal import checkpoints, mounts
from rigdaq.journal.backup import back_up
from rigdaq.journal.reader import JournalReader
from tests.journal.test_journal import add, write_run
from tests.support.runs import run_fast
from tests.support.servers import wait_for
from tests.support.small_rig import PROGRAMME, SmallBench


def writing(path, frames=3, channels=1):
    writer = write_run(path, channels)
    for seconds in range(frames):
        add(writer, seconds, [seconds] * channels)
    writer.flush()
    return writer


def look(path):
    with JournalReader(path) as journal:
        return journal.last_id("frames"), bool(journal.warnings())


@pytest.mark.parametrize(("frames", "channels"), [(3, 1), (700, 1000)], ids=["young", "after a checkpoint"])
def test_only_a_copy_without_its_wal_is_called_short(tmp_path, frames, channels):
    writer = writing(tmp_path / "r.sqlite", frames, channels)
    add(writer, frames, [0] * channels)
    writer.flush()
    shutil.copy(writer.path, tmp_path / "short.sqlite")
    for ending in ("", "-wal"):  # as a crash leaves it
        shutil.copy(f"{writer.path}{ending}", tmp_path / f"crashed.sqlite{ending}")
    assert look(writer.path) == (frames + 1, False)
    assert (tmp_path / "r.sqlite-wal").stat().st_size <= checkpoints.WAL_BYTES
    writer.close(9, "done")
    for _ in range(2):  # the first look folds the -wal file in
        assert look(tmp_path / "crashed.sqlite") == (frames + 1, False)
        assert look(tmp_path / "short.sqlite")[1]
    back_up(tmp_path / "short.sqlite", tmp_path / "backup.sqlite", "r")
    assert look(tmp_path / "backup.sqlite")[1]


def test_every_reader_tells_of_a_short_copy(tmp_path, capsys):
    copy, rig = tmp_path / "small.sqlite", tmp_path / "small.toml"
    rig.write_text(PROGRAMME)
    live = tmp_path / "live"
    run_fast(SmallBench(), PROGRAMME, live, at={5.5: lambda daemon: shutil.copy(daemon.recorder.path, copy)})
    for command in ("runs", "results", "export", "report"):
        assert main([command, str(rig), "--data", str(tmp_path)]) == 0
        assert "without its -wal file" in capsys.readouterr().err
    assert "without its -wal file" in (tmp_path / "small-run-1.html").read_text()
    with pytest.warns(UserWarning, match="without its -wal file"):
        rigdaq.open_journal(copy)
    write_run(copy).close(9, "done")
    with JournalReader(copy) as journal:
        assert "without its -wal file" in journal.events(journal.run(1))[-1].message


def test_a_clean_end_leaves_one_whole_file_also_beside_a_reader(tmp_path):
    writer = writing(tmp_path / "r.sqlite")
    with JournalReader(writer.path):
        writer.close(9, "done")
        shutil.copy(writer.path, tmp_path / "copy")
    assert sorted(file.name for file in tmp_path.iterdir()) == ["copy", "r.sqlite"]
    assert look(tmp_path / "copy") == (3, False)


def test_a_journal_restored_from_vacuum_into_is_written_beside_a_reader(tmp_path):
    writing(tmp_path / "r.sqlite").close(9, "done")
    with closing(sqlite3.connect(tmp_path / "r.sqlite")) as db:
        db.execute("VACUUM INTO ?", (str(tmp_path / "restored"),))
    writer = writing(tmp_path / "restored")
    with closing(sqlite3.connect(writer.path)) as db:
        assert db.execute("PRAGMA journal_mode").fetchone() == ("wal",)
    writer.close(9, "done")
    assert look(writer.path) == (6, False)


def test_a_publishers_connection_makes_no_checkpoint(tmp_path):
    writer = writing(tmp_path / "r.sqlite")
    size = writer.path.stat().st_size
    with JournalReader(writer.path) as journal:
        journal.save_cursor("large", "x" * 2 * checkpoints.WAL_BYTES)
    assert writer.path.stat().st_size == size
    writer.close(9, "done")


def test_a_replaced_journal_is_rescued_and_its_replacement_is_unharmed(tmp_path):
    writing(tmp_path / "other", frames=1).close(9, "done")
    writer = writing(tmp_path / "r.sqlite")
    (tmp_path / "other").replace(writer.path)
    add(writer, 3, [3])
    wait_for(lambda: writer.loss)
    writer.close(9, "failed")
    (rescued,) = tmp_path.glob("r-rescued-*.sqlite")
    assert (look(rescued), look(writer.path)) == ((4, False), (1, False))


def test_a_deleted_wal_file_is_noticed_and_loses_nothing(tmp_path):
    writer = writing(tmp_path / "r.sqlite")
    (tmp_path / "r.sqlite-wal").unlink()
    writer.close(9, "done")
    assert (writer.loss, look(writer.path)) == ("r.sqlite-wal was deleted or moved", (3, False))


def test_a_backup_copied_onto_a_journal_in_use_is_noticed(tmp_path):
    writing(tmp_path / "r.sqlite").close(9, "done")
    back_up(tmp_path / "r.sqlite", tmp_path / "backup", "r")
    writer = writing(tmp_path / "r.sqlite")
    shutil.copy2(tmp_path / "backup", writer.path)
    writer.close(9, "done")
    assert writer.loss == "r.sqlite was overwritten"


def test_a_run_warns_of_a_network_file_system(tmp_path, monkeypatch):
    table = tmp_path / "mounts"
    table.write_text(
        f"/dev/a / ext4 rw 0 0\nnas:/x {tmp_path}/lab\\040share nfs4 rw 0 0\n"
        f"/dev/b {tmp_path}/lab\\040share/stick vfat rw 0 0\n"
    )
    monkeypatch.setattr(mounts, "MOUNT_TABLE", table)
    assert not mounts.network_warning(tmp_path / "lab share/stick/r.sqlite")
    run_fast(SmallBench(), PROGRAMME, tmp_path / "lab share")
    with JournalReader(tmp_path / "lab share/small.sqlite") as journal:
        assert any("network file system (nfs4)" in event.message for event in journal.events(journal.run()))
