"""What a bench of formulas needs: properties, checked dimensions, fits, and code beside the rig file."""

import numpy as np
import pytest

import rigdaq
from rigdaq.loading import load_bench, parse_bench
from rigdaq.loading.bench import salvage_text
from tests.support.reducing import reduce
from tests.support.runs import rigdaq as command

FORMULA = 'kind = "formula"\n'
PLATE = """
rig.name = "plate"
devices.card = { driver = "modbus", url = "tcp://127.0.0.1:5020" }
channels.power = { device = "card", address = 0, unit = "W", simulated = "2 * heater" }
channels.hot = { device = "card", address = 1, unit = "°C" }
channels.cold = { device = "card", address = 2, unit = "°C", simulated = "15 °C" }
limits = [{ channel = "hot", above = 120 }]
steady.window = "30 s"
[outputs.heater]
device = "card"
address = 100
unit = "%"
range = [0, 100]
safe = 0
response = { rise = "80 K", lag = "20 s" }
"""
CONDUCTIVITY = 'results.k = { formula = "power * thickness / (area * (hot - cold))", unit = "W/(m*K)" }\n'


def value(formula, unit, more="", t=26.85):
    result = reduce(
        f'{FORMULA}{more}\nresults.x = {{ formula = "{formula}", unit = "{unit}" }}',
        {"t": t},
        keys={"t": 'accuracy = "1 K"'},
    )
    assert (result.status, result.flags) == ("ok", [])
    return result.values["x"]


@pytest.mark.parametrize(
    ("formula", "unit", "tabulated"),  # Incropera's tables, at 300 K
    [
        ("air.conductivity(t)", "W/(m*K)", 0.0263),
        ("air.viscosity(t) / air.density(t)", "m^2/s", 15.89e-6),
        ("air.prandtl(t)", "", 0.707),
        ("air.expansion(t)", "1/K", 1 / 300),
        ("air.density(t, 2e5)", "kg/m^3", 2.323),
        ("water.cp(t)", "J/(kg*K)", 4179),
        ("water.expansion(t)", "1/K", 276e-6),
        ("water.enthalpy(t + 10) - water.enthalpy(t)", "J/kg", 41_780),
    ],
)
def test_properties(formula, unit, tabulated):
    assert value(formula, unit).value == pytest.approx(tabulated, rel=0.01)


def test_a_property_carries_its_temperatures_uncertainty_and_fluids_have_everyday_names():
    density = value("air.density(t)", "kg/m^3")
    assert density.u / density.value == pytest.approx(3**-0.5 / 300, rel=0.02)
    assert value(
        "brine.density(t)", "kg/m^3", 'fluids.brine = "Ethylene glycol 30 %"'
    ).value == pytest.approx(1035, rel=0.005)
    oil = 'fluids.oil = { density = "860 kg/m3", heat_capacity = "1900 J/kgK", viscosity = "32 cSt" }'
    assert value("oil.viscosity(t)", "Pa*s", oil).value == pytest.approx(0.02752)


@pytest.mark.parametrize(
    ("formula", "unit", "cause"),
    [
        ("power / (area * (hot - cold))", "W/(m*K)", "is a factor in m missing?"),
        ("power / (area * (hot - cold)) / air.conductivity(hot)", "", "gives 1/m, but it has no unit"),
        ("power + hot", "W", "power is in W, but hot in K"),
        ("exp(area)", "", "the argument of exp must be in plain numbers"),
        ("power / sqrt(area) / (hot + 273.15)", "W/(m*K)", None),
        ("(area^1.5)^(1/3)", "m", None),
    ],
)
def test_a_wrong_dimension_is_a_warning_and_a_flag(formula, unit, cause):
    method = f'{FORMULA}constants.area = "0.01 m^2"\nresults.k = {{ formula = "{formula}", unit = "{unit}" }}'
    warnings = [w for w in parse_bench(f"{PLATE}[method]\n{method}").warnings if "results.k" in w]
    flags = reduce(method, {"power": 10, "hot": 60, "cold": 20}, {"power": "W"}).flags
    assert [cause in text for text in warnings + flags] == ([True, True] if cause else [])


def test_a_mistyped_name_gets_its_line_and_a_suggestion():
    text = f'{PLATE}[method]\n{FORMULA}constants = {{ area = "1 m^2", thicknes = "1 m" }}\n{CONDUCTIVITY}'
    with pytest.raises(
        rigdaq.InputError, match=f'rig.toml:{len(text.splitlines())}: .*did you mean "thicknes"'
    ):
        parse_bench(text)


