"""Which of a run's results are meant: its own, or those of a later `reduce`."""

from rigdaq.base.errors import InputError
from rigdaq.base.records import Result
from rigdaq.journal.reader import JournalReader, Revision, Run


def chosen_revision(journal: JournalReader, run: Run, number: int | None) -> Revision | None:
    """Revision 0 is the run's own results."""
    revisions = journal.revisions(run)
    if not 0 <= (number or 0) <= len(revisions):
        raise InputError(f"run {run.id} has no revision {number}; it has {len(revisions)}")
    return revisions[number - 1] if number else None


def chosen_results(journal: JournalReader, run: Run, number: int | None) -> list[Result]:
    revision = chosen_revision(journal, run, number)
    return revision.results if revision else journal.results(run)
