"""Errors that reach the user as a message, never as a traceback."""

import difflib
import re
from collections.abc import Iterable, Mapping
from typing import TypeVar

T = TypeVar("T")


class RigdaqError(Exception):
    """Something failed for a reason that the message explains."""

    exit_status = 1


class InputError(RigdaqError):
    """A file or an argument is wrong. The message names the place and the cause."""

    exit_status = 2


class Unavailable(InputError):
    """What the input names is busy or full just now. The status tells a service manager to try again."""

    exit_status = 1


class Refused(RigdaqError):
    """A command cannot be obeyed in the present state."""


def by_kind(kind: str, known: Mapping[str, T], noun: str) -> T:
    """Look up a `kind` key, whatever its letter case, spaces and dashes."""
    for name, found in known.items():
        if re.sub(r"[\s_–-]", "", name).lower() == re.sub(r"[\s_–-]", "", kind).lower():
            return found
    raise InputError(f'no {noun} is called "{kind}"{hint(kind, known)}')


def closest(word: str, known: Iterable[str]) -> str | None:
    """The known word that `word` is probably a slip for."""
    folded = {name.casefold(): name for name in known}
    matches = difflib.get_close_matches(word.casefold(), folded, n=1, cutoff=0.7)
    return folded[matches[0]] if matches else None


def hint(word: str, known: Iterable[str]) -> str:
    """The tail of a message about an unknown word: a likely spelling, or the choices if they are few."""
    names = list(known)
    if match := closest(word, names):
        return f'; did you mean "{match}"?'
    return f"; choose from {', '.join(names)}" if 0 < len(names) <= 20 else ""
