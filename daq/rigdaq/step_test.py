"""A step test for tuning a loop. It is an ordinary programme, so every protection applies."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from rigdaq.control.tuning import Tuning, tune
from rigdaq.errors import InputError, RigdaqError
from rigdaq.journal.reader import JournalReader
from rigdaq.loading import Bench
from rigdaq.methods.means import Means
from rigdaq.methods.reduction import bind
from rigdaq.rig.control import Autotransformer, Loop, TimeProportioned
from rigdaq.rig.rig import Band, Point, Step


class StepTest:
    def __init__(self, bench: Bench, loop: Loop, effort: float) -> None:
        rig, drive = bench.rig, bench.rig.drives[loop.output]
        if rig.steady is None:
            raise InputError(f"{rig.path}: a step test needs a [steady] table, which may be empty")
        self._loop, self._effort = loop, effort
        # Fans, pumps and switches stand as they do where the programme first uses the loop.
        others: dict[str, float | None] = {}
        for step in (step for point in rig.points for step in point.steps):
            others |= {
                name: value for name, value in step.set.items() if name in rig.drives and name != drive.name
            }
            if step.set.get(loop.name) is not None:
                break
        bands = {loop.channel: rig.steady.bands.get(loop.channel, Band(loop.tolerance))}
        points = [
            Point("tuning: before the step", (Step(set=others),), bands=bands),
            Point("tuning: after the step", (Step(set={drive.name: drive.value_for(effort)}),), bands=bands),
        ]
        reduction = bind(Means(kind="means"), rig.channels, bench.chains)[0]
        self.bench = replace(bench, rig=replace(rig, points=points, resume=False), reduction=reduction)
        self._lag = rig.period
        if isinstance(drive, TimeProportioned):
            self._lag += drive.cycle / 2
        elif isinstance(drive, Autotransformer):
            self._lag += drive.travel / 10

    def evaluate(self, journal_file: Path) -> Tuning:
        place = self.bench.rig.index[self._loop.channel]
        with JournalReader(journal_file) as journal:
            run = journal.run()
            before, after = journal.windows(run)
            rows = [row for row in journal.frames(run) if before.start <= row.frame.elapsed <= after.end]
        if before.unsteady:
            raise RigdaqError(f"the bench was not at rest before the step: {before.unsteady}")
        stepped = max(row.frame.elapsed for row in rows if row.state == "setting")
        times = np.array([row.frame.elapsed for row in rows]) - stepped
        return tune(times, np.array([row.frame.values[place] for row in rows]), self._effort, self._lag)
