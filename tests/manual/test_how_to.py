"""The how-tos, done as a reader would, with the examples taken from the pages."""

import asyncio
import csv
import json
import math
import re
import shlex
import subprocess
import textwrap
from contextlib import contextmanager
from pathlib import Path

import pytest

import rigdaq
from rigdaq.cli.arguments import build_parser
from rigdaq.cli.main import main
from rigdaq.loading import load_bench
from rigdaq.simulation.benches import make_simulator
from rigdaq.simulation.fast_clock import FastClock, _FastLoop
from rigdaq_simulators.devices.text.baths import Julabo
from tests.support.webhook import Webhook

ROOT = Path(__file__).parents[2]
README = ROOT / "README.md"
PAGES = {page.stem: page for page in sorted((ROOT / "docs" / "how-to").glob("*.md"))}
RIG = Path("mine.toml")


def blocks(text, *languages):
    found = re.findall(r"```(\w+)\n(.*?) *```", text, re.DOTALL)
    return [(language, textwrap.dedent(body)) for language, body in found if language in languages]


def shell_lines(text):
    return [line for _, body in blocks(text, "sh") for line in body.splitlines()]


def commands(text, name):
    """The arguments of each `rigdaq NAME …` in the text's blocks."""
    return [shlex.split(line)[1:] for line in shell_lines(text) if line.startswith(f"rigdaq {name} ")]


def replace(old, new):
    assert RIG.read_text().count(old) == 1, old
    RIG.write_text(RIG.read_text().replace(old, new))


def edit_as_told(text):
    for language, body in blocks(text, "toml", "diff"):
        if language == "toml":
            RIG.write_text(f"{RIG.read_text()}\n{body}")
        else:
            lines = body.splitlines()
            replace(*("\n".join(line[1:] for line in lines if line[0] == mark) for mark in "-+"))


def values(run, quantity):
    results = run.results()
    return list(results[results["quantity"] == quantity]["value"])


@pytest.fixture
def command(capsys):
    def printed_by(*arguments):
        capsys.readouterr()
        status = main(arguments)
        printed = capsys.readouterr()
        assert status == 0, printed.err
        return printed.out

    return printed_by


@pytest.fixture
def follow(command, tmp_path, monkeypatch):
    """Starts from the blank file. Gives a function that makes a text's edits, which must draw no warning."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("RIGDAQ_DATA", raising=False)
    RIG.write_text(command("init", "blank"))

    def edit_and_check(text):
        edit_as_told(text)
        assert json.loads(command("check", str(RIG), "--json"))["warnings"] == []

    return edit_and_check


@contextmanager
def instruments(bath=None):
    """Serves the blank file's instruments on free ports, and puts the commands on the fast clock."""
    clock = FastClock()
    simulator, _ = make_simulator("cylinder")
    with (
        asyncio.Runner(loop_factory=lambda: _FastLoop(clock._selector)) as runner,
        pytest.MonkeyPatch.context() as patch,
    ):
        patch.setattr("asyncio.run", runner.run)
        patch.setattr("rigdaq.daemon.hardware.Clock", lambda: clock)
        if bath:
            runner.run(simulator.serve_stream(bath, 0))
        urls = runner.run(simulator.start(free_ports=True))
        try:
            RIG.write_text(re.sub(r'tcp://[^"]+', lambda usual: urls[usual[0]], RIG.read_text()))
            yield
        finally:
            runner.run(simulator.stop())


@pytest.mark.parametrize("page", [README, *PAGES.values()], ids=lambda page: page.stem)
def test_every_command_line_is_understood(page):
    text = page.read_text()
    lines = re.findall(r"^ *rigdaq .*", "\n".join(shell_lines(text)), re.MULTILINE)
    lines += re.findall(r"^    rigdaq .*", text, re.MULTILINE)
    lines += re.findall(r"`(rigdaq \w+ [^`]+)`", text)
    assert lines
    for line in lines:
        without_shell = re.split(" [>&]", line)[0]
        build_parser().parse_args(shlex.split(without_shell, comments=True)[1:])


def test_every_link_to_a_heading_finds_it():
    for page in PAGES.values():
        for target, anchor in re.findall(r"\]\(([^)#]+)#([^)]+)\)", page.read_text()):
            headings = re.findall(r"^#+ (.*)", (page.parent / target).read_text(), re.MULTILINE)
            anchors = [re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings]
            assert anchor in anchors, f"{page.name}: {target}#{anchor}"


def test_every_page_is_reached_from_the_readme():
    reached, waiting = set(), [README]
    while waiting:
        page = waiting.pop().resolve()
        if page not in reached:
            reached.add(page)
            links = re.findall(r"\]\((?!http)([^)#]+\.md)", page.read_text())
            waiting += [page.parent / link for link in links]
    assert {page.resolve() for page in (ROOT / "docs").rglob("*.md")} - reached == set()


def test_overnight_the_alert_arrives_and_a_fallen_sensor_trips(follow, command, monkeypatch):
    text = PAGES["overnight"].read_text()
    follow(text)
    with Webhook() as server:
        for variable in re.findall(r"export (\w+)=https", text):
            monkeypatch.setenv(variable, f"{server.url}/{variable}")
        (alert,) = commands(text, "alert")
        command(*alert)
        assert server.paths == ["/BENCH_ALERTS", "/BENCH_ALIVE"]
        rehearsals = [build_parser().parse_args(demo) for demo in commands(text, "demo")]
        outcomes = [rigdaq.simulate(RIG, faults=demo.fault or ()).outcome for demo in rehearsals]
    assert [outcome.name for outcome in outcomes] == ["done", "tripped"]
    assert "T_wall" in outcomes[1].reason


