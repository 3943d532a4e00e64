"""rigdaq report"""

from argparse import Namespace
from pathlib import Path

from rigdaq.analysis.merged_logs import joint_name
from rigdaq.analysis.plotting import present_plotting
from rigdaq.base import data_files
from rigdaq.base.errors import InputError
from rigdaq.cli.output import output_path, print_json, warn
from rigdaq.cli.reduce import files_of, reduce_file
from rigdaq.cli.stored import current_revision, open_journal
from rigdaq.journal.schema import report_path
from rigdaq.report.drawing import Gallery, figure_paths, save
from rigdaq.report.run import report_of_file, report_of_run
from rigdaq.rig.document import Document


def execute(arguments: Namespace) -> int:
    if arguments.format and not arguments.figures:
        raise InputError("--format is that of the figures, so it needs --figures DIR")
    drawn = Gallery()
    if files := files_of(arguments):
        reduced = reduce_file(arguments)
        text = report_of_file(
            reduced.rig,
            joint_name(files),
            reduced.recording,
            reduced.windows,
            reduced.results,
            reduced.understood,
            drawn=drawn,
        )
        target, source = Path(f"{arguments.file.stem}.report.html"), arguments.file
    else:
        with open_journal(arguments) as journal:
            run = journal.run(arguments.run)
            document = Document.read(arguments.rig)
            revision = current_revision(journal, run, arguments)
            text = report_of_run(journal, run, revision, wanted=present_plotting(document), drawn=drawn)
            target, source = (
                report_path(journal.path, run.id, revision.number if revision else 0),
                journal.path,
            )
    target = output_path(arguments.output or target, source, arguments.rig)
    if arguments.output:
        target.write_text(text, encoding="utf-8")
    else:
        data_files.replace(target, text)
    warn(drawn.warnings)
    figures = _write_figures(drawn, arguments.figures, arguments.format or "svg") if arguments.figures else []
    if arguments.json:
        print_json({"report": str(target)} | ({"figures": figures} if arguments.figures else {}))
    else:
        print(target, *figures, sep="\n")
    return 0


def _write_figures(drawn: Gallery, folder: Path, ending: str) -> list[str]:
    folder.mkdir(parents=True, exist_ok=True)
    paths = figure_paths(drawn, folder, ending)
    for plot, path in zip(drawn, paths, strict=True):
        save(plot, path)
    return [str(path) for path in paths]
