"""A run's samples as CSV."""

import csv
from collections.abc import Iterable
from typing import TextIO

from rigdaq.journal.reader import FrameRow
from rigdaq.records import Column, Layout, iso_time


def heading(column: Column) -> str:
    return as_text(f"{column.name} [{column.unit}]" if column.unit else column.name)


def as_text(cell: str) -> str:
    """Keep a spreadsheet from running a name as a formula."""
    return f"'{cell}" if cell.startswith(("=", "+", "-", "@")) else cell


def write_samples(file: TextIO, layout: Layout, rows: Iterable[FrameRow]) -> None:
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(["time", *map(heading, layout.channels)])
    for row in rows:
        cells = ["" if value != value else f"{value:.15g}" for value in row.frame.values.tolist()]
        writer.writerow([iso_time(row.frame.time_us), *cells])
