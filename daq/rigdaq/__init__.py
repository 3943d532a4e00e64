"""Runs thermal test benches unattended. The names in `__all__` are loaded on first use; docs/api.md describes them."""

import importlib
from typing import TYPE_CHECKING, Any

from rigdaq.base import moved, old_imports

if TYPE_CHECKING:
    from rigdaq.api.connecting import Connection, connect
    from rigdaq.api.journals import Journal, open_journal
    from rigdaq.api.logs import Log, plateaus, read_log
    from rigdaq.api.reducing import reduce
    from rigdaq.api.runs import Run
    from rigdaq.api.simulating import simulate
    from rigdaq.base.errors import InputError, Refused, RigdaqError
    from rigdaq.base.records import Outcome
    from rigdaq.commands.local_socket import NotRunning
    from rigdaq.simulation.stand_in import PlantError

__all__ = [
    "Connection",
    "InputError",
    "Journal",
    "Log",
    "NotRunning",
    "Outcome",
    "PlantError",
    "Refused",
    "RigdaqError",
    "Run",
    "connect",
    "open_journal",
    "plateaus",
    "read_log",
    "reduce",
    "simulate",
]

_HOMES = {
    "connect": "api.connecting",
    "Connection": "api.connecting",
    "Journal": "api.journals",
    "open_journal": "api.journals",
    "Log": "api.logs",
    "plateaus": "api.logs",
    "read_log": "api.logs",
    "reduce": "api.reducing",
    "Run": "api.runs",
    "simulate": "api.simulating",
    "InputError": "base.errors",
    "Refused": "base.errors",
    "RigdaqError": "base.errors",
    "Outcome": "base.records",
    "NotRunning": "commands.local_socket",
    "PlantError": "simulation.stand_in",
}

old_imports.install()


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(importlib.import_module(f"rigdaq.{_HOMES[name]}"), name)
    if name in moved.MODULES:  # as in `except rigdaq.errors.InputError`, with no import of its own
        return importlib.import_module(f"rigdaq.{name}")
    raise AttributeError(f"module 'rigdaq' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
