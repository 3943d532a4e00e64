"""Finds a profile: one of those shipped, or the user's file."""

from functools import cache
from pathlib import Path

from rigdaq.base.errors import InputError, hint
from rigdaq.rig.document import Document
from rigdaq_drivers.modbus.profile import Profile

_SHIPPED = Path(__file__).parent / "profiles"
_ALIASES = {"adam-4018": "adam-4018+"}


def load_profile(name: str, folder: Path) -> Profile:
    if name.lower().endswith(".toml") and name.isprintable():
        return _read(folder / name)
    paths, plain = _shipped_paths(), name.strip().lower()
    if path := paths.get(_ALIASES.get(plain, plain)):
        return _read(path)
    raise InputError(f"{name!r} is not a shipped profile or a .toml file{hint(name, paths)}")


@cache
def shipped_profiles() -> dict[str, Profile]:
    return {name: _read(path) for name, path in _shipped_paths().items()}


def _shipped_paths() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_SHIPPED.glob("*.toml"))}


def _read(path: Path) -> Profile:
    document = Document.read(path)
    profile = document.validate(Profile, document.tables, ())
    document.raise_problems()
    assert profile
    return profile
