import numpy as np
import pytest

from rigdaq.simulation.benches import make_simulator
from tests.support.reducing import reduce_file
from tests.support.runs import rigdaq, rigdaq_json, run_fast
from tests.support.small_rig import LOGGER, SmallBench


def test_a_corrected_rig_file_revises_a_run_and_keeps_its_results(tmp_path):
    bench, text = make_simulator("duct", None)
    text = text[: text.index('[[points]]\nname = "200 V"')].replace(
        "t0B = {", "t0B = { calibration = { offset = 0.3 },"
    )
    run_fast(
        bench,
        text.replace("range = [0, 0.6]", "range = [0, 0.5]").replace('"8 ±', '"4 ±'),
        tmp_path / "rigdaq-data",
    )
    rig = tmp_path / "rig.toml"
    rig.write_text(text.replace("offset = 0.3", "offset = 0"), encoding="utf-8")
    (before,), (after,) = rigdaq_json("results", rig), rigdaq_json("reduce", rig)
    assert after["values"]["k"]["value"] == pytest.approx(bench.truth["k"], rel=0.01)
    assert before["values"]["k"]["value"] > 1.3 * bench.truth["k"]
    assert (rigdaq_json("results", rig), rigdaq_json("results", rig, "--revision", 1)) == ([before], [after])

    for flags, result in (([], after), (["--revision", 0], before)):
        (row,) = rigdaq_json("export", rig, "--results", *flags)
        assert row["k [W/(m^2*K)]"] == result["values"]["k"]["value"]
    assert "using revision 1" in rigdaq("export", rig, "--results").stderr

    rigdaq("export", rig, "-o", tmp_path / "own.csv")
    (again,) = rigdaq_json("reduce", rig, tmp_path / "own.csv")
    assert again["values"]["k"]["value"] == pytest.approx(before["values"]["k"]["value"] / 2, rel=0.02)


def test_a_run_that_only_logged_is_searched_for_plateaus(tmp_path):
    run_fast(SmallBench(), LOGGER, tmp_path / "rigdaq-data", duration=100)
    (tmp_path / "rig.toml").write_text(LOGGER + '[steady]\nwindow = "20 s"', encoding="utf-8")
    assert [result["values"]["t"]["value"] for result in rigdaq_json("reduce", tmp_path / "rig.toml")] == [25]


def test_a_logs_columns_fill_roles_in_any_case_and_unit(tmp_path):
    times = np.arange(3000.0)
    outlet = np.where(times < 1500, 32, 37 - 5 * np.exp(np.minimum(1500 - times, 0) / 60))
    log = tmp_path / "log.csv"
    np.savetxt(
        log,
        np.column_stack([times, times * 0 + 212, outlet]),
        "%.2f",
        ",",
        header="time [s],T_IN [degF],far end",
        comments="",
    )
    rig = '[channels.t_out]\ncolumn = "far end"\n[method]\nkind = "pipeline"\ninner_diameter = "0.25 m"\nlength = "1 km"\n'
    results = reduce_file(tmp_path, rig + 'velocity = "25 m/s"\npressure = "6 bar abs"\nt_ambient = 17', log)
    assert [result.values["k"].value for result in results] == pytest.approx(
        [15.05, 15.05 * np.log(83 / 20) / np.log(83 / 15)], rel=0.002
    )


@pytest.mark.parametrize(
    ("rows", "flags", "status"),
    [
        ("t,u\n20,1\n21,1\n", ["--rows"], 0),
        ("t,u\n20,1\n,1\n", ["--rows"], 1),
        ("time,t,u\n0,20,1\n1,30,1\n2,40,1\n", [], 1),
    ],
)
def test_a_strict_reduction_fails_unless_there_are_points_and_all_are_ok(tmp_path, rows, flags, status):
    (rig := tmp_path / "rig.toml").write_text(
        '[rig]\nname = "r"\n[method]\nkind = "formula"\nresults.ratio = { formula = "u / t" }'
    )
    (log := tmp_path / "log.csv").write_text(rows)
    rigdaq("reduce", rig, log, *flags)
    rigdaq("reduce", rig, log, *flags, "--strict", status=status)


