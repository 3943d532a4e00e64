"""Every command line of the manual is parsed, and run if it needs no instrument and no server."""

import io
from itertools import chain, takewhile
from pathlib import Path

import pytest

from rigdaq.cli.arguments import build_parser
from rigdaq.cli.main import main
from tests.manual.examples import written_in
from tests.support.runs import InlineWorker

BLOCKS = written_in("sh", "console")
HOW_TO_TESTS = Path(__file__).with_name("test_how_to.py").read_text(encoding="utf-8")

# The subcommands that touch only files. Each of the others has tests of its own against simulators.
OFFLINE = {
    *("backup", "check", "compare", "completion", "delete", "demo", "export", "grafana", "init"),
    *("model", "reduce", "report", "results", "runs", "schema", "shipped", "steady"),
}
RUN = ("rigdaq", "curl")  # curl by test_server_examples.py
# Each reason, with the first words of the lines that it excuses.
NOT_RUN = {
    "these build the environment in which the tests run": ("make demo", "make test", ". .venv/bin/activate"),
    "installing the systemd service needs root": (
        *("python3 -m venv", "/opt/rigdaq/bin/pip", "ln", "install", "usermod"),
        *("systemd-sysusers", "systemctl"),
    ),
    "Compose needs Docker and its images": ("docker compose",),
    "a tunnel needs a second computer": ("ssh",),
    "it resets a real NI chassis": ("python -c import nidaqmx.system;",),
    "the tests do not install Mosquitto's clients": ("mosquitto_sub",),
    "these only prepare the shell or a folder": ("cd", "cp", "echo", "export", "mkdir", "mv"),
    "it is a sample of a message": ("tripped:",),
}


def rigdaq_commands(example):
    """The arguments of each `rigdaq …`, and the file that its output is sent to."""
    for program, *words in example.commands():
        if program == "rigdaq":
            arguments = list(takewhile(lambda word: word not in (">", "&"), words))
            yield arguments, words[words.index(">") + 1] if ">" in words else None


def has_a_walk_through(example):
    """The tutorial and the how-tos are followed by their own tests, on the rig file that each builds up."""
    if example.page.startswith("docs/how-to/"):
        return f'PAGES["{Path(example.page).stem}"]' in HOW_TO_TESTS
    return example.page == "docs/tutorial.md"


def offline_commands():
    """Each block's commands that are to be run. A line that several pages show is run for the first."""
    by_block, seen = {}, []
    for example in BLOCKS:
        for arguments, target in rigdaq_commands(example):
            is_new = target or arguments not in seen  # the block's next line may need the target
            if arguments[0] in OFFLINE and is_new and not has_a_walk_through(example):
                by_block.setdefault(example, []).append((arguments, target))
                seen.append(arguments)
    return by_block


TO_RUN = offline_commands()


def test_every_program_is_run_or_has_a_reason():
    known = tuple(f"{beginning} " for beginning in chain(RUN, *NOT_RUN.values()))
    lines = [(example, " ".join(words)) for example in BLOCKS for words in example.commands()]
    assert [f"{example}: {line}" for example, line in lines if not f"{line} ".startswith(known)] == []


@pytest.mark.parametrize("example", [e for e in BLOCKS if any(rigdaq_commands(e))], ids=str)
def test_the_command_lines_are_understood(example):
    parser = build_parser()
    for arguments, _ in rigdaq_commands(example):
        parser.parse_args(arguments)


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize("example", TO_RUN, ids=str)
def test_the_offline_commands_succeed(example, laboratory, capsys, monkeypatch):
    monkeypatch.setattr("sys.stdin", Terminal("y\n"))  # `delete` asks first
    monkeypatch.setattr("rigdaq.cli.demo.Worker", InlineWorker)  # a process takes seconds to start
    monkeypatch.setattr("rigdaq.daemon.results._write_report", lambda *_: None)  # `report` lines write some
    monkeypatch.setattr("gc.freeze", lambda: None)  # these two would outlast the test
    monkeypatch.setattr("sys.setswitchinterval", lambda _: None)
    for arguments, target in TO_RUN[example]:
        # A path such as /media/stick/duct.sqlite must not lead out of the test's folder.
        arguments = [Path(word).name if word.startswith(("/", "../")) else word for word in arguments]
        if arguments[0] == "demo":
            arguments += ["--for", "5s"]  # tests/simulation runs the whole programmes
        status = main(arguments)
        printed = capsys.readouterr()
        assert status == 0, f"rigdaq {' '.join(arguments)}\n{printed.err}"
        if target:
            Path(Path(target).name).write_text(printed.out, encoding="utf-8")