def test_an_added_instrument_is_read(follow, command):
    text = PAGES["add-an-instrument"].read_text()
    follow(text)
    replace("serial:///dev/ttyUSB0", "tcp://127.0.0.1:0")
    (probe,) = commands(text, "probe")
    with instruments(bath=Julabo(lambda: 37.25)):
        readings = json.loads(command(*probe, "--json"))
    assert readings["T_bath"] == {"value": 37.25, "unit": "°C", "quality": "ok"}


def test_matched_sensors_agree(follow, command):
    text = PAGES["match-sensors"].read_text()
    follow(text)
    replace('"pt100", input = 1,', '"pt100", input = 1, offset = 2,')  # a sensor that reads 2 K too high
    (probe,) = commands(text, "probe")
    to_their_mean, to_a_reference = commands(text, "calibrate")

    def temperatures():
        readings = json.loads(command(*probe, "--json"))
        return [readings[name]["value"] for name in ("T_wall", "T_air")]

    with instruments():
        assert temperatures() == pytest.approx([20, 22], abs=0.1)
        command(*to_their_mean)
        assert temperatures() == pytest.approx([21, 21], abs=0.1)
        command(*to_a_reference)
        assert temperatures() == pytest.approx([20.4, 20.4], abs=0.1)


def test_a_power_is_held_though_the_heater_gives_less_than_it_is_asked(follow):
    holding, _ = PAGES["hold-or-follow"].read_text().split("## Follow a channel")
    follow(holding)
    replace('simulated = "heater"', 'simulated = "0.9 * heater"')
    replace('kind = "formula"', 'kind = "formula"\nresults.held = { formula = "power", unit = "W" }')
    run = rigdaq.simulate(RIG)
    assert set(run.results()["status"]) == {"ok"}
    assert values(run, "held") == pytest.approx([15, 30], abs=0.1)
    assert rigdaq.simulate(RIG, faults=["T_wall:fallen@5min"]).outcome.name == "tripped"


def test_a_channel_is_followed(follow):
    _, following = PAGES["hold-or-follow"].read_text().split("## Follow a channel")
    follow(following)
    replace('"pt100", input = 1,', '"pt100", input = 1, simulated = "24 °C",')
    run = rigdaq.simulate(RIG)
    assert set(run.results()["status"]) == {"ok"}
    assert run.readings()["T_wall"].tail(40).median() == pytest.approx(44, abs=0.2)


def test_each_specimen_has_its_thickness_and_the_heater_is_off_between_them(follow):
    follow(PAGES["change-a-specimen"].read_text())
    run = rigdaq.simulate(RIG)
    conductance_per_area = 40 / 70 / 0.0225  # by the blank file's response
    expected = [thickness * conductance_per_area for thickness in (0.010, 0.006)]
    assert values(run, "conductivity") == pytest.approx(expected, rel=0.01)
    assert run.events()["message"].str.contains("put in the cork").any()
    heater = run.outputs()["heater"].dropna()
    assert list(heater[heater.diff() != 0].iloc[:4]) == [0, 30, 0, 15]


class WallWithALooseSensor:
    """It has the blank file's response, and its second sensor shows half of the rise."""

    def __init__(self):
        self.rise = self.seconds = 0.0

    def __call__(self, seconds, outputs):
        watts = outputs["heater"] or 0.0
        self.rise += (70 * watts / 40 - self.rise) * -math.expm1((self.seconds - seconds) / 90)
        self.seconds = seconds
        return {"T_wall": 20 + self.rise, "T_wall2": 20 + self.rise / 2, "T_air": 20.0, "power": watts}


def test_excluding_a_loose_sensor_mends_the_results(follow, command):
    before, afterwards = PAGES["exclude-a-sensor"].read_text().split("## After the run")
    follow(before)
    run = rigdaq.simulate(RIG, WallWithALooseSensor(), data="rigdaq-data")
    assert values(run, "conductance") == pytest.approx([40 / 70 / 0.75] * 2, rel=0.01)
    follow(afterwards)
    for line in shell_lines(afterwards):
        command(*shlex.split(line)[1:])
    with Path("results.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    column = next(heading for heading in rows[0] if heading.startswith("conductance"))
    assert [float(row[column]) for row in rows] == pytest.approx([40 / 70] * 2, rel=0.01)
    assert "revision 1" in Path("report.html").read_text().lower()
    own = json.loads(command("results", str(RIG), "--json"))
    assert [result["values"]["conductance"]["value"] for result in own] == values(run, "conductance")


def test_a_backup_is_read_and_restored(follow, command):
    text = PAGES["back-up"].read_text().replace("/media/stick", "stick")
    Path("stick").mkdir()
    follow(text)
    measured = values(rigdaq.simulate(RIG, data="rigdaq-data"), "conductance")
    (backup,) = commands(text, "backup")
    command(*backup)

    ((_, script),) = blocks(text, "python")
    names = {}
    exec(script, names)
    assert list(names["results"]["value"]) == measured != []

    *restoring, runs = shell_lines(text.split("## Restore it")[1])
    subprocess.run(["sh", "-e", "-c", "\n".join(restoring)], check=True)
    assert "done" in command(*shlex.split(runs)[1:])


def test_the_tunnel_leads_to_the_live_page(follow):
    text = PAGES["watch-from-home"].read_text()
    follow(text)
    here, there = re.search(r"ssh -N -L (\d+):(\S+)", text).groups()
    assert load_bench(RIG).rig.web.listen == there
    assert f"http://127.0.0.1:{here}/" in text
