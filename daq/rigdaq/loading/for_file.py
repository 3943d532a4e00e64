"""A rig file applied to another logger's file, whose columns stand in for devices."""

import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from rigdaq.acquisition.frame import Floats, Recording
from rigdaq.errors import InputError, hint
from rigdaq.loading.bench import Bench, checked_bench
from rigdaq.loading.method import method_table
from rigdaq.loading.tables import Tables
from rigdaq.rig import units
from rigdaq.rig.document import Document
from rigdaq.rig.quantities import split_pressure_reference
from rigdaq.rig.section import check_name, fold_keys
from rigdaq.rig.tables import ChannelTable

_DESCRIPTIVE = ("unit", "accuracy", "shared", "resolution")


def bench_for_file(
    document: Document, file: Path, recording: Recording, column_units: tuple[str, ...]
) -> tuple[Bench, Recording]:
    """The bench, and the file's data as that bench's channels."""
    tables = Tables(Document(document.text, document.path))
    declared = {name: fold_keys(table, ChannelTable.model_fields) for name, table in tables.named("channels")}
    columns = dict(zip(recording.names, column_units, strict=True))
    sources = _match(document, file, declared, columns, _role_names(tables, recording.names))
    channels: dict[str, dict[str, Any]] = {}
    data: dict[str, Floats] = {}
    for name, column in sources.items():
        channels[name], data[name] = _channel(
            file, declared.get(name, {}), column, columns[column], recording
        )
    channels |= {
        name: table for name, table in declared.items() if "formula" in table and name not in sources
    }
    _state_resolution(channels, data)
    kept = {name: table for name in ("rig", "steady", "method") if (table := tables.raw(name)) is not None}
    document.tables = tables.unknown | kept | {"channels": channels}
    try:
        bench = checked_bench(document, live=False, complete=True)
    except InputError as error:
        found = ", ".join(f"{name} [{unit}]" if unit else name for name, unit in list(columns.items())[:40])
        raise InputError(f"{error}\n{file} has the columns: {found}") from None
    raw = np.column_stack(
        [data.get(name, np.full(len(recording.times), np.nan)) for name in bench.rig.channels]
    )
    return bench, replace(recording, names=tuple(bench.rig.channels), values=bench.conversion().of_rows(raw))


def _plain(name: str) -> str:
    return "".join(name.casefold().replace("_", " ").split())


def _role_names(tables: Tables, columns: tuple[str, ...]) -> list[str]:
    """The names that the rig file expects, so that a column in another letter case can take one."""
    tables.document.declared["channels"] = None
    model, table = method_table(tables) or (None, {})
    method = tables.document.validate(model, table, ("method",)) if model else None
    if method is None:
        return []
    spellings = [
        *columns,
        *(name[:-1].lower() + name[-1:].upper() for name in columns),
        *map(str.lower, columns),
    ]
    roles = method.needs([*spellings, *(name.replace(" ", "_") for name in spellings)])
    return (
        []
        if method.kind == "means"
        else [*method.roles.values(), *(role for role in roles if role not in method.roles)]
    )


def _match(
    document: Document,
    file: Path,
    declared: Mapping[str, dict[str, Any]],
    columns: Mapping[str, str],
    roles: list[str],
) -> dict[str, str]:
    """Which column fills each channel. The other columns become channels of their own names."""
    spellings: dict[str, list[str]] = {}
    for column, unit in columns.items():
        for spelling in {_plain(form) for form in (column, f"{column}[{unit}]", f"{column}({unit})")}:
            spellings.setdefault(spelling, []).append(column)
    sources = {}
    for name in dict.fromkeys([*declared, *roles]):
        wanted = str(declared.get(name, {}).get("column", name))
        found = [wanted] if wanted in columns else spellings.get(_plain(wanted), [])
        if len(found) > 1:
            raise InputError(
                f'{file}: both "{found[0]}" and "{found[1]}" could be {name}; choose one with column = "..."'
            )
        if found:
            sources[name] = found[0]
        elif "column" in declared.get(name, {}):
            document.problem(
                ("channels", name, "column"), f'{file.name} has no column "{wanted}"{hint(wanted, columns)}'
            )
    for column in columns:
        if column not in sources.values() and column not in declared and _is_usable(column):
            sources.setdefault(column, column)
    return sources


def _is_usable(name: str) -> bool:
    try:
        return check_name(name).lower() != "time"
    except ValueError:
        return False


def _channel(
    file: Path, table: dict[str, Any], column: str, unit: str, recording: Recording
) -> tuple[dict[str, Any], Floats]:
    if "device" in table or "formula" in table:  # such a column is our own export, and converted already
        table = {key: value for key, value in table.items() if key in _DESCRIPTIVE}
    values, symbol = recording.column(column), split_pressure_reference(unit)[0]
    try:
        units.check(symbol)
    except ValueError:
        unit = symbol = ""
    if "unit" not in table:
        return ({"unit": unit} if unit and not {"sensor", "scale"} & set(table) else {}) | table, values
    if symbol and not {"sensor", "scale"} & set(table):
        wanted, reference = split_pressure_reference(str(table["unit"]))
        try:
            if len({reference, split_pressure_reference(unit)[1]} - {None}) > 1:
                raise ValueError
            values = units.conversion(symbol, wanted)(values)
        except ValueError:
            raise InputError(
                f'{file}: the column "{column}" is in {unit}, but the rig file says {table["unit"]}'
            ) from None
    return dict(table), values


def _state_resolution(channels: dict[str, dict[str, Any]], data: Mapping[str, Floats]) -> None:
    """A reading is known no better than its last decimal. Temperatures in one unit share the finest of theirs."""
    plain = [name for name in data if not {"sensor", "scale", "resolution"} & set(channels[name])]
    groups = {name: str(channels[name].get("unit", "")) for name in plain}
    groups = {
        name: unit if unit in ("", "°C", "°F", "K") else f"column {name}" for name, unit in groups.items()
    }
    steps: dict[str, float] = {}
    for name in plain:
        values = data[name][:5000]
        values = values[np.isfinite(values)]
        places = next(
            (n for n in range(7) if np.allclose(values, values.round(n), rtol=1e-12, atol=0)), math.inf
        )
        steps[groups[name]] = min(steps.get(groups[name], 1.0), 10.0**-places)
    for name in plain:
        if step := steps[groups[name]]:
            channels[name]["resolution"] = step
