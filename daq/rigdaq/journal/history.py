"""What earlier runs mean for the next one."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from rigdaq.base.records import Notice, Outcome, Result, iso_time, local_time
from rigdaq.journal.reader import JournalReader, Run

TUNING_POINT = "tuning: before the step"
_COUNTS = re.compile(r"(; \d+ of \d+ points ok)?(; the outputs are safe)?$")


@dataclass(frozen=True)
class Resumption:
    """A programme that may be gone on with."""

    run: int
    results: tuple[Result, ...]
    cut_off: bool = False  # by a crash or a power cut, and not after a trip
    rig_file: str = ""
    changed: tuple[str, ...] = ()  # the points that were done, but with other settings
    given_about: dict[str, str] = field(default_factory=dict, hash=False)
    doubtful: tuple[str, ...] = ()  # the points that were done, but while a sensor was in doubt


def last_programme(path: Path, before: int) -> Resumption | None:
    with JournalReader(path) as journal:
        earlier = [run for run in journal.runs() if run.id < before]
        run = next((run for run in reversed(earlier) if run.programme), None)
        if run is None:
            return None
        tripped = any(event.kind == "trip" for event in journal.events(run))
        # A deleted run may have finished or replaced it, and deleting must not make a bench start by itself.
        none_deleted_since = sum(other.id >= run.id for other in earlier) == before - run.id
        cut_off = run.outcome is None and not tripped and none_deleted_since
        results = tuple(journal.results(run))
        return Resumption(run.id, results, cut_off, run.rig_file, given_about=run.given_about)


def crash_notice(path: Path, current: int) -> Notice | None:
    """Tells of a previous run that never ended."""
    with JournalReader(path) as journal:
        # If that one is deleted, it has told of the one before it.
        run = next((run for run in journal.runs() if run.id == current - 1), None)
        if run is None or run.ended_us is not None:
            return None
        rows = journal.frames_after(journal.run(current).first_frame - 2, 1)
        last_us = rows[0].frame.time_us if rows and rows[0].run == run.id else run.started_us
    message = f"run {run.id} was cut off at {local_time(last_us):%Y-%m-%d %H:%M:%S} by a crash or a power cut"
    return Notice("crash", f"{message}; its samples and finished points are kept", "error")


def outcome_of(journal: JournalReader, run: Run) -> Outcome:
    """The reason is the first part of the run's closing word, without the counts that follow it."""
    if run.outcome is None:
        return Outcome("not ended", "it is still going on, or was cut off", journal.results(run))
    lead = f"run {run.outcome}: "
    words = [
        e.message.removeprefix(lead)
        for e in journal.events(run)
        if e.kind == "end" and e.message.startswith(lead)
    ]
    return Outcome(run.outcome, _COUNTS.sub("", words[0]) if words else "", journal.results(run))


def is_tuning(journal: JournalReader, run: Run) -> bool:
    return any(e.kind == "point" and e.message.startswith(TUNING_POINT) for e in journal.events(run))


def summary_of(journal: JournalReader, run: Run) -> dict[str, Any]:
    results = journal.results(run)
    return {
        "id": run.id,
        "started": iso_time(run.started_us),
        "ended": run.ended_us and iso_time(run.ended_us),
        "outcome": run.outcome,
        "points": len(results),
        "ok": sum(result.status == "ok" for result in results),
        "simulated": run.simulated,
        "resumes": run.resumes,
        "revisions": len(journal.revisions(run)),
        "about": run.about,
    }
