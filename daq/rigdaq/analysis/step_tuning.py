"""A step test for tuning a loop. It is an ordinary programme, so every protection applies."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from rigdaq.base.errors import InputError, RigdaqError, hint
from rigdaq.estimation.gains import switching_delay
from rigdaq.estimation.tuning import Tuning, tune
from rigdaq.journal.history import TUNING_POINT
from rigdaq.journal.reader import JournalReader
from rigdaq.journal.responses import measured_responses
from rigdaq.loading import Bench
from rigdaq.methods.means import Means
from rigdaq.methods.reduction import bind
from rigdaq.rig.control import Loop, Response
from rigdaq.rig.rig import Band, Point, Rig, Step

_STILL = 0.2  # K in a window, for a sensor that [steady] does not watch


def loop_to_tune(rig: Rig, name: str | None) -> Loop:
    """A loop by its name, or a stand-in for a heater's first sensor. Without a name, the only one that there is."""
    heaters = {heater.name: heater for heater in rig.heaters if heater.warms}
    choices = list(rig.loops) or list(heaters)
    name = name or (choices[0] if len(choices) == 1 else "")
    if name in rig.loops:
        return rig.loops[name]
    if name not in heaters:
        known = hint(name, [*rig.loops, *heaters]) or "; it has none"
        raise InputError(f"{rig.path}: name one of its [loops] or heaters{known}")
    channel = rig.channels[heaters[name].warms[0]]
    return Loop(name, channel.name, name, None, math.inf, 0.0, math.inf, channel.kelvins(_STILL), 0.0)


class StepTest:
    def __init__(self, bench: Bench, loop: Loop, effort: float) -> None:
        rig, drive = bench.rig, bench.rig.drives[loop.output]
        if rig.steady is None:
            raise InputError(f"{rig.path}: a step test needs a [steady] table, which may be empty")
        effort = 1.0 if drive.switch else effort
        self._loop, self._effort = loop, effort
        # Fans, pumps and switches stand as they do where the programme first uses the loop or its drive.
        others: dict[str, float | None] = {}
        for step in (step for point in rig.points for step in point.steps):
            others |= {
                name: value for name, value in step.set.items() if name in rig.drives and name != drive.name
            }
            if step.set.get(loop.name) is not None or step.set.get(drive.name, drive.safe) not in (
                None,
                drive.safe,
            ):
                break
        bands = {loop.channel: rig.steady.bands.get(loop.channel, Band(loop.tolerance))}
        points = [
            Point(TUNING_POINT, (Step(set=others),), bands=bands),
            Point("tuning: after the step", (Step(set={drive.name: drive.value_for(effort)}),), bands=bands),
        ]
        reduction = bind(Means(kind="means"), rig.channels, bench.chains)[0]
        self.bench = replace(bench, rig=replace(rig, points=points, resume=False), reduction=reduction)
        self._lag = switching_delay(drive, max(rig.period, rig.channels[loop.channel].period))

    def response(self, journal_file: Path) -> Response | None:
        """That of the loop's heater, if its drive is one."""
        with JournalReader(journal_file) as journal:
            return measured_responses(journal, journal.run(), self.bench.rig).get(self._loop.output)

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
