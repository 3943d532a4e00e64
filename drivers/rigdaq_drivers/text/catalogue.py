"""Finds a profile, shipped or the user's, and tries it on its own samples."""

import math
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import urlsplit

from rigdaq.acquisition.frame import Quality
from rigdaq.base.errors import InputError, hint
from rigdaq.rig.document import Document
from rigdaq.rig.lines import KeyPath
from rigdaq_drivers.ports import parse_serial_port
from rigdaq_drivers.text.profile import Alarm, Profile, Setting
from rigdaq_drivers.text.queries import Query
from rigdaq_drivers.text.templates import fill

_SHIPPED = Path(__file__).parent / "profiles"


def shipped_paths() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_SHIPPED.glob("*.toml"))}


def load_profile(name: str, folder: Path) -> Profile:
    if name.lower().endswith(".toml") and name.isprintable():
        return _read(folder / name)
    paths = shipped_paths()
    if path := paths.get(name.strip().lower()):
        return _read(path)
    raise InputError(f"{name!r} is not a shipped profile or a .toml file{hint(name, paths)}")


def _read(path: Path) -> Profile:
    document = Document.read(path)
    profile = document.validate(Profile, document.tables, ())
    document.raise_problems()
    assert profile
    with document.at("serial"):
        parse_serial_port(urlsplit("serial:///dev/ttyS0"), "N", profile.serial)
    for key in ("ending", "reply_ending"):
        if not (getattr(profile, key) or "").isascii():
            document.problem((key,), "must be plain ASCII")
    _check_names(profile, document)
    channel = profile.channel_names[0]
    for place, query in queries(profile):
        if not (query.has_value or isinstance(query, Alarm)):
            document.problem((*place, "reply"), "needs {value} where the number stands")
        for reply, expected in query.samples.items():
            with document.at(*place, "samples"):
                _try_reply(query, reply, expected, channel)
    for place, setting in _settings(profile):
        for command, value in setting.samples.items():
            with document.at(*place, "samples"):
                _try_command(setting, command, value, channel)
    document.raise_problems()
    return profile


def _check_names(profile: Profile, document: Document) -> None:
    needed: list[tuple[KeyPath, str]] = [
        (("computed", name, "formula"), other)
        for name, computed in profile.computed.items()
        for other in computed.formula.names
    ]
    if profile.current_limit and profile.current_limit.measured:
        needed.append((("current_limit", "measured"), profile.current_limit.measured))
    for key, name in needed:
        if name not in profile.inputs:
            document.problem(key, f'there is no "{name}" in [inputs]{hint(name, profile.inputs)}')
    switches = [name for name, output in profile.outputs.items() if not output.set]
    for name, output in profile.outputs.items():
        if output.started_by and output.started_by not in switches:
            document.problem(
                ("outputs", name, "started_by"), f'"{output.started_by}" is no switch in [outputs]'
            )
    for table in ("current_limit", "watchdog"):
        if (setting := getattr(profile, table)) and not setting.set:
            document.problem((table, "set"), "is missing")


def _settings(profile: Profile) -> Iterator[tuple[KeyPath, Setting]]:
    for name, output in profile.outputs.items():
        yield ("outputs", name), output
    if profile.current_limit:
        yield ("current_limit",), profile.current_limit
    if profile.watchdog:
        yield ("watchdog",), profile.watchdog


def queries(profile: Profile) -> Iterator[tuple[KeyPath, Query]]:
    for name, query in profile.inputs.items():
        yield ("inputs", name), query
    for place, alarm in enumerate(profile.alarms):
        yield ("alarms", place), alarm
    for key, setting in _settings(profile):
        if setting.read:
            yield (*key, "read"), setting.read
    for name, output in profile.outputs.items():
        for switch in output.is_on:
            yield ("outputs", name, "is_on"), switch


def _try_reply(query: Query, reply: str, expected: float | Quality, channel: str) -> None:
    found = query.parse(reply, channel)
    if isinstance(found, Quality):
        if found is not expected:
            raise ValueError(f'"{reply}" is read as {found.label}')
    elif isinstance(expected, Quality) or not math.isclose(found.value, expected, abs_tol=1e-12):
        raise ValueError(f'"{reply}" is read as {found.value:g}')


def _try_command(setting: Setting, command: str, value: float, channel: str) -> None:
    sent = [fill(step.send, channel, setting.spell(value)) for step in setting.set]
    if command not in sent:
        raise ValueError(f'{value:g} is sent as "{"; ".join(sent)}", not "{command}"')
