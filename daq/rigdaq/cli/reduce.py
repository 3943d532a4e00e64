"""rigdaq reduce"""

import sys
import time
from argparse import Namespace
from importlib.metadata import version

from rigdaq.analysis.export import about_run, results_table
from rigdaq.analysis.reduce import (
    Reduced,
    reduce_log,
    reduce_stored,
    rewired,
)
from rigdaq.base.errors import InputError, RigdaqError
from rigdaq.base.records import Result
from rigdaq.cli.export import check_format, write_table
from rigdaq.cli.files import read_file
from rigdaq.cli.output import print_results, warn
from rigdaq.cli.stored import open_journal
from rigdaq.loading import load_bench
from rigdaq.rig.document import Document


def execute(arguments: Namespace) -> int:
    if arguments.file is None and arguments.rows:
        raise InputError("--rows needs a FILE with a row for each operating point")
    check_format(arguments.output)
    results = _of_file(arguments) if arguments.file else _stored(arguments)
    print_results(results, arguments.json)
    return int(arguments.strict and {result.status for result in results} != {"ok"})


def reduce_file(arguments: Namespace) -> Reduced:
    document = Document.read(arguments.rig)
    reduced = reduce_log(
        document, read_file(arguments, table=arguments.rows), arguments.file, rows=arguments.rows
    )
    warn(reduced.warnings)
    return reduced


def _of_file(arguments: Namespace) -> list[Result]:
    reduced = reduce_file(arguments)
    if arguments.output:
        about = {
            "rig": reduced.rig.name,
            "file": arguments.file.name,
            "software": f"rigdaq {version('rigdaq')}",
            "simulated": "false",
        }
        write_table(results_table(about, reduced.results), arguments, arguments.file)
    return reduced.results


def _stored(arguments: Namespace) -> list[Result]:
    bench = load_bench(arguments.rig)
    with open_journal(arguments) as journal:
        run = journal.run(arguments.run)
        warn(rewired(bench, run))
        results, about = reduce_stored(bench, journal, run), about_run(run)
        try:
            number = journal.save_revision(run, time.time_ns() // 1000, bench.rig.text, results)
            about["revision"] = str(number)
            print(
                f"stored as revision {number} of run {run.id}; the earlier results are kept", file=sys.stderr
            )
        except RigdaqError as error:
            warn([f"these results are not stored: {error}"])
        if arguments.output:
            write_table(results_table(about, results), arguments, journal.path)
    return results
