"""rigdaq runs"""

from argparse import Namespace

from rigdaq.cli.output import print_json, print_table
from rigdaq.cli.stored import open_journal
from rigdaq.records import iso_time, local_time
from rigdaq.rig.units import show_duration


def execute(arguments: Namespace) -> int:
    with open_journal(arguments) as journal:
        runs = [(run, journal.results(run), len(journal.revisions(run))) for run in journal.runs()]
    listed = [
        {
            "id": run.id,
            "started": iso_time(run.started_us),
            "ended": run.ended_us and iso_time(run.ended_us),
            "outcome": run.outcome,
            "points": len(results),
            "ok": sum(result.status == "ok" for result in results),
            "simulated": run.simulated,
            "resumes": run.resumes,
            "revisions": revisions,
        }
        for run, results, revisions in runs
    ]
    if arguments.json:
        print_json(listed)
        return 0
    rows = [["run", "started", "lasted", "outcome", "points recorded", "ok", ""]]
    for (run, results, revisions), entry in zip(runs, listed, strict=True):
        lasted = show_duration(max(run.ended_us - run.started_us, 0) / 1e6) if run.ended_us else ""
        remarks = (
            ["simulated"] * run.simulated
            + [f"resumes {run.resumes}"] * bool(run.resumes)
            + ["revised"] * bool(revisions)
        )
        started, counts = (
            f"{local_time(run.started_us):%Y-%m-%d %H:%M}",
            [str(len(results)), str(entry["ok"])],
        )
        rows.append([str(run.id), started, lasted, run.outcome or "not ended", *counts, ", ".join(remarks)])
    print_table(rows, right=[0, 2, 4, 5])
    return 0
