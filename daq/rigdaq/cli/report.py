"""rigdaq report"""

from argparse import Namespace
from pathlib import Path

from rigdaq.base import data_files
from rigdaq.cli.output import output_path, print_json
from rigdaq.cli.reduce import reduce_file
from rigdaq.cli.stored import current_revision, open_journal
from rigdaq.journal.schema import report_path
from rigdaq.report.run import report_of_file, report_of_run


def execute(arguments: Namespace) -> int:
    if arguments.file:
        reduced = reduce_file(arguments)
        text = report_of_file(
            reduced.rig,
            arguments.file,
            reduced.recording,
            reduced.windows,
            reduced.results,
            reduced.understood,
        )
        target, source = Path(f"{arguments.file.stem}.report.html"), arguments.file
    else:
        with open_journal(arguments) as journal:
            run = journal.run(arguments.run)
            revision = current_revision(journal, run, arguments)
            text = report_of_run(journal, run, revision)
            target, source = (
                report_path(journal.path, run.id, revision.number if revision else 0),
                journal.path,
            )
    target = output_path(arguments.output or target, source, arguments.rig)
    if arguments.output:
        target.write_text(text, encoding="utf-8")
    else:
        data_files.replace(target, text)
    print_json({"report": str(target)}) if arguments.json else print(target)
    return 0