def test_a_rehearsal_with_constants_for_each_point_and_all_that_a_paper_needs(tmp_path):
    points = "".join(
        f'[[points]]\nset.heater = 50\nask = "Next"\nconstants.thickness = "{mm} mm"\n' for mm in (9, 18)
    )
    (rig := tmp_path / "plate.toml").write_text(
        f'{PLATE}[method]\n{FORMULA}constants.area = "0.01 m^2"\n{CONDUCTIVITY}{points}', encoding="utf-8"
    )
    run = rigdaq.simulate(rig)
    first, second = run.outcome.results
    assert [first.values["k"].value, second.values["k"].value] == pytest.approx([2, 4], rel=0.005)
    assert second.set == {"heater": 50} and second.time > first.time and 200 < run.duration < 900
    assert {name: round(mean.value) for name, mean in second.means.items()} == {
        "power": 100,
        "hot": 60,
        "cold": 15,
    }
    assert ["heater is on" in text for text in run.events().query("kind == 'operator'").message] == [
        False,
        True,
    ]
    tripped = command("demo", rig, "--fault", "hot:open@1min", cwd=tmp_path, status=1)
    again = command("demo", rig, cwd=tmp_path)
    assert "tripped" in tripped.stderr and "will take about" in again.stderr and "Simulated" in again.stdout


def test_a_loop_follows_a_channel(tmp_path):
    guard = """
[outputs.ring]
device = "card"
address = 101
unit = "%"
range = [0, 100]
safe = 0
response = { rise = "150 K", lag = "60 s" }
[loops.guard]
channel = "cold"
output = "ring"
[[points]]
set = { heater = 50, guard = "hot" }
"""
    (rig := tmp_path / "plate.toml").write_text(PLATE + guard, encoding="utf-8")
    (result,) = rigdaq.simulate(rig).outcome.results
    assert result.status == "ok" and result.values["cold"].value == pytest.approx(60, abs=0.2)
    assert result.set["guard"] == pytest.approx(60, abs=0.2)
    with pytest.raises(rigdaq.InputError, match="only a loop can follow"):
        parse_bench(PLATE + guard.replace("heater = 50", 'heater = "cold"'))


def fitted(tmp_path, rows, size="1", form="power", accuracy="0.001 %"):
    (tmp_path / "fit.toml").write_text(
        f"""rig.name = "fit"
channels.b = {{ unit = "m", accuracy = "{accuracy}" }}
[method]
{FORMULA}constants.size = "{size} m"
results = {{ x = "a / size", y = "b / size" }}
fits.law = {{ x = "x", y = "y", form = "{form}" }}""",
        encoding="utf-8",
    )
    (tmp_path / "rows.csv").write_text("a [m],b [m]\n" + "".join(f"{a:.6f},{b:.6f}\n" for a, b in rows))
    table = rigdaq.reduce(tmp_path / "fit.toml", rigdaq.read_log(tmp_path / "rows.csv", rows=True))
    return table[table.point == f"row {len(rows)}"].set_index("quantity")


@pytest.mark.parametrize("count", [4, 40])
def test_a_shared_error_does_not_average_out_of_a_fit(tmp_path, count):
    found = fitted(tmp_path, [(x, 0.2 * x**0.6) for x in np.geomspace(1e3, 1e4, count)], size="1 ± 0.05")
    assert found.value[["law_a", "law_b"]].tolist() == pytest.approx([0.2, 0.6], rel=1e-4)
    assert found.u["law_a"] / 0.2 == pytest.approx(0.4 * 0.05, rel=0.01) and found.u["law_b"] < 1e-4


def test_scatter_about_a_line_gives_the_textbooks_errors(tmp_path):
    x = np.arange(1.0, 13)
    y = 3 + 2 * x + np.random.default_rng(0).normal(0, 0.3, 12)
    (slope, intercept), covariance = np.polyfit(x, y, 1, cov=True)
    found = fitted(tmp_path, list(zip(x, y, strict=True)), form="linear", accuracy="0.0001 m")
    assert found.value[["law_b", "law_a"]].tolist() == pytest.approx([slope, intercept], rel=1e-4)
    assert found.u[["law_b", "law_a"]].tolist() == pytest.approx(np.sqrt(np.diag(covariance)), rel=0.01)


def test_a_method_beside_the_rig_file_runs_but_never_from_a_journal(tmp_path):
    (tmp_path / "mine.py").write_text(
        """from pathlib import Path
from rigdaq.methods.method import Method
from rigdaq.rig.sources import Role
Path(__file__).with_name("ran").touch()
class Drop(Method):
    def needs(self, available):
        return {"hot": Role("°C"), "cold": Role("°C")}
    def reduce(self, r):
        return {"drop": (r.hot - r.cold, "K")}
""",
        encoding="utf-8",
    )
    text = PLATE + '[method]\nkind = "mine.py:Drop"\n[[points]]\nset.heater = 50'
    (rig := tmp_path / "plate.toml").write_text(text, encoding="utf-8")
    assert "is not run" in salvage_text(text, rig)[1] and not (tmp_path / "ran").exists()
    assert '"drop"' in command("demo", rig, "--json", cwd=tmp_path).stdout
    rig.write_text(text.replace("Drop", "Drip"), encoding="utf-8")
    with pytest.raises(rigdaq.InputError, match='no class "Drip"; did you mean "Drop"'):
        load_bench(rig)
