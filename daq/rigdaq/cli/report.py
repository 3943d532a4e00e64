"""rigdaq report"""

from argparse import Namespace
from pathlib import Path

from rigdaq import data_files
from rigdaq.cli.output import output_path, print_json
from rigdaq.cli.reduce import reduce_file
from rigdaq.cli.stored import chosen_revision, open_journal
from rigdaq.journal.schema import report_path
from rigdaq.report.run import report_of_file, report_of_run
from rigdaq.rig.document import Document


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
            run, rig_file = journal.run(arguments.run), Document.read(arguments.rig).text
            # By default, the results that go with the rig file as it is now.
            matching = [r.number for r in journal.revisions(run) if r.rig_file == rig_file != run.rig_file]
            number = max(matching, default=0) if arguments.revision is None else arguments.revision
            text = report_of_run(journal, run, chosen_revision(journal, run, number))
            target, source = report_path(journal.path, run.id, number), journal.path
    target = output_path(arguments.output or target, source, arguments.rig)
    if arguments.output:
        target.write_text(text, encoding="utf-8")
    else:
        data_files.replace(target, text)
    print_json({"report": str(target)}) if arguments.json else print(target)
    return 0
