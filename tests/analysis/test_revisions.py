"""A revision hides no point, and each command says which revision it shows."""

import hashlib
import json
from pathlib import Path

import pytest
from pyarrow import parquet

import rigdaq
from rigdaq.cli.main import main
from rigdaq.journal.reader import JournalReader
from tests.support.reducing import reduce_file
from tests.support.runs import run_fast
from tests.support.small_rig import PROGRAMME, SmallBench

CALIBRATED = PROGRAMME.replace('unit = "°C"', 'unit = "°C"\ncalibration = { offset = 2 }')


def digest(file):
    return hashlib.sha256(file.read_bytes()).hexdigest()[:12]


@pytest.fixture
def rig(tmp_path):
    (tmp_path / "rig.toml").write_text(CALIBRATED, encoding="utf-8")
    return tmp_path / "rig.toml"


@pytest.fixture
def command(rig, capsys):
    def call(name, *flags):
        capsys.readouterr()
        assert main([name, str(rig), *map(str, flags)]) == 0
        return capsys.readouterr()

    return call


def test_a_reduce_during_a_run_loses_no_later_point(rig, command):
    def revise(daemon):
        daemon.recorder.journal.flush()
        assert len(json.loads(command("reduce", "--json").out)) == 1

    run_fast(SmallBench(), PROGRAMME, rig.parent / "rigdaq-data", at={80: revise})
    results = json.loads(command("results", "--revision", 1, "--json").out)
    assert [(r["point"], r["values"]["t"]["value"], r["rig_file"], r["flags"]) for r in results] == [
        ("low", 27, digest(rig), []),
        ("high", 27, digest(rig), []),
    ]
    assert [row["t [°C]"] for row in json.loads(command("export", "--results", "--json").out)] == [27, 27]
    assert '<th class="number">high</th>' in Path(command("report").out.strip()).read_text()
    assert rigdaq.open_journal(rig).run().results(1).value.tolist() == [27, 27]


def test_later_points_that_the_revisions_file_cannot_reduce_are_flagged(rig, command):
    run = run_fast(SmallBench(), PROGRAMME, rig.parent / "rigdaq-data")
    with JournalReader(rig.parent / "rigdaq-data" / "small.sqlite") as journal:
        journal.save_revision(journal.run(), 0, PROGRAMME + '[method]\nkind = "uninstalled"', run.results[:1])
    low, high = json.loads(command("results", "--revision", 1, "--json").out)
    assert (low["flags"], high["values"]["t"]["value"]) == ([], 25)
    assert "the run's own result" in high["flags"][0]


@pytest.mark.parametrize("number", [0, 1])
def test_each_command_says_which_revision_it_shows(rig, command, number):
    run_fast(SmallBench(), PROGRAMME, rig.parent / "rigdaq-data")
    if number:
        command("reduce")
    said, flags, table = f"revision {number}", ["--revision", 1] * number, rig.parent / "results.parquet"
    assert said in command("results", *flags).out.partition("status")[0]
    as_json = command("results", "--json", *flags)
    assert said in as_json.err
    assert said in command("export", "--results", "-o", table, *flags).err
    about = parquet.read_schema(table).metadata
    assert about[b"revision"] == b"%d" % number
    assert about[b"rig_file"].decode() == json.loads(as_json.out)[0]["rig_file"] != ""
    assert "revision 0" in command("export").err
    report = command("report", *flags)
    assert said in report.err
    assert said in Path(report.out.strip()).read_text().partition("<h2>")[0]


@pytest.mark.parametrize("flags", [[], ["--rows"]])
def test_the_results_of_a_log_name_their_rig_file(tmp_path, flags):
    (tmp_path / "log.csv").write_text("time [s],t [°C]\n" + "".join(f"{n},20.00\n" for n in range(60)))
    results = reduce_file(tmp_path, '[steady]\nwindow = "10 s"', tmp_path / "log.csv", *flags)
    assert {result.rig_file for result in results} == {digest(tmp_path / "rig.toml")}
