"""Each heater's response, as a stored run measured it."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from rigdaq.acquisition.frame import Floats
from rigdaq.estimation.identification import identify
from rigdaq.journal.reader import JournalReader, Run
from rigdaq.rig.control import Heater, Response
from rigdaq.rig.rig import Rig

_MOST_FRAMES = 200_000  # two days at 1 s, after which a bench has shown what it does
_SAME_COOLING = 0.07  # of a fan's value
_NEAR_PLATEAU = 3.0  # K
_AS_LARGE = 0.9
_SHORTEST = 1.5  # lags; a shorter record gives the slope, but not where the rise ends


def measured_responses(journal: JournalReader, run: Run, rig: Rig) -> dict[str, Response | None]:
    """By heater; None where the run does not show it. `rig` is the one that ran."""
    heaters = [heater for heater in rig.heaters if heater.warms]
    if not heaters or rig.layout != run.layout:
        return {}
    rows = list(_rows(journal, run, rig, heaters))
    if not rows:
        return dict.fromkeys((heater.name for heater in heaters), None)
    times, heats, sensors, conditions = (np.array(column) for column in zip(*rows, strict=True))
    stretches, heats = _stretches(conditions), np.nan_to_num(heats)
    return {
        heater.name: _weakest_cooling(heater, times, sensors[:, n], np.roll(heats, -n, axis=1), stretches)
        for n, heater in enumerate(heaters)
    }


def _rows(journal: JournalReader, run: Run, rig: Rig, heaters: list[Heater]) -> Iterator[tuple[Any, ...]]:
    """The time, each heater's heat and first sensor, and all else that acts on the bench."""
    others = [name for name in rig.outputs if name not in rig.heating_drives]
    for row in itertools.islice(journal.frames(run), _MOST_FRAMES):
        if np.isnan(row.outputs).any():
            continue
        outputs = dict(zip(rig.outputs, row.outputs.tolist(), strict=True))
        read = partial(_read, rig, row.frame.values)
        yield (
            row.frame.elapsed,
            [rig.heat_of(heater, outputs, read) for heater in heaters],
            [rig.channels[heater.warms[0]].to_celsius(read(heater.warms[0])) for heater in heaters],
            [float(row.state == "asking"), *(outputs[name] for name in others)],
        )


def _read(rig: Rig, values: Floats, channel: str) -> float:
    return float(values[rig.index[channel]])


def _stretches(conditions: Floats) -> list[slice]:
    """The parts of a run in which no fan or flow changes, and the operator keeps away."""
    starts = [0]
    for row in 1 + np.flatnonzero(np.diff(conditions, axis=0).any(axis=1)):
        if not np.allclose(conditions[row], conditions[starts[-1]], rtol=_SAME_COOLING):
            starts.append(int(row))
    return [slice(start, end) for start, end in itertools.pairwise([*starts, len(conditions)])]


def _weakest_cooling(
    heater: Heater, times: Floats, sensor: Floats, heats: Floats, stretches: list[slice]
) -> Response | None:
    """The response with the largest rise. The first stretch that can be fitted gives the sink for the later ones."""
    responses, sink = [], None
    for stretch in stretches:
        if heater.plateau is not None:  # a response is the bench's without boiling or melting
            reached = np.flatnonzero(sensor[stretch] > heater.plateau - _NEAR_PLATEAU)
            stretch = slice(stretch.start, stretch.start + reached[0]) if len(reached) else stretch
        if (
            sink is None and heats[: stretch.start].any()
        ):  # the bench is warm, and nothing says from what sink
            sink = float(np.nanmedian(sensor[:5])) if not np.isnan(sensor[:5]).all() else None
        if found := identify(times[stretch], sensor[stretch], heats[stretch], sink):
            sink = found.sink
            if found.response.rise > 0 and np.ptp(times[stretch]) > _SHORTEST * found.response.lag:
                responses.append(replace(found.response, delay=round(found.response.delay)))
    largest = max((response.rise for response in responses), default=0.0)
    # The earliest that is about as large, since the start from cold shows the lag best.
    return next((response for response in responses if response.rise > _AS_LARGE * largest), None)
