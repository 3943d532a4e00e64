import csv
import io
import json

import pytest

from rigdaq.base.errors import InputError, Refused
from rigdaq.cli.main import main
from rigdaq.commands.requests import Start, parse
from rigdaq.journal.reader import JournalReader
from rigdaq.loading import parse_bench
from tests.support.runs import run_fast
from tests.support.small_rig import PROGRAMME, SmallBench

TEXT = PROGRAMME.replace('name = "small"', 'name = "small"\nabout = { operator = "Ada", room = "007" }')


def abouts(folder):
    with JournalReader(folder / "small.sqlite") as journal:
        return [run.about for run in journal.runs()]


def test_it_stays_text_wherever_it_is_shown(tmp_path, capsys):
    def printed(name, *flags):
        assert main([name, str(tmp_path / "rig.toml"), "--data", str(tmp_path), *flags]) == 0
        return capsys.readouterr().out

    (tmp_path / "rig.toml").write_text(TEXT)
    run_fast(SmallBench(), TEXT, tmp_path, about={"operator": "=1+<b>"}, reports=True)
    assert json.loads(printed("runs", "--json"))[0]["about"] == {"operator": "=1+<b>", "room": "007"}
    assert "operator: =1+<b>; room: 007" in printed("runs")
    heading, low, high = (row[-2:] for row in csv.reader(io.StringIO(printed("export", "--results"))))
    assert heading == ["about(operator)", "about(room)"]
    assert low == high == ["'=1+<b>", "007"]
    assert "=1+&lt;b&gt;" in (tmp_path / "small-run-1.html").read_text()


def test_each_run_of_a_daemon_has_its_own(tmp_path):
    def ask(command, **arguments):
        return lambda daemon: daemon.commands.handle(parse(command, arguments), "a test")

    def reload(room):
        def act(daemon):
            daemon.rig.path.write_text(daemon.rig.text.replace("007", room))
            ask("reload")(daemon)

        return act

    at = {
        3: ask("start", about={"specimen": "cork"}),
        6: reload("during"),
        9: ask("abort"),
        200: reload("after"),
        205: ask("start", resume=True, about={"operator": "Bo"}),
        209: ask("abort"),
        400: ask("start"),
    }
    run_fast(SmallBench(), TEXT, tmp_path, duration=405, at=at, stay=True, about={"shift": "day"})
    assert abouts(tmp_path) == [
        {"operator": "Ada", "room": "during", "shift": "day", "specimen": "cork"},
        {"operator": "Bo", "room": "after", "shift": "day", "specimen": "cork"},
        {"operator": "Ada", "room": "after", "shift": "day"},
    ]


@pytest.mark.parametrize(
    "about", [{"a": 7}, {"a": "\x1b[2J"}, {"a": "x" * 2000}, {"": "x"}, {str(n): "" for n in range(21)}]
)
def test_what_is_not_short_text_is_refused(about):
    with pytest.raises(Refused, match="about"):
        Start(about=about)
    entries = ", ".join(f'"{key}" = {json.dumps(text)}' for key, text in about.items())
    with pytest.raises(InputError, match=r"rig\.about"):
        parse_bench(f'[rig]\nname = "r"\nabout = {{ {entries} }}')
