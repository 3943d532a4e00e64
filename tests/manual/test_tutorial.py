"""The tutorial, done as a reader would: each block of commands, additions and edits in turn."""

import asyncio
import csv
import io
import re
import shlex
from contextlib import ExitStack, contextmanager, redirect_stdout
from pathlib import Path

import numpy as np
import pytest

from rigdaq.cli.arguments import build_parser
from rigdaq.cli.main import main
from rigdaq.simulation.benches import make_simulator
from rigdaq.simulation.fast_clock import FastClock, _FastLoop
from rigdaq.simulation.marker import announcing
from rigdaq_simulators.plants.cylinder import EXPONENT
from tests.support.runs import rigdaq, rigdaq_json
from tests.support.shared import data_file

ROOT = Path(__file__).parents[2]
LESSON, AFTERWORD = (ROOT / "docs" / "tutorial.md").read_text().split("## Where to go next")


def blocks(text):
    return re.findall(r"```(\w+)\n(.*?)```", text, re.DOTALL)


def edit(rig, diff):
    old, new = ("\n".join(line[1:] for line in diff.splitlines() if line[0] == mark) for mark in "-+")
    assert rig.read_text().count(old) == 1, old
    rig.write_text(rig.read_text().replace(old, new))


@contextmanager
def simulated_bench(arguments, rig):
    """Stands in for `rigdaq sim`, on free ports and the fast clock, so that a busy computer changes nothing.

    Gives a function that runs a command against it.
    """
    options, clock = build_parser().parse_args(arguments), FastClock()
    simulator, _ = make_simulator(options.bench, speed=options.speed)

    def command(arguments):
        with pytest.MonkeyPatch.context() as patch, redirect_stdout(io.StringIO()) as printed:
            patch.chdir(rig.parent)
            patch.setattr("asyncio.run", runner.run)
            patch.setattr("rigdaq.daemon.daemon.Clock", lambda: clock)
            patch.setattr("gc.freeze", lambda: None)  # these two would outlast the test
            patch.setattr("sys.setswitchinterval", lambda _: None)
            assert main(arguments) == 0
        return printed.getvalue()

    with asyncio.Runner(loop_factory=lambda: _FastLoop(clock._selector)) as runner:
        urls = runner.run(simulator.start(free_ports=True))
        try:
            rig.write_text(re.sub(r'tcp://[^"]+', lambda usual: urls[usual[0]], rig.read_text()))
            with announcing(urls.values()):
                yield command
        finally:
            runner.run(simulator.stop())


def follow(folder):
    """Returns what each command printed."""
    rig, printed = folder / "mine.toml", {}
    with ExitStack() as stack:
        for language, text in blocks(LESSON):
            if language == "toml":
                rig.write_text(f"{rig.read_text()}\n{text}")
            elif language == "diff":
                edit(rig, text)
            else:
                for line in text.splitlines():
                    command, _, target = line.partition(" > ")
                    _, name, *arguments = shlex.split(command)
                    if name == "sim":
                        at_the_bench = stack.enter_context(simulated_bench([name, *arguments], rig))
                    elif name in ("probe", "tune", "run"):
                        printed[name] = at_the_bench([name, *arguments])
                    else:
                        printed[name] = rigdaq(name, *arguments, cwd=folder).stdout
                    if target:
                        (folder / target).write_text(printed[name])
    return printed


def test_the_tutorial_leads_to_the_plants_correlation(tmp_path):
    printed = follow(tmp_path)
    assert "law_b" in printed["demo"]
    assert "velocity" in printed["probe"]
    rise = re.search(r'rise = "([\d.]+) K"', (tmp_path / "mine.toml").read_text())[1]
    assert float(rise) == pytest.approx(63, rel=0.05)
    with (tmp_path / "results.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert [(row["status"], row["flags"]) for row in rows] == [("ok", "")] * 3
    assert float(rows[-1]["law_b"]) == pytest.approx(EXPONENT, abs=0.01)
    assert "law_b" in (tmp_path / "report.html").read_text()


def test_the_blank_file_rehearses_as_it_is(tmp_path):
    (tmp_path / "mine.toml").write_text(rigdaq("init", "blank").stdout)
    assert rigdaq_json("check", "mine.toml", cwd=tmp_path)["warnings"] == []
    results = rigdaq_json("demo", "mine.toml", cwd=tmp_path)
    assert [(result["status"], result["flags"]) for result in results] == [("ok", [])] * 2
    assert results[-1]["values"]["conductance"]["value"] == pytest.approx(40 / 70, rel=0.01)


def test_a_short_rig_file_gives_a_real_rods_conductivity(tmp_path):
    ((_, text),) = blocks(AFTERWORD)
    assert len(text.splitlines()) < 30
    (tmp_path / "rod.toml").write_text(text)
    log = data_file("series/rod_aluminium_25V_240mA.txt")
    (result,) = rigdaq_json("reduce", tmp_path / "rod.toml", log)
    assert (result["status"], result["flags"]) == ("ok", [])

    # By hand: a line through the last hundred whole rows.
    temperatures = np.loadtxt(log, skiprows=1, encoding="utf-8")[-102:-2, 1:].mean(axis=0)
    places = 0.0127 * np.arange(8)
    gradient = np.polyfit(places, temperatures, 1)[0]
    conductivity = 25 * 0.240 / (np.pi * 0.0254**2 / 4 * gradient)
    u_gradient = 0.3 / np.sqrt(3) / np.linalg.norm(places - places.mean())
    shares = [u_gradient / gradient, 0.3 / 25, 3 / 240, 2 * 0.05 / 25.4, 0.1 / 12.7]
    found = result["values"]["conductivity"]
    assert found["value"] == pytest.approx(conductivity, rel=0.01)
    assert found["u"] == pytest.approx(conductivity * np.linalg.norm(shares), rel=0.1)
    assert f"{found['value']:.0f} ± {found['u']:.0f} W/(m·K)" in AFTERWORD
