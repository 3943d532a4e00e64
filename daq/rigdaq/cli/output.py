"""What commands print: JSON, tables and warnings."""

import json
import re
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from rigdaq.base.errors import InputError
from rigdaq.base.records import Result
from rigdaq.units.rounding import pretty_unit, with_uncertainty

_POINTS_ACROSS = 4


def print_json(data: Any) -> None:
    print(json.dumps(data, indent=2, allow_nan=False))


def output_path(target: Path, *sources: Path) -> Path:
    if target.exists() and any(target.samefile(source) for source in sources):
        raise InputError(f"{target}: refusing to overwrite a file that is being read")
    return target


def warn(messages: Iterable[str]) -> None:
    for message in messages:
        print(f"warning: {message}", file=sys.stderr)


def table_lines(rows: Sequence[Sequence[str]], right: Sequence[int] = ()) -> list[str]:
    """The first row is the heading. Columns in `right` are aligned to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join(
            cell.rjust(width) if place in right else cell.ljust(width)
            for place, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in (rows[0], ["─" * width for width in widths], *rows[1:])
    ]


def print_table(rows: Sequence[Sequence[str]], right: Sequence[int] = ()) -> None:
    print("\n".join(table_lines(rows, right)))


def print_results(results: Sequence[Result], as_json: bool) -> None:
    if as_json:
        print_json([result.to_json() for result in results])
        return
    if not results:
        print("no results")
        return
    for first in range(0, len(results), _POINTS_ACROSS):
        group = results[first : first + _POINTS_ACROSS]
        units = {name: value.unit for result in group for name, value in result.values.items()}
        rows = [["", "unit", *(result.point for result in group)]]
        rows.append(["status", "", *(result.status.split(":")[0] for result in group)])
        for name, unit in units.items():
            cells = [with_uncertainty(r.values[name]) if name in r.values else "" for r in group]
            rows.append([name, pretty_unit(unit), *cells])
        for name in dict.fromkeys(name for result in group for name in result.notes):
            rows.append(
                [name, "", *(re.split("[,:]", result.notes.get(name, ""))[0] for result in group)]
            )  # in brief
        print()
        print_table(rows, right=range(2, len(rows[0])))
    simulated = " Simulated, not measured." if any(result.simulated for result in results) else ""
    print(f"\n± is the standard uncertainty.{simulated}")
    for result in results:
        for remark in [result.status] * (":" in result.status) + result.flags:
            print(f"{result.point}: {remark}")
