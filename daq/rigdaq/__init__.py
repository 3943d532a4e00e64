"""Runs thermal test benches unattended. The names in `__all__` are loaded on first use."""

import importlib
from typing import TYPE_CHECKING, Any

from rigdaq.base import old_imports

if TYPE_CHECKING:
    from rigdaq.api.runs import Run
    from rigdaq.api.simulating import simulate
    from rigdaq.errors import InputError, Refused, RigdaqError
    from rigdaq.simulation.stand_in import PlantError

__all__ = ["InputError", "PlantError", "Refused", "RigdaqError", "Run", "simulate"]

_HOMES = {
    "InputError": "errors",
    "PlantError": "simulation.stand_in",
    "Refused": "errors",
    "RigdaqError": "errors",
    "Run": "api.runs",
    "simulate": "api.simulating",
}

old_imports.install()


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'rigdaq' has no attribute {name!r}")
    return getattr(importlib.import_module(f"rigdaq.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
