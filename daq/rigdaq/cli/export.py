"""rigdaq export"""

import sys
from argparse import Namespace
from functools import partial

from rigdaq.cli.output import output_path, warn
from rigdaq.cli.stored import chosen_results, open_journal
from rigdaq.errors import InputError
from rigdaq.logs import export

_FORMATS = (".csv", ".txt", "", ".json", ".xlsx", ".parquet")


def execute(arguments: Namespace) -> int:
    ending = arguments.output.suffix.lower() if arguments.output else ""
    if ending not in _FORMATS:
        raise InputError(f"{arguments.output}: the name must end in .csv, .xlsx, .parquet or .json")
    as_json = ending == ".json" or (arguments.json and not arguments.output)
    write_text = (
        export.write_json if as_json else partial(export.write_csv, decimal_comma=arguments.decimal_comma)
    )
    with open_journal(arguments) as journal:
        run = journal.run(arguments.run)
        if run.simulated:
            warn([f"run {run.id} is simulated, not measured"])
        if arguments.results:
            table = export.results_table(run, chosen_results(journal, run, arguments.revision))
        else:
            table = export.samples_table(run, journal.frames(run))
        if arguments.output is None:
            write_text(table, sys.stdout)
            return 0
        target = output_path(arguments.output, journal.path, arguments.rig)
        if ending in (".xlsx", ".parquet"):
            (export.write_xlsx if ending == ".xlsx" else export.write_parquet)(table, target)
        else:
            with target.open("w", encoding="utf-8", newline="") as file:
                write_text(table, file)
    return 0
