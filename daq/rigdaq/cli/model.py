"""rigdaq model"""

from argparse import Namespace

from rigdaq.cli.arguments import data_folder
from rigdaq.cli.output import output_path, print_json, table_lines, warn
from rigdaq.models.model_file import run_model
from rigdaq.models.summary import Table, summarise


def execute(arguments: Namespace) -> int:
    run = run_model(arguments.file, data_folder(Namespace(data=arguments.data, rig=arguments.file)))
    if arguments.output:
        from rigdaq.report.models import report_of_model  # matplotlib is slow to load

        target = output_path(arguments.output, *run.files)
        target.write_text(report_of_model(run.study, run.text), encoding="utf-8")
    if arguments.json:
        print_json(run.study.to_json() | ({"report": str(arguments.output)} if arguments.output else {}))
    else:
        summary = summarise(run.study)
        for table in summary.tables:
            print(*_lines(table), sep="\n", end="\n\n")
        print(*summary.findings, sep="\n")
        written = f"The report is in {arguments.output}"
        print(
            written if arguments.output else "No report was written; -o REPORT.html writes one, with plots.",
            flush=True,
        )
    warn(run.study.warnings)
    return 0


def _lines(table: Table) -> list[str]:
    headings, units = zip(*table.columns, strict=True)
    heading, rule, unit_line, *rows = table_lines([headings, units, *table.rows], range(1, len(units)))
    return [table.title, heading, unit_line, rule, *rows, *filter(None, [table.note])]
