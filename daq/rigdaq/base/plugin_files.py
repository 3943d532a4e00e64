"""A driver or method in a .py file beside the rig file, named as "mine.py:Slab". Loading one runs its code.

Its module's name holds the file's path, so that the worker process can import it too.
"""

import importlib
import re
import sys
import traceback
from collections.abc import Sequence
from importlib.machinery import ModuleSpec
from importlib.util import spec_from_file_location
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from rigdaq.base.errors import InputError, hint

_PREFIX = "rigdaq_plugin_"


class Source(NamedTuple):
    """Where a rig file's text came from."""

    folder: Path
    may_run_code: bool  # it is a file that the user named, and not the copy in a journal


def is_reference(name: str) -> bool:
    return bool(re.search(r"\.py(:|$)", name, re.IGNORECASE))


def load(reference: str, noun: str, source: Source | None) -> Any:
    file, _, name = reference.rpartition(":") if ":" in reference else (reference, "", "")
    if not name.strip():
        raise InputError(f'name the class too, as in "{file}:My{noun.title()}"')
    path = ((source.folder if source else Path()) / file.strip()).resolve()
    try:
        module_name = f"{_PREFIX}{path.stat().st_mtime_ns}_{bytes(path).hex()}"
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if module_name not in sys.modules and not (source and source.may_run_code):
        raise InputError(f"{file} is not run for a rig file that comes from a journal")
    try:
        module = importlib.import_module(module_name)
    except (Exception, SystemExit) as error:  # the user's code
        lines = [
            frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)
        ]
        line = getattr(error, "lineno", None) or (lines[-1] if lines else 1)
        raise InputError(f"{file}:{line}: {type(error).__name__}: {getattr(error, 'msg', error)}") from None
    classes = {key: value for key, value in vars(module).items() if isinstance(value, type)}
    if name.strip() not in classes:
        own = [key for key, value in classes.items() if value.__module__ == module_name]
        raise InputError(f'{file} has no class "{name}"{hint(name, own)}')
    return classes[name.strip()]


class _Finder:
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if not (match := re.fullmatch(rf"{_PREFIX}\d+_((?:[0-9a-f]{{2}})+)", name)):
            return None
        return spec_from_file_location(name, bytes.fromhex(match[1]).decode(errors="surrogateescape"))


sys.meta_path.append(_Finder())
