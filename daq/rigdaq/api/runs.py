"""A stored run, as pandas tables."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from rigdaq.analysis.revisions import chosen_results
from rigdaq.base.records import Outcome, Result
from rigdaq.journal.history import outcome_of
from rigdaq.journal.reader import JournalReader


class Run:
    """One run in a journal. Each method reads the journal afresh, so a run that is going on grows."""

    def __init__(self, journal: Path, number: int, outcome: Outcome | None = None) -> None:
        self.journal = journal
        self.id = number
        self._outcome = outcome

    def __repr__(self) -> str:
        return f"<run {self.id} in {self.journal.name}: {self.outcome.name}>"

    @property
    def outcome(self) -> Outcome:
        """Its `name` is done, stopped, tripped or failed, or else "not ended". Its `reason` says why."""
        if self._outcome:
            return self._outcome
        with JournalReader(self.journal) as journal:
            return outcome_of(journal, journal.run(self.id))

    @property
    def duration(self) -> float:
        """The seconds from its first sample to its last. For a rehearsal, this is how long the night will take."""
        with JournalReader(self.journal) as journal:
            return journal.duration(journal.run(self.id))

    @property
    def rig_file(self) -> str:
        """The text of the rig file that the run had last. `reload` can change it."""
        with JournalReader(self.journal) as journal:
            return journal.run(self.id).rig_file

    @property
    def about(self) -> dict[str, str]:
        """The free text of `[rig] about` and `--about`."""
        with JournalReader(self.journal) as journal:
            return journal.run(self.id).about

    def results(self, revision: int = 0) -> pd.DataFrame:
        """A row for each value of each point: point, quantity, value, u, unit, status and flags.

        `u` is the standard uncertainty. Revision 0 is the run's own; `rigdaq reduce` stores further ones.
        """
        with JournalReader(self.journal) as journal:
            return results_frame(chosen_results(journal, journal.run(self.id), revision))

    def readings(self) -> pd.DataFrame:
        """A column for each channel, by time, with NaN where a reading is bad. `.attrs["units"]` has the units."""
        return self._samples("readings")

    def outputs(self) -> pd.DataFrame:
        """A column for each output, by time, with NaN where its device has not confirmed it."""
        return self._samples("outputs")

    def events(self) -> pd.DataFrame:
        """All that happened, by time: the seconds elapsed, the level, the kind and the message."""
        with JournalReader(self.journal) as journal:
            run = journal.run(self.id)
            events = journal.events(run)
        rows = [((e.time_us - run.started_us) / 1e6, e.level, e.kind, e.message) for e in events]
        index = time_index([event.time_us for event in events])
        return pd.DataFrame(rows, index=index, columns=["elapsed", "level", "kind", "message"])

    def _samples(self, part: str) -> pd.DataFrame:
        with JournalReader(self.journal) as journal:
            run = journal.run(self.id)
            times_us, values = journal.samples(run, part)
        columns = run.layout.channels if part == "readings" else run.layout.outputs
        table = pd.DataFrame(values, index=time_index(times_us), columns=[column.name for column in columns])
        table.attrs = {"units": {column.name: column.unit for column in columns}, "simulated": run.simulated}
        return table


def results_frame(results: Sequence[Result]) -> pd.DataFrame:
    """A point that has no value still gets a row, so that its status is seen."""
    rows: list[tuple[object, ...]] = []
    for result in results:
        values = [(name, value.value, value.u, value.unit) for name, value in result.values.items()]
        for value in values or [("", np.nan, np.nan, "")]:
            rows.append((result.point, *value, result.status, "; ".join(result.flags)))
    table = pd.DataFrame(rows, columns=["point", "quantity", "value", "u", "unit", "status", "flags"])
    table.attrs = {"simulated": any(result.simulated for result in results)}
    return table


def time_index(times_us: Sequence[int]) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(np.array(times_us, "datetime64[us]"), tz="UTC", name="time")
