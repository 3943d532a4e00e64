"""Drivers, methods and simulators are found through entry points, ours and other packages' alike."""

from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import Any

from rigdaq.errors import InputError, hint


@cache
def installed(group: str) -> dict[str, EntryPoint]:
    found = entry_points(group=f"rigdaq.{group}")
    return {entry.name.lower(): entry for entry in sorted(found, key=lambda entry: entry.name)}


def load(group: str, name: str, noun: str) -> Any:
    entry = installed(group).get(name.lower())
    if entry is None:
        raise InputError(f'no {noun} is called "{name}"{hint(name, installed(group))}')
    try:
        return entry.load()
    except Exception as error:  # another package's code
        raise InputError(f'the {noun} "{name}" cannot be loaded: {error}') from error
