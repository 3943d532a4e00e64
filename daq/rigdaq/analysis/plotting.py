"""What the figures of a stored run take from the rig file as it is now."""

import tomllib
from typing import Any

from rigdaq.base.errors import InputError
from rigdaq.journal.reader import JournalReader, Run
from rigdaq.loading.bench import salvage_bench
from rigdaq.rig.document import Document
from rigdaq.rig.plots import Plotting


def present_plotting(document: Document) -> Plotting:
    """Mistakes elsewhere in the file do not stand in the way of a report."""
    bench, problems = salvage_bench(document.path)
    mistakes = [line for line in problems.splitlines() if line.partition(": ")[2].startswith("plots")]
    if mistakes:
        raise InputError("\n".join(mistakes))
    return bench.rig.plotting


def matching_revision(journal: JournalReader, run: Run, rig_file: str) -> int:
    """The newest revision made with this rig file, or 0. A change to the plots changes no result."""
    wanted = _without_plots(rig_file)
    if rig_file == run.rig_file:
        return 0
    numbers = [each.number for each in journal.revisions(run) if _without_plots(each.rig_file) == wanted]
    return max(numbers, default=0)


def _without_plots(rig_file: str) -> dict[str, Any]:
    return {name: table for name, table in tomllib.loads(rig_file).items() if name.lower() != "plots"}
