"""A run's samples or results as a table, in the formats that other programs take."""

import bisect
import csv
import itertools
import json
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, TextIO

from rigdaq.base.records import Column, Event, Result, Window, iso_time, local_time
from rigdaq.journal.reader import FrameRow, Run

_SHEET_ROWS = 1_048_575
_FREE_TEXT = "about("
_CELLS_A_GROUP = 1_000_000
# In the other states, such as the run-on after the programme, no point is under way.
_STATES_OF_A_POINT = (
    "asking",
    "setting",
    "waiting",
    "ramping",
    "holding",
    "boosting",
    "settling",
    "averaging",
    "recording",
)

Cell = float | str | datetime | None


@dataclass(frozen=True)
class Table:
    name: str
    about: dict[str, str]  # where it comes from
    columns: dict[str, type]  # each heading, and the type of its cells
    rows: Iterable[Sequence[Cell]]


def about_run(run: Run) -> dict[str, str]:
    return {
        "rig": run.rig,
        "run": str(run.id),
        "started": iso_time(run.started_us),
        "software": f"rigdaq {run.software}",
        "simulated": json.dumps(run.simulated),
    } | free_text(run.about)


def free_text(about: Mapping[str, str]) -> dict[str, str]:
    """A rig's or a run's `about`, under names that none of ours can clash with."""
    return {f"{_FREE_TEXT}{key})": text for key, text in about.items()}


def heading(column: Column) -> str:
    return f"{column.name} [{column.unit}]" if column.unit else column.name


def samples_table(run: Run, frames: Iterable[FrameRow]) -> Table:
    rows = (
        [local_time(row.frame.time_us), *(v if v == v else None for v in row.frame.values.tolist())]
        for row in frames
    )
    return Table(
        "samples",
        about_run(run) | {"revision": "0"},
        {"time": datetime} | {heading(column): float for column in run.layout.channels},
        rows,
    )


def samples_with_outputs(
    run: Run, frames: Iterable[FrameRow], events: Sequence[Event], windows: Sequence[Window]
) -> Table:
    """The samples, and after them the outputs, the point and the state."""
    frames, again = itertools.tee(frames)
    samples = samples_table(run, frames)
    times, points = _point_starts(events)

    def point_of(row: FrameRow) -> str:
        if not points:  # a bench set by hand has its points only where they were recorded
            return next((w.point for w in windows if w.start <= row.frame.elapsed <= w.end), "")
        place = bisect.bisect_right(times, row.frame.time_us)
        return points[place - 1] if place and row.state in _STATES_OF_A_POINT else ""

    rows = (
        [*cells, *(v if v == v else None for v in row.outputs.tolist()), point_of(row), row.state]
        for cells, row in zip(samples.rows, again, strict=True)
    )
    added: list[tuple[str, type]] = [(heading(output), float) for output in run.layout.outputs]
    return Table(
        "samples", samples.about, _extended(samples.columns, [*added, ("point", str), ("state", str)]), rows
    )


def _point_starts(events: Sequence[Event]) -> tuple[list[int], list[str]]:
    """When each step began, and its point. A frame does not hold its point, but the events name it."""
    starts = {}
    for event in events:
        if event.kind == "point" and (found := re.match("(.+): (setting |nothing to set)", event.message)):
            starts[event.time_us] = found[1]
    names = sorted(set(starts.values()), key=len, reverse=True)
    for event in events:
        if event.kind == "operator" and "`rigdaq ack`" in event.message:
            asked = (name for name in names if event.message.startswith(f"{name}: "))
            starts[event.time_us] = next(asked, event.message.partition(": ")[0])
    times = sorted(starts)
    return times, [starts[time] for time in times]


def _extended(columns: dict[str, type], added: Iterable[tuple[str, type]]) -> dict[str, type]:
    """An added heading that is taken already gets an underscore."""
    columns = dict(columns)
    for name, kind in added:
        free = name
        while free in columns:
            free += "_"
        columns[free] = kind
    return columns


def results_table(
    about: dict[str, str], results: Sequence[Result], set_units: Mapping[str, str] | None = None
) -> Table:
    settings = list(dict.fromkeys(name for result in results for name in result.set))
    means = {name: mean.unit for result in results for name, mean in result.means.items()}
    conditions: list[tuple[str, type]] = [("time", str)]
    conditions += [
        (heading(Column(f"set({name})", (set_units or {}).get(name, ""))), float) for name in settings
    ]
    conditions += [
        (heading(Column(form.format(name), unit)), float)
        for name, unit in means.items()
        for form in ("mean({})", "u(mean({}))")
    ]
    texts = {name: text for name, text in about.items() if name.startswith(_FREE_TEXT)}
    conditions += [(name, str) for name in texts]
    units = {name: value.unit for result in results for name, value in result.values.items()}
    notes = list(dict.fromkeys(name for result in results for name in result.notes))
    numbers = {
        heading(Column(form.format(name), unit)): float
        for name, unit in units.items()
        for form in ("{}", "u({})")
    }

    def rows() -> Iterator[list[Cell]]:
        for result in results:
            values = [
                getattr(result.values.get(name), part, None) for name in units for part in ("value", "u")
            ]
            words = [
                *(result.notes.get(name) for name in notes),
                "; ".join(result.flags),
                about["simulated"],
            ]
            averages = [
                getattr(result.means.get(name), part, None) for name in means for part in ("value", "u")
            ]
            given = [float(result.set[name]) if name in result.set else None for name in settings]
            yield [
                result.point,
                result.status,
                *values,
                *words,
                result.time,
                *given,
                *averages,
                *texts.values(),
            ]

    digests = dict.fromkeys(result.rig_file for result in results if result.rig_file)
    fixed = ("point", "status", "flags", "simulated")
    renamed = {f"{name}_" if name in fixed else name: kind for name, kind in numbers.items()}
    return Table(
        "results",
        about | {"rig_file": ", ".join(digests)},
        _extended(
            dict.fromkeys(fixed[:2], str) | renamed | dict.fromkeys([*notes, *fixed[2:]], str), conditions
        ),
        rows(),
    )


