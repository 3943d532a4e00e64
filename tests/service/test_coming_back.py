import re
import socket
import sqlite3
import subprocess
from contextlib import closing
from pathlib import Path

from tests.support.runs import RIGDAQ, served_rig
from tests.support.small_rig import LOGGER, SmallBench, quick

UNIT = Path(__file__).parents[2] / "systemd/rigdaq@.service"
FINAL_STATUS = int(re.search(r"^RestartPreventExitStatus=(\d+)$", UNIT.read_text(), re.MULTILINE)[1])


def run(rig, folder):
    command = [RIGDAQ, "run", rig, "--for", "0.2s", "--data", folder]
    ended = subprocess.run(command, capture_output=True, text=True, timeout=100)
    return ended.returncode, ended.stdout + ended.stderr


def test_a_busy_port_and_a_locked_journal_are_tried_again(tmp_path):
    taken = socket.create_server(("127.0.0.1", 0))
    text = quick(LOGGER) + f'[web]\nlisten = "127.0.0.1:{taken.getsockname()[1]}"\n'
    with taken, served_rig(SmallBench(), text, tmp_path) as rig:
        status, said = run(rig, tmp_path)
        assert (status, "cannot listen" in said) == (1, True)
        taken.close()
        assert run(rig, tmp_path)[0] == 0
        with closing(sqlite3.connect(tmp_path / "small.sqlite")) as db:
            db.execute("BEGIN IMMEDIATE")
            status, said = run(rig, tmp_path)
        assert (status, "locked" in said) == (1, True)
    assert FINAL_STATUS != 1


def test_a_broken_rig_file_is_not_tried_again(tmp_path):
    (tmp_path / "rig.toml").write_text(LOGGER.replace("1 s", "1 kg"))
    assert run(tmp_path / "rig.toml", tmp_path)[0] == FINAL_STATUS
