"""A rig file applied to another logger's file, whose columns stand in for devices."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from rigdaq import units
from rigdaq.acquisition.frame import Floats, Recording
from rigdaq.base.errors import InputError, hint
from rigdaq.loading.bench import Bench, checked_bench
from rigdaq.loading.method import method_table
from rigdaq.loading.tables import Tables
from rigdaq.rig.document import Document
from rigdaq.rig.expression import parse_expression
from rigdaq.rig.quantities import split_pressure_reference
from rigdaq.rig.section import check_name, fold_keys
from rigdaq.rig.tables import ChannelTable
from rigdaq.rig.temperatures import named_as_difference, yields_difference

_DESCRIPTIVE = ("unit", "accuracy", "shared", "resolution", "difference")


def bench_for_file(
    document: Document,
    file: Path,
    recording: Recording,
    column_units: tuple[str, ...],
    decimals: Mapping[str, int] | None = None,
    unknown_units: Mapping[str, str] | None = None,
) -> tuple[Bench, Recording]:
    """The bench, and the file's data as that bench's channels. `decimals` are those that a column is sure to have."""
    scratch = Document(document.text, document.path)  # its problems are found again below
    scratch.source = document.source
    tables = Tables(scratch)
    declared = {name: fold_keys(table, ChannelTable.model_fields) for name, table in tables.named("channels")}
    columns = dict(zip(recording.names, column_units, strict=True))
    sources = _match(document, file, declared, columns, _role_names(tables, recording.names))
    channels: dict[str, dict[str, Any]] = {}
    data: dict[str, Floats] = {}
    steps: dict[str, float] = {}
    differences = _differences(declared, sources, columns)
    for name, column in sources.items():
        keys = declared.get(name, {})
        if name in differences:
            keys = {"difference": True} | keys
        channels[name], data[name], steps[name] = _channel(
            file, keys, column, columns[column], recording.column(column), (decimals or {}).get(column, 0)
        )
    channels |= {
        name: table for name, table in declared.items() if "formula" in table and name not in sources
    }
    _state_resolution(channels, steps)
    kept = {
        name: table
        for name in ("rig", "steady", "method", "plots")
        if (table := tables.raw(name)) is not None
    }
    document.tables = tables.unknown | kept | {"channels": channels}
    try:
        bench = checked_bench(document, live=False, complete=True)
    except InputError as error:
        found = ", ".join(f"{name} [{unit}]" if unit else name for name, unit in list(columns.items())[:40])
        raise InputError(f"{error}\n{file} has the columns: {found}") from None
    strange = {
        name: (column, unit)
        for name, column in sources.items()
        if (unit := (unknown_units or {}).get(column))
    }
    _check_unknown_units(bench, file, strange, declared)
    raw = np.column_stack(
        [data.get(name, np.full(len(recording.times), np.nan)) for name in bench.rig.channels]
    )
    return bench, replace(recording, names=tuple(bench.rig.channels), values=bench.conversion().of_rows(raw))


def _check_unknown_units(
    bench: Bench, file: Path, strange: Mapping[str, tuple[str, str]], declared: Mapping[str, dict[str, Any]]
) -> None:
    """`strange` has the column and its unit, by channel. A method would take such numbers for SI units or °C."""
    used = bench.reduction.channels
    for name, (column, unit) in strange.items():
        keys, found = declared.get(name, {}), f'{file}: the column "{column}" is in the unknown unit "{unit}"'
        if {"scale", "sensor"} & set(keys) and "device" not in keys:
            continue
        if name not in used:
            continue
        if bench.reduction.method.kind != "means":
            raise InputError(
                f"{found}; respell it there, or give a channel {name} without a device a unit and "
                "a scale that converts to it (scale = 1 if they are the same)"
            )
        bench.warnings.append(f"{found}, so its numbers are left as they are")


def _differences(
    declared: Mapping[str, dict[str, Any]], sources: Mapping[str, str], columns: Mapping[str, str]
) -> set[str]:
    """The channels that are differences of temperatures. A column may replace the formula that shows it."""
    found = {
        name for name, column in sources.items() if named_as_difference(name) or named_as_difference(column)
    }
    found |= {name for name, keys in declared.items() if keys.get("difference") is True}
    known = {name: columns[column] for name, column in sources.items()}
    known |= {name: str(keys["unit"]) for name, keys in declared.items() if "unit" in keys}
    for name, keys in declared.items():
        with suppress(ValueError):  # no formula, or a mistake that the loader reports
            formula = parse_expression(keys.get("formula"))
            inputs = {other: split_pressure_reference(known.get(other, ""))[0] for other in formula.names}
            if "sensor" not in keys and yields_difference(formula, inputs, found & set(inputs)):
                found.add(name)
    return found


def plain_spelling(name: str) -> str:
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
        for spelling in {plain_spelling(form) for form in (column, f"{column}[{unit}]", f"{column}({unit})")}:
            spellings.setdefault(spelling, []).append(column)
    sources = {}
    for name in dict.fromkeys([*declared, *roles]):
        wanted = str(declared.get(name, {}).get("column", name))
        found = [wanted] if wanted in columns else spellings.get(plain_spelling(wanted), [])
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
    file: Path, table: dict[str, Any], column: str, unit: str, values: Floats, decimals: int
) -> tuple[dict[str, Any], Floats, float]:
    """The channel's table, and the column's values and last decimal in the channel's unit."""
    if "device" in table or "formula" in table:  # such a column is our own export, and converted already
        table = {key: value for key, value in table.items() if key in _DESCRIPTIVE}
    step, symbol = last_decimal(values, decimals), split_pressure_reference(unit)[0]
    try:
        units.check(symbol)
    except ValueError:
        unit = symbol = ""
    if "unit" not in table:
        return ({"unit": unit} if unit and not {"sensor", "scale"} & set(table) else {}) | table, values, step
    if symbol and not {"sensor", "scale"} & set(table):
        wanted, reference = split_pressure_reference(str(table["unit"]))
        try:
            if len({reference, split_pressure_reference(unit)[1]} - {None}) > 1:
                raise ValueError
            convert = units.conversion(symbol, wanted)
            values = values * convert.scale if table.get("difference") is True else convert(values)
            step *= convert.scale
        except ValueError:
            raise InputError(
                f'{file}: the column "{column}" is in {unit}, but the rig file says {table["unit"]}'
            ) from None
    return dict(table), values, step


def last_decimal(values: Floats, at_least: int) -> float:
    values = values[:5000]
    values = values[np.isfinite(values)]
    places = (n for n in range(at_least, 7) if np.allclose(values, values.round(n), rtol=1e-12, atol=0))
    return 10.0 ** -next(places, math.inf)


def _state_resolution(channels: dict[str, dict[str, Any]], steps: Mapping[str, float]) -> None:
    """A reading is known no better than its last decimal. Temperatures in one unit share the finest of theirs."""
    plain = [name for name in steps if not {"sensor", "scale", "resolution"} & set(channels[name])]
    groups = {name: str(channels[name].get("unit", "")) for name in plain}
    groups = {
        name: unit if unit in ("", "°C", "°F", "K") else f"column {name}" for name, unit in groups.items()
    }
    finest: dict[str, float] = {}
    for name in plain:
        finest[groups[name]] = min(finest.get(groups[name], math.inf), steps[name])
    for name in plain:
        if step := finest[groups[name]]:
            channels[name]["resolution"] = step
