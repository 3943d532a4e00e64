"""Which line of a TOML file each key stands on. tomllib does the parsing but keeps no positions."""

import re
import tomllib
from collections.abc import Iterator
from typing import Any

KeyPath = tuple[str | int, ...]


def _statements(text: str) -> Iterator[tuple[int, list[str], dict[str, Any]]]:
    """Each header or assignment: its first line's number, its lines, and what it parses to."""
    pending: list[str] = []
    for number, line in enumerate(text.split("\n"), 1):
        pending.append(line)
        if len(pending) > 1 and not re.search(r"\]|\"\"\"|'''", line):
            continue
        try:
            parsed = tomllib.loads("\n".join(pending))
        except tomllib.TOMLDecodeError:
            continue  # a value that goes on in the next line
        if parsed:
            yield number - len(pending) + 1, pending, parsed
        pending = []


def _inner_paths(value: Any) -> Iterator[KeyPath]:
    if isinstance(value, dict | list):
        for key, inner in value.items() if isinstance(value, dict) else enumerate(value):
            yield (key,)
            yield from ((key, *path) for path in _inner_paths(inner))


class Lines:
    def __init__(self, text: str) -> None:
        self._lines: dict[KeyPath, int] = {}
        self._array_lengths: dict[KeyPath, int] = {}
        table: KeyPath = ()
        for number, lines, parsed in _statements(text):
            if lines[0].lstrip().startswith("["):
                table = self._enter(parsed, number)
            else:
                self._assign(table, parsed, number, lines)
        self.last_table = table

    def __contains__(self, path: KeyPath) -> bool:
        return path in self._lines

    def find(self, path: KeyPath) -> int:
        """The line of a key, or of the nearest table around it."""
        while path:
            for spelling in (path, _folded(path)):
                if spelling in self._lines:
                    return self._lines[spelling]
            path = path[:-1]
        return 1

    def _note(self, path: KeyPath, number: int) -> None:
        self._lines.setdefault(path, number)
        self._lines.setdefault(_folded(path), number)

    def _enter(self, header: Any, number: int) -> KeyPath:
        path: KeyPath = ()
        while isinstance(header, dict) and header:
            key, header = next(iter(header.items()))
            path += (key,)
            self._note(path, number)
            if isinstance(header, list):
                self._array_lengths[path] = self._array_lengths.get(path, 0) + 1
            if path in self._array_lengths:
                path += (self._array_lengths[path] - 1,)
                self._note(path, number)
        return path

    def _assign(self, table: KeyPath, parsed: dict[str, Any], number: int, lines: list[str]) -> None:
        text, position = "\n".join(lines), 0
        for path in _inner_paths(parsed):
            if len(lines) > 1 and isinstance(path[-1], str):
                key = re.compile(rf"(?<!\w){re.escape(path[-1])}[\"']?\s*[=.]")
                if match := key.search(text, position):
                    position = match.end()
            self._note(table + path, number + text.count("\n", 0, position))


def dotted(key: KeyPath) -> str:
    parts = (f"[{p + 1}]" if isinstance(p, int) else f".{p if p.isprintable() else repr(p)}" for p in key)
    return "".join(parts).removeprefix(".")


def _folded(path: KeyPath) -> KeyPath:
    return tuple(key.lower() if isinstance(key, str) else key for key in path)
