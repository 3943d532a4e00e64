"""rigdaq export"""

import sys
from argparse import Namespace
from functools import partial
from pathlib import Path

from rigdaq.analysis import export
from rigdaq.base.errors import InputError
from rigdaq.cli.output import output_path, warn
from rigdaq.cli.stored import current_revision, open_journal
from rigdaq.loading.bench import salvage_text

_FORMATS = (".csv", ".txt", "", ".json", ".xlsx", ".parquet")


def execute(arguments: Namespace) -> int:
    check_format(arguments.output)
    if arguments.outputs and arguments.results:
        raise InputError("--outputs adds to the samples; the results hold their set values already")
    with open_journal(arguments) as journal:
        run = journal.run(arguments.run)
        if run.simulated:
            warn([f"run {run.id} is simulated, not measured"])
        if arguments.results:
            revision = current_revision(journal, run, arguments)
            about = export.about_run(run) | {"revision": str(revision.number if revision else 0)}
            results = revision.results if revision else journal.results(run)
            set_units = salvage_text(run.rig_file, journal.path)[0].rig.plotting.set_units
            table = export.results_table(about, results, set_units)
        else:
            if (first := next(journal.frames(run), None)) is None:
                warn([f"the journal holds no samples of run {run.id}"])
            elif first.id > run.first_frame:
                warn([f"[journal] keep has deleted old samples of run {run.id}"])
            print("using the readings as they were recorded (revision 0)", file=sys.stderr)
            if journal.revisions(run):
                warn(["`reduce` revises only results, and not the samples"])
            if arguments.outputs:
                table = export.samples_with_outputs(
                    run, journal.frames(run), journal.events(run), journal.windows(run)
                )
            else:
                table = export.samples_table(run, journal.frames(run))
        write_table(table, arguments, journal.path)
    return 0


def check_format(output: Path | None) -> None:
    if output and output.suffix.lower() not in _FORMATS:
        raise InputError(f"{output}: the name must end in .csv, .xlsx, .parquet or .json")


def write_table(table: export.Table, arguments: Namespace, source: Path) -> None:
    ending = arguments.output.suffix.lower() if arguments.output else ""
    as_json = ending == ".json" or (arguments.json and not arguments.output)
    write_text = (
        export.write_json
        if as_json
        else partial(export.write_csv, decimal_comma=arguments.decimal_comma, bom=arguments.bom)
    )
    if arguments.output is None:
        write_text(table, sys.stdout)
        return
    target = output_path(arguments.output, source, arguments.rig)
    if ending in (".xlsx", ".parquet"):
        (export.write_xlsx if ending == ".xlsx" else export.write_parquet)(table, target)
    else:
        with target.open("w", encoding="utf-8", newline="") as file:
            write_text(table, file)
