"""The manual and the editors' schema keep up with the code."""

import re
import subprocess
import tomllib
from pathlib import Path
from types import SimpleNamespace

import jsonschema
import pytest
from pydantic import Field, TypeAdapter, create_model

from rigdaq.cli.arguments import build_parser
from rigdaq.loading import schema_tables
from rigdaq.loading.key_descriptions import UNDESCRIBED, keys_of
from rigdaq.loading.key_reference import key_reference
from rigdaq.loading.schema import rig_schema
from rigdaq.rig.quantities import Duration
from rigdaq.rig.section import Section
from rigdaq.simulation.benches import bench_names, rig_text
from tests.support.runs import rigdaq, rigdaq_json

ROOT = Path(__file__).parents[2]
KEYS = ROOT / "docs" / "keys.md"
PAGES = [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]


@pytest.fixture(scope="module")
def schema():
    return rigdaq_json("schema")


def properties_in(rule):
    """Every (name, rule) under any "properties" of a schema."""
    if isinstance(rule, dict):
        own = rule.get("properties", {})
        yield from own.items()
        yield from properties_in(
            [*own.values(), *(part for key, part in rule.items() if key != "properties")]
        )
    elif isinstance(rule, list):
        for part in rule:
            yield from properties_in(part)


def code_in(*pages):
    text = "\n".join(page.read_text() for page in pages)
    return set(re.findall(r"\w+", " ".join(re.findall(r"`+([^`]+)`+", text))))


def test_every_key_has_a_description(schema):
    described = [(name, rule.get("description", "")) for name, rule in properties_in(schema)]
    assert {"rig", "window", "word_order", "kind", "lag"} <= {name for name, _ in described}
    missing = {name for name, text in described if not text.endswith(".") or UNDESCRIBED in text}
    assert missing == set(), "write a docstring on the line after each of these fields"


def test_the_key_reference_is_up_to_date():
    printed = rigdaq("schema", "--markdown").stdout
    assert KEYS.read_text() == printed, "docs/keys.md is out of date; regenerate it with `make keys`"


def test_the_key_reference_lists_every_key(schema):
    assert {name for name, _ in properties_in(schema)} - code_in(KEYS) == set()


@pytest.mark.parametrize(
    ("table", "key", "unit", "default", "words"),
    [
        ("SteadyTable", "window", "s", "3 min", 'It takes a time. The default is `"3 min"`.'),
        ("ProtectionTable", "frozen", "s", "1 min", "Shorter is stricter"),
        ("AutotransformerTable", "maximum", "V", None, 'a voltage, such as `"230 V"`'),
        ("Throttle", "pressure", "Pa", "101325 Pa abs", "abs or gauge"),
        ("Pitot", "diameter", "m", None, "inner diameter of a round duct"),  # inherited
    ],
)
def test_a_key_has_its_unit_and_its_default_as_typed(schema, table, key, unit, default, words):
    rule = schema["$defs"][table]["properties"][key]
    assert (rule["unit"], rule.get("default")) == (unit, default)
    assert words in rule["description"]


def tables_below(model):
    for table in model.__subclasses__():
        yield table
        yield from tables_below(table)


def test_typing_a_shown_default_changes_nothing():
    rig_schema()  # loads the drivers and methods
    checked = 0
    for model in tables_below(Section):
        if model.__module__.startswith("rigdaq") and not model.__module__.startswith("rigdaq.models"):
            for name, key in keys_of(model).items():
                if key.default is not None:
                    field = model.model_fields[name]
                    typed = TypeAdapter(field.rebuild_annotation()).validate_python(key.default)
                    assert typed == field.default, (model, name)
                    checked += 1
    assert checked > 50


def test_a_plug_in_needs_neither_source_nor_descriptions(monkeypatch):
    keys = create_model(
        "Sourceless",
        __base__=Section,
        pause=(Duration, Field(120.0, description="The rest | between reads.")),
        port=(int, 4001),
    )
    driver = SimpleNamespace(device_keys=keys, channel_keys=Section, output_keys=None)
    monkeypatch.setattr(schema_tables, "installed_drivers", lambda: {"theirs": driver})
    rules = rig_schema()["$defs"]["Sourceless"]["properties"]
    assert (
        rules["pause"]["description"]
        == 'The rest | between reads. It takes a time. The default is `"2 min"`.'
    )
    assert rules["port"]["description"] == f"{UNDESCRIBED} The default is `4001`."
    assert r'| `pause` | `"2 min"` | The rest \| between reads. It takes a time. |' in key_reference()


def test_the_example_rig_file_passes_check(tmp_path):
    page = (ROOT / "docs" / "configuration.md").read_text()
    (tmp_path / "oven.toml").write_text(re.search(r"```toml\n(.*?)```", page, re.DOTALL)[1])
    assert rigdaq_json("check", tmp_path / "oven.toml")["ok"]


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

    assert offered("re") == ["reduce", "reload", "repeat", "report", "resend", "reset", "results"]
    assert offered("sim", "d") == offered("demo", "d") == ["double_pipe", "duct"]
    assert offered("init", "j") == ["jacketed_pipe"]


def test_every_link_between_pages_leads_somewhere():
    links = [(page, link) for page in PAGES for link in re.findall(r"\]\((?!http)([^)#]+)", page.read_text())]
    assert [f"{page.name}: {link}" for page, link in links if not (page.parent / link).exists()] == []


def test_every_link_into_the_rig_file_pages_finds_its_heading():
    for target in (KEYS, ROOT / "docs" / "configuration.md"):
        headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
        anchors = [re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings]
        assert len(set(anchors)) == len(anchors)
        wanted = re.findall(r"\]\(#([^)]+)", target.read_text())
        for page in PAGES:
            wanted += re.findall(rf"{target.name}#([^)]+)", page.read_text())
        assert set(wanted) - set(anchors) == set()
