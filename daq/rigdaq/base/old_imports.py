"""Serves the old names in `moved` to Python's import system. Nothing is loaded until one is asked for."""

import importlib
import sys
from collections.abc import Sequence
from functools import partial
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any

from rigdaq.base.moved import MODULES, NAMES

_PREFIX = "rigdaq."


def _homes(old: str) -> list[ModuleType]:
    return [importlib.import_module(_PREFIX + home) for home in MODULES[old]]


def _look_up(old: str, name: str) -> Any:
    """An old module's `__getattr__`."""
    if name == "__all__":  # for a star import
        found = [*vars(sys.modules[_PREFIX + old]), *(each for home in _homes(old) for each in vars(home))]
        found += [before for before, now in NAMES.items() if now in found]
        return [each for each in found if not each.startswith("_")]
    # `from package import module` asks here first, and must not set off imports that lead back to it.
    if not name.startswith("__") and not _is_submodule(old, name):
        for home in _homes(old):
            for spelling in (name, NAMES.get(name, name)):
                if spelling in vars(home):
                    return vars(home)[spelling]
    raise AttributeError(f"module {_PREFIX + old!r} has no attribute {name!r}")


def _is_submodule(old: str, name: str) -> bool:
    folders = vars(sys.modules[_PREFIX + old]).get("__path__", [])
    return f"{old}.{name}" in MODULES or PathFinder.find_spec(name, folders) is not None


class _Gone:
    """Loads a module that has no file any more."""

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        name, old = module.__name__, module.__name__.removeprefix(_PREFIX)
        if len(MODULES[old]) == 1 and MODULES[old][0] not in MODULES:
            # It has only moved, so both names give one module, and a patch through either takes effect.
            module = sys.modules[name] = _homes(old)[0]
            vars(module).update(
                {before: vars(module)[now] for before, now in NAMES.items() if now in vars(module)}
            )
        else:
            vars(module)["__getattr__"] = partial(_look_up, old)


class _Changed(SourceFileLoader):
    """Loads a module that is still there, but has lost or renamed some of its names."""

    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        vars(module)["__getattr__"] = partial(_look_up, module.__name__.removeprefix(_PREFIX))


class _Finder:
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        old = name.removeprefix(_PREFIX)
        if old == name or old not in MODULES:
            return None
        spec = PathFinder.find_spec(name, path)
        if spec and spec.origin:
            spec.loader = _Changed(name, spec.origin)
            return spec
        is_package = any(other.startswith(f"{old}.") for other in MODULES)
        loader: Any = _Gone()
        return ModuleSpec(name, loader, is_package=is_package)


def install() -> None:
    if not any(isinstance(finder, _Finder) for finder in sys.meta_path):
        sys.meta_path.insert(0, _Finder())
