"""rigdaq runs"""

from argparse import Namespace

from rigdaq.base.records import local_time
from rigdaq.cli.output import print_json, print_table
from rigdaq.cli.stored import open_journal
from rigdaq.journal.history import summary_of
from rigdaq.units import show_duration


def execute(arguments: Namespace) -> int:
    with open_journal(arguments) as journal:
        runs = journal.runs()
        summaries = [summary_of(journal, run) for run in runs]
    if arguments.json:
        print_json(summaries)
        return 0
    rows = [["run", "started", "lasted", "outcome", "points recorded", "ok", ""]]
    for run, summary in zip(runs, summaries, strict=True):
        started = f"{local_time(run.started_us):%Y-%m-%d %H:%M}"
        lasted = show_duration(max(run.ended_us - run.started_us, 0) / 1e6) if run.ended_us else ""
        remarks = {
            "simulated": run.simulated,
            f"resumes {run.resumes}": run.resumes,
            "revised": summary["revisions"],
        }
        counts = [str(summary["points"]), str(summary["ok"])]
        remark = ", ".join(text for text, applies in remarks.items() if applies)
        about = [f"{key}: {text}" for key, text in run.about.items()]
        remark = "; ".join(filter(None, [remark, *about]))
        rows.append([str(run.id), started, lasted, run.outcome or "not ended", *counts, remark])
    print_table(rows, right=[0, 2, 4, 5])
    return 0
