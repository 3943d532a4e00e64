"""Writing measured values into a rig file, and leaving all else in it as it was."""

import codecs
import difflib
import os
import re
import shutil
import tempfile
import tomllib
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import InlineTable

from rigdaq.base.errors import InputError, RigdaqError
from rigdaq.base.text import find_encoding
from rigdaq.loading.bench import parse_bench
from rigdaq.rig.document import Document

Changes = Mapping[tuple[str, ...], float | str]

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_LINE_END = re.compile(r"(\r+\n|\r|\n)")


def require_writable(path: Path) -> None:
    """Asked before a measurement, so that nobody waits for one in vain."""
    real = path.resolve()
    if not (real.is_file() and os.access(real, os.W_OK) and os.access(real.parent, os.W_OK)):
        raise InputError(f"{path}: --write needs the right to write this file and its folder")


def write_keys(path: Path, changes: Changes) -> None:
    """Set each key, making the tables on its way. The file changes wholly or not at all."""
    require_writable(path)
    try:
        text = _edited(Document.read(path).text, changes)
        parse_bench(text, path, live=True)
        real = path.resolve()
        _replace(real, _encoded_like(real.read_bytes(), text))
    except (InputError, TOMLKitError, ValueError, OSError) as error:
        raise RigdaqError(f"{path} is left as it was, since the change would not hold: {error}") from None


def _edited(text: str, changes: Changes) -> str:
    expected = tomllib.loads(text)
    for key, value in changes.items():
        document = tomlkit.parse(text)  # anew, since its views of dotted keys go stale after a change
        _set(document, expected, key, value)
        text = tomlkit.dumps(document)
    if tomllib.loads(text) != expected:
        raise ValueError("its layout cannot be kept; type the values in")
    return text


def _set(table: Any, plain: dict[str, Any], key: tuple[str, ...], value: float | str) -> None:
    """`plain` is the same table as a dict, and gets the same change."""
    name, rest = _spelling(key[0], plain), key[1:]
    if rest and isinstance(plain.get(name), dict):
        inner = table[name]
        if isinstance(inner, InlineTable) and _spelling(rest[0], plain[name]) not in plain[name]:
            table[name] = _extended(inner, rest, value)
            plain[name] |= _nested(rest, value)
        else:
            _set(inner, plain[name], rest, value)
    else:
        table[name] = tomlkit.value(_written(rest, value))
        plain[name] = _nested(rest, value)


def _spelling(name: str, table: Mapping[str, Any]) -> str:
    """A rig file's keys may be in any letter case."""
    return name if name in table else next((key for key in table if key.lower() == name), name)


def _nested(key: tuple[str, ...], value: float | str) -> Any:
    return {key[0]: _nested(key[1:], value)} if key else value


def _written(key: tuple[str, ...], value: float | str) -> str:
    if not key:
        return tomlkit.item(value).as_string()
    return f"{{ {tomlkit.key(key[0]).as_string()} = {_written(key[1:], value)} }}"


def _extended(table: InlineTable, key: tuple[str, ...], value: float | str) -> Any:
    """tomlkit would add the key after the space that stands before the closing brace."""
    start = table.as_string().rstrip().removesuffix("}").rstrip()
    return tomlkit.value(start + ("," if table else "") + _written(key, value).removeprefix("{"))


def _encoded_like(original: bytes, text: str) -> bytes:
    """With the original's encoding, byte order mark and, line by line, its line ends."""
    mark = next((mark for mark in _MARKS if original.startswith(mark)), b"")
    encoding = _MARKS[mark] if mark else find_encoding(original)
    parts = _LINE_END.split(original[len(mark) :].decode(encoding))
    old_lines, old_ends, lines = parts[::2], parts[1::2], text.split("\n")
    usual = Counter(old_ends).most_common(1)[0][0] if old_ends else "\n"
    ends = [usual] * len(lines)
    for old, new, count in difflib.SequenceMatcher(None, old_lines[:-1], lines[:-1]).get_matching_blocks():
        ends[new : new + count] = old_ends[old : old + count]
    ends[-1] = ""
    return mark + "".join(line + end for line, end in zip(lines, ends, strict=True)).encode(encoding)


def _replace(path: Path, data: bytes) -> None:
    with tempfile.TemporaryDirectory(dir=path.parent, prefix=".") as scratch:
        fresh, status = Path(scratch, path.name), path.stat()
        with fresh.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        # The service may read it through its group. Only root can keep another user as the owner.
        for owner in (-1, status.st_uid):
            with suppress(PermissionError):
                os.chown(fresh, owner, status.st_gid)
        shutil.copymode(path, fresh)
        fresh.replace(path)
