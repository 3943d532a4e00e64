"""Every code block of the manual is checked, by its language. A new block is found by itself."""

import json
import re
import tomllib
from pathlib import Path

import pytest
import tomlkit

import rigdaq
from rigdaq.base.errors import InputError
from rigdaq.loading import parse_bench
from rigdaq.simulation.benches import bench_names, rig_text
from rigdaq_drivers.modbus import catalogue as modbus_profiles
from rigdaq_drivers.text import catalogue as text_profiles
from tests.manual.examples import EXAMPLES, ROOT, written_in
from tests.support.servers import make_certificate

CHECKED_HERE = {"toml", "diff", "python", "json", "csv", "log"}
CHECKED_AS_COMMANDS = {"sh", "console"}  # by test_command_examples.py
CHECKED_ON_SERVERS = {"sql", "nginx"}  # by test_server_examples.py
ONLY_SHOWN = "text"  # sample output, equations and diagrams

# The Python on these pages needs a daemon or a fixture. Each of these tests takes all its page's blocks.
PYTHON_RUN_BY = {
    "docs/api.md": "tests/api/test_api.py",
    "docs/simulators.md": "tests/testing/test_rehearsal.py",
    "docs/how-to/back-up.md": "tests/manual/test_how_to.py",
}

BLANK = (ROOT / "config" / "blank.toml").read_text(encoding="utf-8")
EMPTY = 'rig.name = "example"'
# These two hold the names that fragments use and that no shipped bench has.
SENSORS = f"""{EMPTY}
devices.meter = {{ driver = "modbus", url = "tcp://192.0.2.1" }}
devices.relays = {{ driver = "modbus", url = "tcp://192.0.2.2" }}
limits = [{{ channel = "t_oil", above = 120 }}]

[channels]
t_oil = {{ device = "meter", address = 0, unit = "°C" }}
t0F = {{ device = "meter", address = 1, unit = "°C" }}
voltage = {{ device = "meter", address = 2, unit = "V" }}
current = {{ device = "meter", address = 3, unit = "A" }}
dp = {{ device = "meter", address = 4, unit = "Pa" }}
"""
HEATED = f"""{SENSORS}
[outputs]
heater = {{ device = "relays", address = 0, unit = "W", range = [0, 100], safe = 0 }}
"""


def is_in_the_plug_in(example):
    """tests/support/packages.py installs these files as a package, and runs its tests."""
    return example.page == "docs/writing-a-driver.md" and re.match(r"# \S+\n", example.text)


def merged(base, addition):
    if isinstance(base, dict) and isinstance(addition, dict):
        return base | {key: merged(base.get(key), value) for key, value in addition.items()}
    if isinstance(base, list) and all(isinstance(item, dict) for item in base):
        return base + addition
    return addition


def with_fragment(base, example):
    return tomlkit.dumps(merged(tomllib.loads(base), tomllib.loads(example.text)))


def edited(text, edits):
    """A file after a reader has added each TOML block to its end and made each change."""
    for edit in edits:
        if edit.language == "toml":
            text = f"{text}\n{edit.text}"
        else:
            lines = edit.text.splitlines()
            old, new = ("\n".join(line[1:] for line in lines if line[0] != mark) for mark in "+-")
            if text.count(old) != 1:
                raise InputError(f"{edit}: the lines to change are not in the file")
            text = text.replace(old, new)
    return text


def ways_to_load(example):
    """Gives a name and a function for each thing that the block may be."""

    def load_rig(make_text, *parts):
        return lambda: parse_bench(make_text(*parts), Path("rig.toml").resolve())

    if example.language == "toml" and "rig" in tomllib.loads(example.text):
        yield "as a whole rig file", load_rig(str, example.text)
        return
    edits = [e for e in written_in("toml", "diff") if e.page == example.page and e.line <= example.line]
    for start, first in enumerate(edits):
        yield f"in the blank file, edited from line {first.line}", load_rig(edited, BLANK, edits[start:])
    if example.language == "diff":
        return
    Path("profile.toml").write_text(example.text, encoding="utf-8")
    yield "as a Modbus profile", lambda: modbus_profiles.load_profile("profile.toml", Path())
    yield "as a text profile", lambda: text_profiles.load_profile("profile.toml", Path())
    bases = {"an empty file": EMPTY, "SENSORS": SENSORS, "HEATED": HEATED}
    for name, base in (bases | {bench: rig_text(bench) for bench in bench_names()}).items():
        yield f"merged into {name}", load_rig(with_fragment, base, example)


def test_no_block_is_in_a_language_that_nothing_checks():
    known = {*CHECKED_HERE, *CHECKED_AS_COMMANDS, *CHECKED_ON_SERVERS, ONLY_SHOWN}
    assert [f"{example}: {example.language!r}" for example in EXAMPLES if example.language not in known] == []


def test_no_command_or_table_hides_in_sample_output():
    runnable = re.compile(r"^(\$ |rigdaq \w|\[+[\w.]+\]+$)", re.MULTILINE)
    assert [str(example) for example in written_in(ONLY_SHOWN) if runnable.search(example.text)] == []


@pytest.mark.parametrize(("page", "test"), PYTHON_RUN_BY.items())
def test_python_that_is_left_to_another_test_is_read_by_it(page, test):
    assert f'"{Path(page).stem}' in (ROOT / test).read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "example", [e for e in written_in("toml", "diff") if not is_in_the_plug_in(e)], ids=str
)
def test_toml_loads(example, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for neighbour in EXAMPLES:
        if neighbour.page == example.page and (name := re.match(r"# (\w+\.\w+)\n", neighbour.text)):
            Path(name[1]).write_text(neighbour.text, encoding="utf-8")
    for name in re.findall(r'ca_file = "([\w.]+)"', example.text):
        Path(make_certificate(tmp_path, "authority")[0]).rename(name)

    refusals = []
    for way, load in ways_to_load(example):
        try:
            load()
        except InputError as error:
            refusals.append(f"{way}: {error}")
        else:
            return
    pytest.fail("\n".join([f"{example} does not load", *refusals]), pytrace=False)


@pytest.mark.parametrize(
    "example",
    [e for e in written_in("python") if e.page not in PYTHON_RUN_BY and not is_in_the_plug_in(e)],
    ids=str,
)
def test_python_runs(example, laboratory):
    exec(compile(example.text, str(example), "exec"), {"__name__": "example"})


@pytest.mark.parametrize("example", written_in("json", "csv", "log"), ids=str)
def test_data_are_read(example, tmp_path):
    if example.language == "json":
        json.loads(example.text)
        return
    (tmp_path / "log").write_text(example.text, encoding="utf-8")
    channels = list(rigdaq.read_log(tmp_path / "log").readings())
    page = (ROOT / example.page).read_text(encoding="utf-8")
    assert channels and all(f"`{channel}`" in page for channel in channels), channels
