"""rigdaq runs"""

from argparse import Namespace

from rigdaq.base.records import local_time
from rigdaq.cli.output import print_json, print_table
from rigdaq.cli.stored import open_journal
from rigdaq.journal.history import is_tuning, summary_of
from rigdaq.units import show_duration


def execute(arguments: Namespace) -> int:
    with open_journal(arguments) as journal:
        runs = journal.runs()
        summaries = [summary_of(journal, run) for run in runs]
        seconds = {run.id: journal.working_time(run) for run in runs}
        tunings = {run.id for run in runs if is_tuning(journal, run)}
    if arguments.json:
        print_json(summaries)
        return 0
    rows = [["run", "started", "lasted", "outcome", "points recorded", "ok", ""]]
    for run, summary in zip(runs, summaries, strict=True):
        started = f"{local_time(run.started_us):%Y-%m-%d %H:%M}"
        lasted = show_duration(seconds[run.id]) if run.ended_us else ""
        remarks = {
            "simulated": run.simulated,
            "tuning": run.id in tunings,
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
