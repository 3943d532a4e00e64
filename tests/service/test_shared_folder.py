"""The service's user and the people in its group use one data folder."""

import os
import stat
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from rigdaq.base.shipped_files import shipped
from tests.support.runs import rigdaq, run_fast
from tests.support.small_rig import LOGGER, SmallBench

READ_AS_A_STRANGER = """
import os, pathlib, sys
from rigdaq.journal.reader import JournalReader
if os.geteuid() == 0:
    os.setuid(65534)
with JournalReader(pathlib.Path(sys.argv[1])) as journal:
    print(len(list(journal.frames(journal.run()))))
"""


@pytest.mark.parametrize("shared", [True, False])
def test_the_group_may_write_the_files_only_in_a_folder_like_the_units(tmp_path, shared):
    mode = (shipped("systemd") / "rigdaq@.service").read_text().split("StateDirectoryMode=")[1].split()[0]
    tmp_path.chmod(int(mode, 8) if shared else 0o755)
    modes, umask = {}, os.umask(0o022)
    try:
        look = lambda _: modes.update({path.name: path.stat().st_mode for path in tmp_path.glob("small.*")})  # noqa: E731
        run_fast(SmallBench(), LOGGER, tmp_path, duration=3, at={2: look})
    finally:
        os.umask(umask)
    endings = ("lock", "trip", "sqlite", "sqlite-wal", "sqlite-shm")
    assert {name: bool(mode & stat.S_IWGRP) for name, mode in modes.items()} == {
        f"small.{ending}": shared for ending in endings
    }


@pytest.mark.parametrize("folder_mode", [0o777, 0o555])
def test_one_who_may_only_read_can_and_leaves_nothing_that_locks_the_daemon_out(folder_mode):
    with tempfile.TemporaryDirectory(prefix="a ?#% ") as name:
        folder = Path(name)
        run_fast(SmallBench(), LOGGER, folder, duration=3)
        (folder / "small.sqlite").chmod(0o444)
        folder.chmod(folder_mode)
        before = set(folder.iterdir())
        command = [sys.executable, "-c", READ_AS_A_STRANGER, folder / "small.sqlite"]
        assert subprocess.check_output(command) == b"4\n"
        assert set(folder.iterdir()) == before


def test_a_report_takes_the_place_of_an_earlier_file_and_does_not_write_into_it(tmp_path):
    theirs, report = tmp_path / "theirs", tmp_path / "small-run-1.html"
    theirs.write_text("earlier")
    (tmp_path / "rig.toml").write_text(LOGGER, encoding="utf-8")
    for write in (
        lambda: run_fast(SmallBench(), LOGGER, tmp_path, duration=3, reports=True),
        lambda: rigdaq("report", tmp_path / "rig.toml", "--data", tmp_path),
    ):
        report.unlink(missing_ok=True)
        report.hardlink_to(theirs)
        write()
        assert theirs.read_text() == "earlier" and "</html>" in report.read_text(encoding="utf-8")
