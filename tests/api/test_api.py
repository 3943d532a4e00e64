import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rigdaq
from rigdaq.commands.requests import REQUESTS
from rigdaq.simulation.benches import make_simulator
from tests.support.runs import rigdaq as command
from tests.support.runs import rigdaq_json, running, served_rig
from tests.support.servers import wait_for
from tests.support.small_rig import PROGRAMME, SmallBench, quick

PAGE = (Path(__file__).parents[2] / "docs" / "api.md").read_text()


@pytest.fixture
def night(simulated_run, tmp_path, monkeypatch):
    """A folder as a user finds it in the morning, and an export that stands for another logger's file."""
    folder = simulated_run("duct")[2]
    monkeypatch.chdir(tmp_path)
    Path("rigdaq-data").mkdir()
    shutil.copy(folder / "duct.sqlite", "rigdaq-data")
    shutil.copy(folder / "rig.toml", "duct.toml")
    command("export", "duct.toml", "-o", "last-week.csv")
    return rigdaq.open_journal("duct.toml").run()


def values_in(printed):
    return [value["value"] for result in printed for value in result["values"].values()]


def test_the_examples_of_the_manual(night, tmp_path):
    first, second, third = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)

    def run(code):
        done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    printed = run(first + second)
    assert len(first.splitlines()) < 15 and Path("t0F.png").exists() and "plateau 1" in printed
    before, after = (
        t.set_index("quantity").value for t in (night.results(), rigdaq.reduce("corrected.toml", night))
    )
    assert (after["alpha_inner"] / before["alpha_inner"]).tolist() == pytest.approx([400 / 398] * 3, rel=1e-3)
    assert rigdaq.open_journal("duct.toml").runs().revisions.tolist() == [0]
    with served_rig(*make_simulator("duct"), tmp_path) as rig:
        rig = rig.rename("duct.toml")
        with running("run", rig, "--stay") as daemon:
            wait_for(lambda: "started" in daemon.log.read_text() and rigdaq.connect(rig).status()["time"])
            assert "nothing has tripped" in run("import rigdaq\n" + third)


def test_the_tables_hold_what_the_command_line_prints(night):
    assert night.results().value.tolist() == values_in(rigdaq_json("results", "duct.toml"))
    exported, readings = (
        pd.read_csv("last-week.csv", index_col=0),
        night.readings(),
    )
    assert np.allclose(exported, readings, rtol=1e-14, atol=0) and readings.attrs["units"]["t0F"] == "°C"
    log = rigdaq.read_log("last-week.csv")
    assert abs(log.readings().index - readings.index).max() < pd.Timedelta("1 ms")
    found, printed = rigdaq.plateaus(log), rigdaq_json("steady", "last-week.csv")["steady"]
    assert found.t0F.tolist() == [stretch["means"]["t0F"]["value"] for stretch in printed] != []
    assert rigdaq.reduce("duct.toml", log).value.tolist() == values_in(
        rigdaq_json("reduce", "duct.toml", "last-week.csv")
    )
    assert rigdaq.open_journal("rigdaq-data/duct.sqlite").runs().outcome.tolist() == ["done"]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: rigdaq.open_journal("duct.toml").run(9), "results duct.toml --run 9"),
        (lambda: rigdaq.open_journal("duct.toml", data="elsewhere"), "runs duct.toml --data elsewhere"),
        (lambda: rigdaq.read_log("none.csv"), "steady none.csv"),
        (lambda: rigdaq.plateaus("last-week.csv", channels="t0"), "steady last-week.csv --channels t0"),
        (lambda: rigdaq.connect("duct.toml").abort(), "abort duct.toml"),
    ],
)
def test_an_exception_carries_the_command_lines_message(night, call, words):
    with pytest.raises(rigdaq.RigdaqError) as error:
        call()
    printed = command(*words.split(), status=error.value.exit_status).stderr.splitlines()[-1]
    assert str(error.value).endswith(printed)


def test_a_daemon_is_reached_through_its_page_and_read_while_it_writes(tmp_path):
    text = quick(PROGRAMME) + '[web]\nlisten = "127.0.0.1:0"\ntoken_env = "TOKEN"\n'
    with (
        served_rig(SmallBench(), text, tmp_path) as rig,
        running("run", rig, "--stay", env={"TOKEN": "sesame"}) as daemon,
    ):
        url = wait_for(lambda: re.search(r"page is at (\S+)", daemon.log.read_text()))[1]
        bench = rigdaq.connect(url, token="sesame")
        wait_for(lambda: bench.status()["time"])
        with pytest.raises(rigdaq.Refused, match="token"):
            rigdaq.connect(url).start()
        with pytest.raises(rigdaq.Refused, match="unknown command"):
            bench.safe()
        with pytest.raises(rigdaq.Refused, match="resume must be true or false"):
            bench.start(resume="yes")
        assert bench.start(resume=True) == "the programme starts"
        run = rigdaq.open_journal(rig).run()
        wait_for(lambda: run.outputs().heater.max() == 100)
        assert run.outcome.name == "not ended"
        bench.abort()
    with pytest.raises(rigdaq.NotRunning):
        bench.status()


def test_every_public_name_is_documented_and_importing_loads_none():
    assert all(getattr(rigdaq, name).__doc__ and name in PAGE for name in rigdaq.__all__)
    assert all(getattr(rigdaq.Connection, name).__doc__ for name in REQUESTS)
    code = "import json, sys, rigdaq.cli.main; rigdaq.cli.main.build_parser(); print(json.dumps(list(sys.modules)))"
    loaded = json.loads(subprocess.check_output([sys.executable, "-c", code]))
    assert "rigdaq" in loaded and not {"numpy", "pandas", "pydantic", "asyncio", "rigdaq.base.records"} & set(
        loaded
    )
