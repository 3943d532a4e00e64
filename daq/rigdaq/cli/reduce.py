"""rigdaq reduce"""

import sys
import time
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.metadata import version

from rigdaq.acquisition.frame import Recording
from rigdaq.cli.export import check_format, write_table
from rigdaq.cli.files import read_file
from rigdaq.cli.output import print_results, warn
from rigdaq.cli.stored import open_journal
from rigdaq.errors import InputError, RigdaqError
from rigdaq.loading import load_bench
from rigdaq.loading.for_file import bench_for_file
from rigdaq.logs.export import about_run, results_table
from rigdaq.records import Result, Window
from rigdaq.revision import find_windows, reduce_all, reduce_rows, reduce_stored, rewired
from rigdaq.rig.document import Document
from rigdaq.rig.rig import Rig


@dataclass(frozen=True)
class Reduced:
    rig: Rig
    recording: Recording
    windows: list[Window]
    results: list[Result]
    understood: Sequence[str]


def execute(arguments: Namespace) -> int:
    if arguments.file is None and arguments.rows:
        raise InputError("--rows needs a FILE with a row for each operating point")
    check_format(arguments.output)
    results = _of_file(arguments) if arguments.file else _stored(arguments)
    print_results(results, arguments.json)
    return int(arguments.strict and {result.status for result in results} != {"ok"})


def reduce_file(arguments: Namespace) -> Reduced:
    document = Document.read(arguments.rig)
    log = read_file(arguments, table=arguments.rows)
    bench, recording = bench_for_file(
        document, arguments.file, log.recording, log.units, log.decimals, log.unknown_units
    )
    warn(bench.warnings)
    if arguments.rows:
        return Reduced(
            bench.rig, recording, [], reduce_rows(bench, recording, log.texts, arguments.file), log.understood
        )
    windows, why_not = find_windows(bench, recording)
    if not windows:
        warn([f"{arguments.file}: {why_not}; for a table of operating points add --rows"])
    results = reduce_all(bench, ((window, recording.between(window.start, window.end)) for window in windows))
    return Reduced(bench.rig, recording, windows, results, log.understood)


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
