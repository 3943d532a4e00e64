"""Drivers, methods and simulators are found through entry points, ours and other packages' alike."""

import re
import shlex
import sys
from functools import cache
from importlib.metadata import EntryPoint, entry_points, requires
from typing import Any

from rigdaq.base import plugin_files
from rigdaq.base.errors import InputError, hint

_EXTRAS = {"pyarrow": "parquet"}


@cache
def installed(group: str) -> dict[str, EntryPoint]:
    found = entry_points(group=f"rigdaq.{group}")
    return {entry.name.lower(): entry for entry in sorted(found, key=lambda entry: entry.name)}


def load(group: str, name: str, noun: str, source: plugin_files.Source | None = None) -> Any:
    if plugin_files.is_reference(name):
        return plugin_files.load(name, noun, source)
    entry = installed(group).get(name.lower())
    if entry is None:
        raise InputError(f'no {noun} is called "{name}"{hint(name, installed(group))}')
    try:
        return entry.load()
    except Exception as error:  # another package's code
        raise InputError(f'the {noun} "{name}" cannot be loaded: {error}') from error


def missing_extra(error: ModuleNotFoundError) -> InputError | None:
    """The message for a library that one of our extras brings, or None for any other."""
    extra = _EXTRAS.get((error.name or "").split(".")[0])
    return InputError(f"this needs {install_advice(extra)}") if extra else None


def install_advice(extra: str) -> str:
    """A command that works from any folder, however rigdaq was installed."""
    pattern = re.compile(rf"(.*?) *; *extra == ['\"]{extra}['\"]")
    packages = [match[1] for line in requires("rigdaq") or () if (match := pattern.fullmatch(line))]
    return f"the extra {extra}; run: {shlex.join([sys.executable, '-m', 'pip', 'install', *packages])}"
