"""rigdaq reduce"""

import sys
import time
from argparse import Namespace
from importlib.metadata import version
from pathlib import Path

from rigdaq.analysis.export import about_run, free_text, results_table
from rigdaq.analysis.merged_logs import joint_name, reduce_logs
from rigdaq.analysis.reduce import (
    Reduced,
    reduce_stored,
    rewired,
)
from rigdaq.base.errors import InputError, RigdaqError
from rigdaq.base.records import Result
from rigdaq.cli.export import check_format, write_table
from rigdaq.cli.files import read_file
from rigdaq.cli.output import output_path, print_results, warn
from rigdaq.cli.stored import open_journal
from rigdaq.loading import load_bench
from rigdaq.logs.merging import parse_offset, with_offsets
from rigdaq.rig.document import Document


def execute(arguments: Namespace) -> int:
    if arguments.file is None and arguments.rows:
        raise InputError("--rows needs a FILE with a row for each operating point")
    files_of(arguments)
    check_format(arguments.output)
    results = _of_file(arguments) if arguments.file else _stored(arguments)
    print_results(results, arguments.json)
    return int(arguments.strict and {result.status for result in results} != {"ok"})


def files_of(arguments: Namespace) -> list[Path]:
    """The logs that the command names, once the flags are known to fit them."""
    files = [arguments.file, *arguments.more_files] if arguments.file else []
    if arguments.offset and len(files) < 2:
        raise InputError("--offset is for the clock of one of several files")
    if arguments.period and len(files) > 1:
        raise InputError("--period would replace the times of every file; give each file a column of times")
    if arguments.output:
        output_path(arguments.output, *(file for file in files if file.exists()))
    return files


def _offset(given: str) -> tuple[Path, float]:
    file, _, duration = given.rpartition("=")
    if not file:
        raise InputError(f'--offset: expected FILE=DURATION, such as gas.csv=-90s; found "{given}"')
    try:
        return Path(file), parse_offset(duration)
    except ValueError as error:
        raise InputError(f"--offset {given}: {error}") from None


def reduce_file(arguments: Namespace) -> Reduced:
    document = Document.read(arguments.rig)
    offsets = [_offset(given) for given in arguments.offset]
    logs = [(file, read_file(arguments, table=arguments.rows, path=file)) for file in files_of(arguments)]
    reduced = reduce_logs(document, with_offsets(logs, offsets), rows=arguments.rows)
    if len(logs) > 1:
        print(reduced.understood[-1], file=sys.stderr)
    warn(reduced.warnings)
    return reduced


def _of_file(arguments: Namespace) -> list[Result]:
    reduced = reduce_file(arguments)
    if arguments.output:
        about = {
            "rig": reduced.rig.name,
            "file": joint_name(files_of(arguments)).name,
            "software": f"rigdaq {version('rigdaq')}",
            "simulated": "false",
        } | free_text(reduced.rig.about)
        table = results_table(about, reduced.results, reduced.rig.plotting.set_units)
        write_table(table, arguments, arguments.file)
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
            write_table(results_table(about, results, bench.rig.plotting.set_units), arguments, journal.path)
    return results