def write_csv(table: Table, file: TextIO, *, decimal_comma: bool = False, bom: bool = False) -> None:
    def text(cell: Cell) -> str:
        if isinstance(cell, float):
            return f"{cell:.15g}".replace(".", ",") if decimal_comma else f"{cell:.15g}"
        if isinstance(cell, datetime):
            return cell.isoformat(timespec="milliseconds")
        # The apostrophe keeps a spreadsheet from running a name as a formula.
        return "" if cell is None else f"'{cell}" if cell.startswith(("=", "+", "-", "@")) else cell

    if decimal_comma or bom:
        file.write("\ufeff")  # without it, Excel takes UTF-8 for a code page
    writer = csv.writer(file, delimiter=";" if decimal_comma else ",", lineterminator="\n")
    writer.writerows(map(text, row) for row in itertools.chain([list(table.columns)], table.rows))


def write_json(table: Table, file: TextIO) -> None:
    file.write("[")
    for number, row in enumerate(table.rows):
        record = dict(zip(table.columns, row, strict=True))
        file.write(
            "," * bool(number)
            + "\n"
            + json.dumps(record, default=lambda time: time.isoformat(timespec="milliseconds"))
        )
    file.write("\n]\n")


def _with_utc(table: Table) -> Table:
    """A workbook has no time zones, and local time repeats an hour in autumn. So a last column has UTC."""
    if table.columns.get("time") is not datetime:
        return table
    place = list(table.columns).index("time")

    def rows() -> Iterator[list[Cell]]:
        for row in table.rows:
            time = row[place]
            yield [*row, time.astimezone(UTC) if isinstance(time, datetime) else None]

    return Table(table.name, table.about, _extended(table.columns, [("time (UTC)", datetime)]), rows())


def write_xlsx(table: Table, path: Path) -> None:
    """Rows beyond a sheet's limit go on in further sheets."""
    import xlsxwriter

    table = _with_utc(table)
    options = {
        "use_zip64": True,  # takes effect only for a sheet past 2 GiB
        "constant_memory": True,
        "strings_to_formulas": False,
        "strings_to_urls": False,
        "remove_timezone": True,
    }
    with (
        path.open("wb") as file,
        xlsxwriter.Workbook(file, options | {"default_date_format": "yyyy-mm-dd hh:mm:ss.000"}) as book,
    ):
        bold, rows = book.add_format({"bold": True}), iter(table.rows)
        for number in itertools.count(1):
            sheet = book.add_worksheet(table.name + f" {number}" * (number > 1))
            sheet.add_write_handler(
                str, lambda sheet, *cell: sheet.write_string(*cell)
            )  # also "{=...}" is text
            sheet.set_column(0, 0, 23)
            sheet.set_column(1, len(table.columns), 16)
            for place, kind in enumerate(table.columns.values()):
                if kind is datetime:
                    sheet.set_column(place, place, 23)  # or the time would show as ####
            sheet.freeze_panes(1, 1)
            sheet.write_row(0, 0, table.columns, bold)
            written = sum(
                sheet.write_row(line, 0, row) == 0
                for line, row in enumerate(itertools.islice(rows, _SHEET_ROWS), 1)
            )
            if written < _SHEET_ROWS:
                break
        about = book.add_worksheet("simulated run" if table.about["simulated"] == "true" else "run")
        about.set_column(0, 1, 30)
        for line, (key, value) in enumerate(table.about.items()):
            about.write_string(line, 0, key)
            about.write_string(line, 1, value)


def write_parquet(table: Table, path: Path) -> None:
    import pyarrow as arrow
    from pyarrow import parquet

    types: dict[type, Any] = {
        float: arrow.float64(),
        str: arrow.string(),
        datetime: arrow.timestamp("us", "UTC"),
    }
    schema, rows = (
        arrow.schema([(name, types[kind]) for name, kind in table.columns.items()], table.about),
        iter(table.rows),
    )
    with path.open("wb") as file, parquet.ParquetWriter(file, schema) as writer:
        while group := list(itertools.islice(rows, _CELLS_A_GROUP // len(table.columns))):
            writer.write_table(
                arrow.table([list(column) for column in zip(*group, strict=True)], schema=schema)
            )
