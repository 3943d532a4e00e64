"""A point that the operator takes by hand, judged from the samples that the journal has of it."""

import math
from dataclasses import dataclass, replace
from pathlib import Path

from rigdaq import units
from rigdaq.acquisition.frame import Recording
from rigdaq.base.errors import RigdaqError
from rigdaq.base.records import Window
from rigdaq.journal.reader import JournalReader
from rigdaq.rig.rig import Band, Channel, Rig, Steady
from rigdaq.steady.blocks import WINDOWS_KEPT
from rigdaq.steady.finals import band_of, followed_channels, headings_of, with_finals
from rigdaq.steady.plateaus import find_stretches

_USUAL_WINDOW, _USUAL_BAND = 180.0, 0.1  # seconds and K, for a rig file with no [steady]
_MOST_VALUES = 5_000_000  # that are read to judge it


@dataclass(frozen=True)
class Taking:
    window: Window  # from the bench's last change until now
    channels: dict[str, Channel]
    steady: Steady
    period: float


def criteria_of(rig: Rig) -> Steady:
    bands = {
        name: Band(c.kelvins(_USUAL_BAND)) for name, c in rig.channels.items() if units.is_temperature(c.unit)
    }
    return rig.steady or Steady(bands, _USUAL_WINDOW, _USUAL_WINDOW, math.inf)


def judged(taking: Taking, journal_file: Path, run: int) -> tuple[Window, Recording]:
    """Runs in the worker. The window is the last `average`, but reaches back no further than the last change."""
    window, steady = taking.window, taking.steady
    longest = max(
        min(WINDOWS_KEPT * steady.window, _MOST_VALUES / len(taking.channels) * taking.period), steady.average
    )
    with JournalReader(journal_file) as journal:
        rows = journal.frames(journal.run(run), max(window.start, window.end - longest), window.end)
        whole = Recording.of(list(taking.channels), [row.frame for row in rows])
    if not len(whole.times):
        raise RigdaqError("the journal holds no samples of it")
    start = max(window.end - steady.average, float(whole.times[0]))
    window, recording = replace(window, start=start), whole.between(start, window.end)
    if not steady.bands:
        return replace(
            window, unsteady="no channel is watched, so nothing shows that it was steady"
        ), recording
    survey = find_stretches(whole, taking.channels, steady)
    if survey.stretches and survey.stretches[-1].end >= whole.times[-1]:
        window = replace(window, steady=survey.stretches[-1].window.steady)
    elif survey.nearest and not survey.stretches:
        window = replace(
            window, unsteady=f"taken by hand before it was steady: {survey.nearest[1].reason.split(';')[0]}"
        )
    else:
        window = replace(window, unsteady="taken by hand before it was known to be steady")
    bands = {
        name: band_of(taking.channels[name], steady.bands)
        for name in followed_channels(taking.channels, steady.bands)
    }
    return with_finals(window, recording, headings_of(whole, bands), bands, list(steady.bands)), recording
