"""rigdaq scan"""

import asyncio
import sys
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from rigdaq.base import plugins
from rigdaq.base.errors import RigdaqError
from rigdaq.cli.output import print_json, print_table, warn


def execute(arguments: Namespace) -> int:
    scan = plugins.load("scanners", "modbus", "scanner")
    with _progress() as progress:
        report = asyncio.run(scan(arguments.url, arguments.units, arguments.timeout, progress))
    if report["garbled"]:
        ids = ", ".join(map(str, report["garbled"]))
        warn([f"garbled replies at id {ids}: two units may share an id, or the serial settings are wrong"])
    if arguments.json:
        print_json(report)
    elif report["units"]:
        _print_units(report["units"])
    if report["error"]:
        raise RigdaqError(report["error"])
    if not report["units"]:
        raise RigdaqError(
            f"no unit answers at {arguments.url}; check the power, the wiring, the baud rate and the parity, "
            "or try a longer --timeout"
        )
    return 0


def _print_units(units: list[dict[str, Any]]) -> None:
    rows = [
        [
            "any" if unit["any_unit_id"] else str(unit["unit_id"]),
            "certain" if unit["certain"] else "possible" if unit["possible"] else "none",
            ", ".join(unit["certain"] or unit["possible"]),
        ]
        for unit in units
    ]
    print_table([["unit", "match", "profile"], *rows], right=[0])
    for unit in units:
        print(f"\n{unit['table']}")


@contextmanager
def _progress() -> Iterator[Callable[[int, int, list[int]], None]]:
    if not sys.stderr.isatty():
        yield lambda *_: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn

    columns = TextColumn("scanning"), BarColumn(), MofNCompleteColumn(), TextColumn("{task.description}")
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("")

        def show(asked: int, total: int, found: list[int]) -> None:
            description = f"found {', '.join(map(str, found))}" if found else ""
            bar.update(task, completed=asked, total=total, description=description)

        yield show
