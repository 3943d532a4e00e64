"""Which of a run's results are meant: its own, or those of a later `reduce`."""

import tomllib
from dataclasses import replace
from typing import Any

from rigdaq.base.errors import InputError, RigdaqError
from rigdaq.base.records import Result
from rigdaq.journal.provenance import AFTER_REVISION
from rigdaq.journal.reader import JournalReader, Revision, Run


def chosen_revision(journal: JournalReader, run: Run, number: int | None) -> Revision | None:
    """Revision 0 is the run's own results."""
    revisions = journal.revisions(run)
    if not 0 <= (number or 0) <= len(revisions):
        raise InputError(f"run {run.id} has no revision {number}; it has {len(revisions)}")
    return _caught_up(journal, run, revisions[number - 1]) if number else None


def chosen_results(journal: JournalReader, run: Run, number: int | None) -> list[Result]:
    revision = chosen_revision(journal, run, number)
    return revision.results if revision else journal.results(run)


def _caught_up(journal: JournalReader, run: Run, revision: Revision) -> Revision:
    """Points recorded after a revision are reduced with its rig file. If that fails, they stay flagged."""
    later = {result.point for result in revision.results if AFTER_REVISION in result.flags}
    if not later:
        return revision
    # Imported here, since loading the methods would slow every other look at a journal.
    from rigdaq.analysis.reduce import reduce_stored
    from rigdaq.loading import parse_bench

    try:
        results = reduce_stored(parse_bench(revision.rig_file), journal, run)
    except RigdaqError:
        return revision
    again = {result.point: result for result in results if result.point in later}
    return replace(revision, results=[again.get(result.point, result) for result in revision.results])


def matching_revision(journal: JournalReader, run: Run, rig_file: str) -> int:
    """The newest revision made with this rig file, or 0. A change to the plots changes no result."""
    wanted = _without_plots(rig_file)
    if rig_file == run.rig_file:
        return 0
    numbers = [each.number for each in journal.revisions(run) if _without_plots(each.rig_file) == wanted]
    return max(numbers, default=0)


def _without_plots(rig_file: str) -> dict[str, Any]:
    return {name: table for name, table in tomllib.loads(rig_file).items() if name.lower() != "plots"}
