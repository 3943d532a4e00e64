"""The top level of a rig file: which tables there are, and which names they declare."""

from collections.abc import Iterator
from typing import Any

from rigdaq.base.errors import hint
from rigdaq.rig.document import Document, Model
from rigdaq.rig.lines import KeyPath
from rigdaq.rig.section import check_name, fold_keys

SINGLE = ("rig", "journal", "influx", "mqtt", "web", "alerts", "protection", "steady", "method")
NAMED = ("devices", "channels", "outputs", "actuators", "loops")
LISTED = ("limits", "interlocks", "points", "plots")
MAX_ENTRIES = 20_000


class Tables:
    def __init__(self, document: Document) -> None:
        self.document = document
        known = (*SINGLE, *NAMED, *LISTED)
        self.unknown: dict[str, Any] = {}
        self._tables: dict[str, Any] = {}
        for name, table in fold_keys(document.tables, known).items():
            if name not in known:
                self.unknown[name] = table
                document.problem(
                    (name,), f"unknown {'table' if isinstance(table, dict) else 'key'}{hint(name, known)}"
                )
            elif name in LISTED and not isinstance(table, list):
                document.problem((name,), f"each entry is headed [[{name}]], with double brackets")
            elif name not in LISTED and not isinstance(table, dict):
                document.problem((name,), f"expected a table headed [{name}{'.NAME' * (name in NAMED)}]")
            elif len(table) > MAX_ENTRIES:
                document.problem((name,), f"more than the limit of {MAX_ENTRIES} entries")
            else:
                self._tables[name] = table
        document.declared = {name: self._tables.get(name, {}) for name in NAMED}

    def __contains__(self, name: str) -> bool:
        return name in self._tables

    def raw(self, name: str) -> dict[str, Any] | None:
        return self._tables.get(name)

    def single(self, name: str, model: type[Model]) -> Model | None:
        return self.document.validate(model, self._tables[name], (name,)) if name in self else None

    def named(self, table: str) -> Iterator[tuple[str, dict[str, Any]]]:
        for name, entry in self._tables.get(table, {}).items():
            with self.document.at(table, name):
                check_name(name)
                if table != "devices" and name.lower() == "time":
                    raise ValueError('"time" is the name of the time stamp; choose another')
            if isinstance(entry, dict):
                yield name, entry
            else:
                self.document.problem((table, name), f"expected a table headed [{table}.{name}]")

    def listed(self, table: str, model: type[Model]) -> Iterator[tuple[KeyPath, Model]]:
        for number, entry in enumerate(self._tables.get(table, [])):
            if (valid := self.document.validate(model, entry, (table, number))) is not None:
                yield (table, number), valid
