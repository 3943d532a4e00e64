"""Free text that is kept with a run, such as its operator and its specimen."""

import unicodedata
from collections.abc import Mapping
from typing import Any

# Each export repeats it on every row of results, and a command to the daemon has to carry it.
MOST_ENTRIES = 20
LONGEST_KEY = 50
MOST_CHARACTERS = 2000

_NOT_TEXT = ("Cc", "Cs", "Zl", "Zp")  # control characters, undecodable bytes and line breaks


def check_about(about: Mapping[Any, Any]) -> None:
    """Raises ValueError."""
    if len(about) > MOST_ENTRIES:
        raise ValueError(f"has at most {MOST_ENTRIES} entries")
    for key, text in about.items():
        if not (isinstance(key, str) and key.strip() and len(key) <= LONGEST_KEY):
            raise ValueError(f"a key is text of 1 to {LONGEST_KEY} characters")
        if not isinstance(text, str):
            raise ValueError(f"{key!r} must be text, in quotes")
        if any(unicodedata.category(letter) in _NOT_TEXT for letter in key + text):
            raise ValueError(f"{key!r} must be one line of text, with no control character")
    if sum(len(key) + len(text) for key, text in about.items()) > MOST_CHARACTERS:
        raise ValueError(f"has at most {MOST_CHARACTERS} characters in all")
