"""The manual and the editors' schema keep up with the code."""

import re
import subprocess
import tomllib
from pathlib import Path

import jsonschema
import pytest

from rigdaq.cli.arguments import build_parser
from rigdaq.simulation.benches import bench_names, rig_text
from tests.support.runs import rigdaq, rigdaq_json

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]


@pytest.fixture(scope="module")
def schema():
    return rigdaq_json("schema")


def keys_in(rule, schema):
    if isinstance(rule, list):
        return {key for part in rule for key in keys_in(part, schema)}
    if not isinstance(rule, dict):
        return set()
    if "$ref" in rule:
        return keys_in(schema["$defs"][rule["$ref"].rpartition("/")[2]], schema)
    own = rule.get("properties", {})
    return set(own) | keys_in(
        [*own.values(), *(part for key, part in rule.items() if key != "properties")], schema
    )


def code_in(*pages):
    text = "\n".join(page.read_text() for page in pages)
    return set(re.findall(r"\w+", " ".join(re.findall(r"`+([^`]+)`+", text))))


def test_the_reference_lists_every_key(schema):
    reference = ROOT / "docs" / "configuration.md"
    drivers = list((ROOT / "docs" / "devices").glob("*.md"))
    more = {"devices": drivers, "outputs": drivers, "channels": [*drivers, ROOT / "docs" / "channels.md"]}
    more |= {"method": list((ROOT / "docs" / "methods").glob("*.md")), "web": [ROOT / "docs" / "web.md"]}
    more |= {name: [ROOT / "docs" / "publishing.md"] for name in ("influx", "mqtt")}
    missing = {
        name: keys_in(rule, schema) - code_in(reference, *more.get(name, ()))
        for name, rule in schema["properties"].items()
    }
    assert {name: keys for name, keys in missing.items() if keys} == {}


@pytest.mark.parametrize("bench", bench_names())
def test_the_schema_takes_the_shipped_files_and_refuses_a_slip(schema, bench):
    validator = jsonschema.Draft202012Validator(schema)
    assert [error.message for error in validator.iter_errors(tomllib.loads(rig_text(bench)))] == []
    assert not validator.is_valid(tomllib.loads(rig_text(bench).replace("accuracy", "acuracy")))


def test_every_command_is_in_the_manual_and_is_completed():
    commands = next(action.choices for action in build_parser()._actions if action.dest == "command")
    assert set(commands) <= code_in(ROOT / "docs" / "commands.md")
    script = rigdaq("completion", "bash").stdout

    def offered(*words):
        tab = f'COMP_WORDS=(rigdaq {" ".join(words)}); COMP_CWORD={len(words)}; _shtab_rigdaq; echo "${{COMPREPLY[@]}}"'
        return sorted(
            subprocess.run(["bash"], input=f"{script}\n{tab}", capture_output=True, text=True).stdout.split()
        )

    assert offered("re") == ["reduce", "report", "reset", "results"]
    assert offered("sim", "d") == offered("demo", "d") == ["double_pipe", "duct"]
    assert offered("init", "j") == ["jacketed_pipe"]


def test_every_link_between_pages_leads_somewhere():
    links = [(page, link) for page in PAGES for link in re.findall(r"\]\((?!http)([^)#]+)", page.read_text())]
    assert [f"{page.name}: {link}" for page, link in links if not (page.parent / link).exists()] == []