@pytest.mark.parametrize(
    ("rows", "step"),
    [
        ("i [A]\n1.000\n2.000\n", 0.001),
        ("i [A];u [V]\n1,00;3\n2,00;4\n", 0.01),
        ("i [A]\n1.0000E+01\n2.0000E+01\n", 0.001),
        ("i [A]\n1\n2\n", 1),
        ("i [mA]\n1001\n2002\n", 0.001),
        ("i [kA]\n1.1\n2.2\n", 100),
    ],
)
def test_the_resolution_is_the_last_decimal_as_written(tmp_path, rows, step):
    (table := tmp_path / "rows.csv").write_text(rows)
    result = reduce_file(tmp_path, '[channels.i]\nunit = "A"', table, "--rows")[0]
    assert result.values["i"].u == pytest.approx(step / 12**0.5)


def test_in_a_log_zeros_at_the_end_count_for_a_set_point_but_not_for_a_reading(tmp_path):
    rows = "".join(f"{second},2.000,{20 + min(second, 9) / 10:.3f}\n" for second in range(2000))
    (log := tmp_path / "log.csv").write_text(f"time [s],i [A],t [°C]\n{rows}", encoding="utf-8")
    (result,) = reduce_file(tmp_path, "[steady]", log)
    assert [result.values[name].u * 12**0.5 for name in "it"] == pytest.approx([0.001, 0.1])


def test_the_results_of_a_file_can_be_written_as_a_table(tmp_path):
    (table := tmp_path / "rows.csv").write_text("point,i [A]\n=a,1.50\n")
    reduce_file(tmp_path, "", table, "--rows", "-o", str(tmp_path / "out.csv"), "--decimal-comma")
    head, row = (tmp_path / "out.csv").read_text(encoding="utf-8-sig").splitlines()
    assert head.startswith("point;status;i [A];u(i) [A]") and row.startswith("'=a;ok;1,5;0,00288")
    rigdaq("reduce", tmp_path / "rig.toml", table, "--rows", "-o", table, status=2)
    assert table.read_text() == "point,i [A]\n=a,1.50\n"


def test_a_stretchs_mean_leaves_out_the_start_of_the_next_step(tmp_path):
    rows = "".join(f"{t},{50 + max(t - 3600, 0) / 40:.2f}\n" for t in range(0, 4000, 10))
    (log := tmp_path / "log.csv").write_text(f"time [s],t [°C]\n{rows}", encoding="utf-8")
    (stretch,) = rigdaq_json("steady", log)["steady"]
    assert stretch["end"] > 3600
    assert stretch["means"]["t"] == {"value": 50, "scatter": 0, "unit": "°C"}


def test_a_column_in_an_unknown_unit_is_not_taken_for_another(tmp_path):
    (table := tmp_path / "rows.csv").write_text("flow [pints/h],other [widgets]\n2,3\n")
    head = '[rig]\nname = "r"\n[method]\nkind = "formula"\nresults.x = "flow"\n'
    for keys in ("", '[channels.flow]\nunit = "l/h"'):
        (rig := tmp_path / "rig.toml").write_text(head + keys)
        assert 'unknown unit "pints/h"' in rigdaq("reduce", rig, table, "--rows", status=2).stderr
    rig.write_text(head + '[channels.flow]\nunit = "l/s"\nscale = 0.5')
    assert rigdaq_json("reduce", rig, table, "--rows")[0]["values"]["x"]["value"] == pytest.approx(0.001)
    rig.write_text('[rig]\nname = "r"')
    assert '"widgets", so its numbers are left' in rigdaq("reduce", rig, table, "--rows").stderr


def test_a_changed_input_is_not_applied_to_a_stored_run_and_it_says_so(tmp_path):
    text = LOGGER + '[steady]\nwindow = "20 s"'
    run_fast(SmallBench(), text, tmp_path / "rigdaq-data", duration=100)
    (rig := tmp_path / "rig.toml").write_text(text, encoding="utf-8")
    assert "taken as recorded" not in rigdaq("reduce", rig).stderr
    rig.write_text(text.replace("address = 0", "address = 1"), encoding="utf-8")
    assert "taken as recorded" in rigdaq("reduce", rig).stderr
