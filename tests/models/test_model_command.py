import csv
import json
import shutil
from pathlib import Path

import pytest

from rigdaq.base.records import Layout, Result, Value
from rigdaq.base.shipped_files import shipped
from rigdaq.cli.main import main
from rigdaq.journal.writer import JournalWriter

EXAMPLES = shipped("config") / "models"
COOLER = """[model]
kind = "heat_pipe_exchanger"
fuel = "15 dm3/h"
air = "4.44 m3/min"
t_in = "410 °C"
pipes_per_row = 12
pitch_across = "20 mm"
pitch_along = "20 mm"
fin_pitch = "2 mm"
fin_thickness = "0.5 mm"
"""
PIPE = '[model]\nkind = "jacketed_pipe"\n'
PLAIN = PIPE + 'fuel = "15 l/h"\nair = "320 kg/h"\nt_in = 410\n'


@pytest.fixture
def model(tmp_path, capfd):
    def run(text, *options, status=0):
        path = tmp_path / "m.toml"
        path.write_text(text, encoding="utf-8")
        capfd.readouterr()
        found = main(["model", str(path), *map(str, options)])
        said = capfd.readouterr()
        assert found == status, said.err
        return json.loads(said.out) if "--json" in options else said

    return run


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.toml")), ids=lambda path: path.stem)
def test_each_example_prints_a_table_and_writes_a_report(model, tmp_path, path):
    said = model(path.read_text(encoding="utf-8") + "# <b>", "-o", tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "───" in said.out and "r.html" in said.out
    assert page.count("<figure>") >= 2 and "<b>" not in page
    assert page.count("Warning: ") == said.err.count("warning: ") > 0


def test_the_json_contract_and_the_warning(model, tmp_path):
    found = model(COOLER, "--json")
    assert len(found["modules"]) == 8 and found["modules"][0]["t_in"] == 410
    assert found["modules"][0]["t_out"] == pytest.approx(330.4, abs=4)
    assert sum(module["heat_flow"] for module in found["modules"]) == pytest.approx(found["heat_flow"])
    assert 500 < found["pressure_drop"] < 7500
    assert "extrapolated to 400 °C" in found["warnings"][0]
    assert "No report was written" in model(COOLER).out and not list(tmp_path.glob("*.html"))


def test_mass_flows_match_volume_flows(model):
    by_mass = COOLER.replace("15 dm3/h", "12.525 kg/h").replace("4.44 m3/min", "319.4 kg/h")
    assert model(by_mass, "--json")["t_out"] == pytest.approx(model(COOLER, "--json")["t_out"], abs=0.05)


def test_a_table_gives_what_the_same_points_give_inline(model, tmp_path):
    shutil.copy(Path(__file__).with_name("engine_points.csv"), tmp_path)
    table = model(PIPE + 'table = "engine_points.csv"', "--json")
    inline = model((EXAMPLES / "jacketed_pipe.toml").read_text(encoding="utf-8"), "--json")
    assert table["errors"]["left_out"] == pytest.approx(inline["errors"]["left_out"])
    assert [point["name"] for point in table["points"]] == [f"M{n}" for n in range(1, 9)]


def test_the_plain_pipe_needs_no_points(model, tmp_path):
    found = model(PLAIN, "--json", "-o", tmp_path / "r.html")
    assert found["calibration"] is None and "plain model" in found["warnings"][0]
    assert found["modes"][0]["plain"]["profile_to_target"]["gas"][-1] == pytest.approx(150)


def store(folder, method, points):
    writer = JournalWriter(
        folder / f"{method}.sqlite", rig=method, rig_file="", layout=Layout(()), started_us=0, simulated=True
    )
    writer.add_result(Result("spoilt", method, "no load"), 0)
    for number, values in enumerate(points):
        writer.add_result(
            Result(f"p{number}", method, "ok", values={k: Value(v, 0, "") for k, v in values.items()}), 0
        )
    writer.close(1, "done")


def test_a_stored_engine_run_calibrates_the_pipe(model, tmp_path):
    scales = (
        {"fuel_flow": 1 / 3600}
        | dict.fromkeys(("TS1", "TS2", "TW1", "TW2"), 1)
        | dict.fromkeys(("CO2", "O2", "N2", "H2O"), 0.01)
    )
    with Path(__file__).with_name("engine_points.csv").open() as file:
        store(
            tmp_path,
            "engine",
            [{k: float(row[k]) * x for k, x in scales.items()} for row in csv.DictReader(file)],
        )
    found = model(PIPE + 'run = { rig = "engine" }', "--json", "--data", tmp_path)
    assert len(found["points"]) == 8 and found["errors"]["left_out"]["worst"] < 5
    assert found["warnings"][:2] == [
        "spoilt is left out: no load",
        "run 1 of engine is simulated, not measured",
    ]
    assert (
        "no results of the heat_pipe"
        in model(COOLER + 'run = { rig = "engine" }', "--data", tmp_path, status=2).err
    )


def test_a_stored_heat_pipe_run_gives_the_curve(model, tmp_path):
    cubic = {"cubic_0": -100.0, "cubic_1": 1.0, "cubic_2": 0.0, "cubic_3": 0.0}
    store(
        tmp_path,
        "heat_pipe",
        [{"t_hot": 150.0}, {"t_hot": 250.0}, {"t_hot": 180.0}, {"t_hot": 220.0, **cubic}],
    )
    found = model(COOLER + 'run = { rig = "heat_pipe" }', "--json", "--data", tmp_path)
    assert (found["curve"]["t_low"], found["curve"]["t_high"]) == (150, 250)
    assert found["modules"]
    assert all(m["heat_per_pipe"] == pytest.approx(m["t_curve"] - 100, abs=0.01) for m in found["modules"])
    assert sum("for the heat of" in warning for warning in found["warnings"]) == 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no [model] table"),
        ('[model]\nkind = "jacket_pipe"', 'did you mean "jacketed_pipe"'),
        (PIPE, "model.fuel: is missing"),
        (PIPE + 'table = "none.csv"', "m.toml:3: model.table: "),
        (PIPE + 'run = { rig = "engine" }', "no journal here"),
        (PLAIN + "t_target = 80", "m.toml:6: model.t_target: water that enters at 85 °C cannot cool"),
        (PLAIN + 'inner_diameter = "70 mm"', "the diameters must grow"),
        (COOLER.replace('across = "20', 'across = "12'), "m.toml:7: model.pitch_across: pipes of 13 mm"),
        (COOLER.replace('along = "20', 'along = "5'), "m.toml:8: model.pitch_along: "),
        (COOLER.replace("0.5 mm", "2 mm"), "m.toml:9: model.fin_pitch: fins 2 mm thick leave no gap"),
        (COOLER.replace("= 12", "= 0"), "m.toml:6: model.pipes_per_row: expected a whole number"),
        (COOLER.replace('"15 dm3/h"', "15"), "m.toml:3: model.fuel: expected a mass or volume flow"),
        (COOLER.replace("4.44", "1"), "too little air"),
        (COOLER.replace("410", "130"), "needs no cooling"),
        (COOLER.replace("fin_pitch", "fin_pich"), 'did you mean "fin_pitch"'),
        (COOLER + "t_target = 100", "m.toml:11: model.t_target: the gas cannot reach 100 °C"),
        (COOLER.replace("= 12", "= 1") + 't_target = 107\nfouling = "0.05 m^2*K/W"', "after 200 modules"),
        (COOLER + "water_out = 80", "the water must warm up"),
        (COOLER + "curve = { cubic = [500, -1, 0, 0], t_low = 120, t_high = 300 }", "the curve must rise"),
        (
            COOLER + "curve = { cubic = [0, 1e308, -1e308, 1e308], t_low = 120, t_high = 300 }",
            "the curve must rise",
        ),
        (
            COOLER + "sweep.pipes_per_row = [1, 2]",
            "none of the 2 geometries meets the limits: 2 over the pressure limit",
        ),
        (
            COOLER
            + 'sweep.pipes_per_row = { from = 1, to = 900, step = 1 }\nsweep.fin_pitch = { from = "1 mm", to = "9 mm", step = "0.1 mm" }',
            "limit of 20000",
        ),
        (
            COOLER + 'sweep.fin_pitch = { from = "1 mm", to = "9 mm", step = "0 mm" }',
            "model.sweep.fin_pitch: must be from",
        ),
    ],
    ids=lambda value: value[-30:],
)
def test_bad_input_says_where_and_why(model, text, message):
    assert message in model(text, status=2).err


def test_the_report_never_replaces_the_model_file(model, tmp_path):
    assert "refusing to overwrite" in model(COOLER, "-o", tmp_path / "m.toml", status=2).err
