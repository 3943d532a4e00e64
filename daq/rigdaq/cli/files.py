"""Reading the log or table that a command names. Nothing heavy is imported until then."""

import sys
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rigdaq.logs.reader import Log

_OPTIONS = ("period", "time", "time_unit", "date_order", "decimal", "encoding", "sheet")
_LARGE = 5 * 2**20
_LARGE_WORKBOOK = 2**18  # packed, and slower to read


def _period(text: str) -> float:
    try:
        return float(text.replace(",", "."))
    except ValueError:
        from rigdaq.rig.quantities import parse_duration

    try:
        return parse_duration(text)
    except ValueError as error:
        raise ArgumentTypeError(str(error)) from None


def add_file_options(parser: ArgumentParser) -> None:
    add = parser.add_argument_group(
        "reading the file", "Needed only where the file leaves doubt."
    ).add_argument
    add("--period", type=_period, metavar="SECONDS", help="the time between rows, in place of a time column")
    add("--time", metavar="COLUMN", help="the column that holds the time")
    add(
        "--time-unit",
        choices=("us", "ms", "s", "min", "h", "d"),
        help="what the time counts; for 12:30, what the 12 counts",
    )
    add("--date-order", choices=("dmy", "mdy", "ymd"), help="the order of day, month and year")
    add("--decimal", choices=("point", "comma", ".", ","), metavar="point|comma", help="the decimal mark")
    add("--encoding", metavar="NAME", help="such as utf-8, utf-16, cp1250 or cp1252")
    add("--sheet", metavar="NAME", help="a workbook's sheet, or a TDMS file's group")


def read_file(arguments: Namespace, *, table: bool = False, path: Path | None = None) -> "Log":
    from rigdaq.cli.output import warn
    from rigdaq.logs.reader import read_log

    path = path or arguments.file
    options = {name: getattr(arguments, name, None) for name in _OPTIONS}
    with _progress_bar(path) as progress:
        log = read_log(path, table=table, progress=progress, **options)
    print(f"{path}:", *log.understood, sep="\n  ", file=sys.stderr)
    warn(f"{path}: {doubt}" for doubt in log.doubts)
    return log


@contextmanager
def _progress_bar(path: Path) -> Iterator[Callable[[float], None] | None]:
    try:
        large = path.stat().st_size > (_LARGE_WORKBOOK if path.suffix.lower() == ".xlsx" else _LARGE)
    except OSError:  # the reader says why
        large = False
    if not (large and sys.stderr.isatty()):
        yield None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(escape(f"reading {path.name}"), total=1)
        yield lambda done: bar.update(task, completed=done)
