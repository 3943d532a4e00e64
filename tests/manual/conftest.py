"""A folder with the files and stored runs that the manual's examples speak of."""

import shutil
import sqlite3
from contextlib import closing

import pandas as pd
import pytest

from rigdaq.cli.main import main
from rigdaq.simulation.benches import rig_text
from tests.manual.examples import ROOT

LATEST_RUN = 7  # the highest that an example names


def add_earlier_runs(journal):
    """The journal's one run becomes the latest. Those before it have its results, but no samples."""
    with closing(sqlite3.connect(journal)) as database, database:
        for table in ("frames", "events", "windows", "results"):
            database.execute(f"UPDATE {table} SET run = ?", [LATEST_RUN])
        (_, *run) = database.execute("SELECT * FROM runs").fetchone()
        for number in range(2, LATEST_RUN + 1):
            database.execute(f"INSERT INTO runs VALUES ({number}{', ?' * len(run)})", run)
        for number in range(1, LATEST_RUN):
            database.execute(
                "INSERT INTO results (run, time_us, result) SELECT ?, time_us, result FROM results WHERE run = ?",
                [number, LATEST_RUN],
            )


@pytest.fixture(scope="session")
def laboratory_files(simulated_run, tmp_path_factory):
    folder = tmp_path_factory.mktemp("laboratory")
    data = folder / "rigdaq-data"
    data.mkdir()
    for bench in ("duct", "cylinder", "engine"):
        (folder / f"{bench}.toml").write_text(rig_text(bench), encoding="utf-8")
        add_earlier_runs(shutil.copy(simulated_run(bench)[2] / f"{bench}.sqlite", data))
    for specimen in ("smooth", "rough"):
        shutil.copy(folder / "cylinder.toml", folder / f"{specimen}.toml")
    shutil.copy(ROOT / "config" / "blank.toml", folder / "mine.toml")

    def exported(bench, name):
        rig, log = folder / f"{bench}.toml", folder / name
        assert main(["export", str(rig), "--data", str(data), "-o", str(log)]) == 0
        return log

    shutil.copy(exported("duct", "last-week.csv"), folder / "rod.txt")
    engine = pd.read_csv(exported("engine", "engine.csv"), index_col="time", parse_dates=True)
    gases = [heading for heading in engine if heading.endswith("[%]")]
    engine.drop(columns=gases).to_csv(folder / "brake.csv")
    engine[gases].shift(90, freq="s").to_csv(folder / "gas.csv")  # the analyser's clock is ahead
    return folder


@pytest.fixture
def laboratory(laboratory_files, tmp_path, monkeypatch):
    """Works in a fresh copy."""
    shutil.copytree(laboratory_files, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("RIGDAQ_DATA", raising=False)
    return tmp_path
