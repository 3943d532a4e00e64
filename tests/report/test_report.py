import csv
import io
import json
import math
import re
from dataclasses import replace

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyarrow import parquet

from rigdaq.base.records import Steadiness, Value
from rigdaq.journal.reader import JournalReader
from rigdaq.journal.series import Series, thin, with_gaps
from rigdaq.report.run import report_of_run
from rigdaq.report.trends import worst_channel
from rigdaq.simulation.benches import bench_names
from rigdaq.units.rounding import with_uncertainty
from tests.support.awkward import AWKWARD, NAMES
from tests.support.runs import rigdaq, rigdaq_json, run_fast
from tests.support.small_rig import PROGRAMME, SmallBench


def report(folder):
    with JournalReader(next(folder.glob("*.sqlite"))) as journal:
        return report_of_run(journal, journal.run())


@pytest.mark.parametrize("name", bench_names())
def test_each_benchs_report_is_whole_and_self_contained(simulated_run, name):
    run, _, folder = simulated_run(name)
    text = report(folder)
    assert text.index("Simulated run") < text.index("all points are recorded") < text.index("<h2>")
    assert all(with_uncertainty(value) in text for result in run.results for value in result.values.values())
    assert text.count('<img src="data:') >= 2
    assert not re.search(r'(src|href)="(?!data:)', text)
    assert len(text) < 5e6


def test_each_point_has_its_evidence_drawn_even_if_a_loops_power_was_the_least_steady(
    simulated_run, monkeypatch
):
    run, _, folder = simulated_run("double_pipe")
    drawn = []
    monkeypatch.setattr("rigdaq.report.run.plot_evidence", lambda _, stretches: drawn.extend(stretches))
    restless = {"the power of heater": Steadiness(0.5, 0.5, None, "%")}
    results = [replace(result, steady=result.steady | restless) for result in run.results]
    monkeypatch.setattr(JournalReader, "results", lambda *_: results)
    report(folder)
    assert all(worst_channel(result).startswith("the power of") for result in results)
    assert [result.point for result, *_ in drawn] == [result.point for result in run.results]


def test_a_tripped_run_says_so_first(tmp_path):
    run_fast(SmallBench(lambda: 95), PROGRAMME, tmp_path)
    assert re.search(r'outcome bad">\s*<strong>tripped:</strong> t 95 °C is above 90 °C', report(tmp_path))


@pytest.mark.parametrize(
    ("value", "u", "shown"),
    [
        (2.88764, 0.0423, "2.888 ± 0.042"),
        (14680.3, 153, "14680 ± 150"),
        (1.0, 0.0996, "1.00 ± 0.10"),
        (-0.0001, 0.5, "0.00 ± 0.50"),
    ],
)
def test_rounding_by_the_uncertainty(value, u, shown):
    assert with_uncertainty(Value(value, u, "")) == shown


@given(st.lists(st.floats(-1e6, 1e6), min_size=3, max_size=200), st.integers(1, 50))
def test_thinning_keeps_the_extremes_in_order(values, each):
    thinned = thin(Series(np.arange(float(len(values))), np.array(values)[:, None]), each)
    assert (thinned.values.min(), thinned.values.max()) == (min(values), max(values))
    assert (np.diff(thinned.times) > 0).all()
    assert len(thinned.times) <= 2 * math.ceil(len(values) / each)


def test_missing_rows_are_a_break():
    times = np.r_[0:10, 100:110].astype(float)
    assert np.isnan(with_gaps(Series(times, times[:, None])).values[10, 0])


def test_exports_keep_names_as_text(tmp_path):
    run = run_fast(SmallBench(lambda: 25.25), AWKWARD, tmp_path / "rigdaq-data")
    rig, headings = tmp_path / "rig.toml", ["time", *(f"{name} [°C]" for name in ("t", *NAMES))]
    rig.write_text(AWKWARD, encoding="utf-8")
    for name, *flags in (["s.xlsx"], ["r.xlsx", "--results"], ["s.parquet"], ["r.parquet", "--results"]):
        assert "simulated" in rigdaq("export", rig, "-o", tmp_path / name, *flags).stderr
    samples, results = (openpyxl.load_workbook(tmp_path / name) for name in ("s.xlsx", "r.xlsx"))
    assert [cell.value for cell in samples.active[1]] == [*headings, "time (UTC)"]
    assert samples.active["B2"].value == 25.25
    assert [(cell.value, cell.data_type) for cell in results.active["A"][1:]] == [
        (name, "s") for name in NAMES
    ]
    assert samples.sheetnames[-1] == "simulated run"
    table = parquet.read_table(tmp_path / "s.parquet")
    assert (table.column_names, table.num_rows, table.schema.metadata[b"simulated"]) == (
        headings,
        len(run.rows),
        b"true",
    )
    assert parquet.read_table(tmp_path / "r.parquet")["point"].to_pylist() == NAMES
    rows = list(
        csv.reader(io.StringIO(rigdaq("export", rig, "--results", "--decimal-comma").stdout), delimiter=";")
    )
    assert rows[2][:3] == ["'=1+1", "ok", "25,25"]
    assert json.loads(rigdaq("export", rig, "--json").stdout)[0]["t [°C]"] == 25.25
    assert [(listed["points"], listed["simulated"]) for listed in rigdaq_json("runs", rig)] == [
        (len(NAMES), True)
    ]
