"""Programs written against a release keep working. The files beside this one are from commit aacaefc."""

import functools
import importlib
import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest

import rigdaq
from rigdaq.base import moved, plugins
from rigdaq.loading import load_bench
from tests.support.packages import install_example

HERE = Path(__file__).parent
NAMES = {module: names for module, *names in map(str.split, (HERE / "names.txt").read_text().splitlines())}


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (HERE / "manual" / page).read_text(), re.DOTALL)


def test_every_released_name_is_the_object_that_stands_under_its_new_name():
    compared = 0
    for module, names in NAMES.items():
        for name in names:
            found = functools.reduce(getattr, name.split("."), importlib.import_module(module))
            is_ours = getattr(found, "__module__", "").startswith("rigdaq")
            if "." not in name and is_ours and (inspect.isclass(found) or inspect.isfunction(found)):
                assert vars(sys.modules[found.__module__])[found.__name__] is found
                compared += 1
    assert compared > 700


@pytest.mark.parametrize(
    "code",
    [
        "from rigdaq.service.site import Site; from rigdaq.service.paths import BenchPaths; assert Site is BenchPaths",
        "from rigdaq.daemon import Daemon, Outcome; from rigdaq.commands import Commands",
        "import rigdaq.control.pid; rigdaq.control.pid.Pid",
        "from rigdaq.rig import units; from rigdaq import plugins, worker; units.show_duration",
        "from rigdaq.rig.control_tables import *; LimitTable, OutputTable",
        "import rigdaq.errors, rigdaq.base.errors; assert rigdaq.errors is rigdaq.base.errors",
    ],
)
def test_each_way_of_importing_works_in_a_fresh_interpreter(code):
    subprocess.run([sys.executable, "-W", "error", "-c", code], check=True)


def test_the_table_holds_only_what_was_released():
    assert {f"rigdaq.{old}" for old in moved.MODULES} <= set(NAMES)


@pytest.mark.parametrize("rig", sorted((HERE / "rigs").iterdir()), ids=lambda path: path.stem)
def test_a_released_rig_file_loads_without_a_new_warning(rig):
    bench = load_bench(rig, live=True)
    assert bench.rig.points and all("watchdog" in warning for warning in bench.warnings)


def test_the_released_driver_example_passes_the_conformance_suite(tmp_path):
    install_example((HERE / "manual" / "writing-a-driver.txt").read_text(), tmp_path)


def test_the_released_method_and_formula_examples(tmp_path, monkeypatch):
    example, load = {}, plugins.load
    exec(blocks("own.txt", "python")[0], example)
    monkeypatch.setattr(plugins, "load", lambda *key: example["Slab"] if key[1] == "slab" else load(*key))
    (tmp_path / "slab.toml").write_text('rig.name = "slab"\nmethod = { kind = "slab", thickness = "20 mm" }')
    (tmp_path / "plate.toml").write_text(blocks("own.txt", "toml")[0], encoding="utf-8")
    table = (
        "hot,cold,flux [W/m2],voltage [V],current [A],t_wall [°C],t_air [°C]\n60.0,20.0,1000,10,2,60.0,20.0\n"
    )
    (tmp_path / "points.csv").write_text(table, encoding="utf-8")
    points = rigdaq.read_log(tmp_path / "points.csv", rows=True)
    assert rigdaq.reduce(tmp_path / "slab.toml", points).value.tolist() == pytest.approx([0.5])
    assert rigdaq.reduce(tmp_path / "plate.toml", points).value.tolist() == pytest.approx([20, 10])


def test_the_released_examples_of_the_models_and_the_fixture(rehearse, monkeypatch):
    example = {}
    monkeypatch.chdir(HERE / "rigs")
    exec(blocks("models.txt", "python")[0] + blocks("simulators.txt", "python")[0], example)
    assert example["cooler"].module_count > 1
    example["test_a_broken_thermocouple_ends_the_heating"](rehearse)
