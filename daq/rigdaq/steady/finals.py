"""From a bench's approach to what a recorded point needs: each channel's distance to its final value."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from rigdaq import units
from rigdaq.acquisition.frame import Floats, Recording
from rigdaq.base.records import Final, Window
from rigdaq.estimation.approach import FEWEST_MEANS, Approach, Heading, rebinned
from rigdaq.physics.wild_samples import without_spikes
from rigdaq.rig.rig import Band, Channel

_USUAL_BAND = 0.1  # K, for a temperature that is not watched
_USUAL_SHARE = 0.002  # of any other reading
_MOST_MEANS = 512  # of a log; a finer record would say no more
_MOST_ROWS = 50_000  # of a log that are looked at; evenly chosen ones are enough
_VAGUE, _VAGUE_BANDS = 0.05, 10  # of the way so far, and in bands; a wider uncertainty is as good as unknown
_ROUNDING = 1e-9
_WITHIN = 0.6  # of the band; the detector wants some room for its errors


def followed_channels(channels: Mapping[str, Channel], watched: Mapping[str, Band]) -> list[str]:
    """A temperature creeps with the rest of the bench, whether it is watched or not."""
    return [
        name for name, channel in channels.items() if name in watched or units.is_temperature(channel.unit)
    ]


def band_of(channel: Channel, watched: Mapping[str, Band]) -> Band:
    if channel.name in watched:
        return watched[channel.name]
    return Band(channel.kelvins(_USUAL_BAND)) if channel.is_temperature else Band(relative=_USUAL_SHARE)


def width_of(band: Band, level: float) -> float:
    return band.absolute + band.relative * abs(level) + 1e-12


def smallest_steps(rows: Floats) -> Floats:
    """Each column's smallest change, which for a coarse sensor is its resolution. Infinite if it never changed."""
    changes = np.abs(np.diff(rows, axis=0))
    return np.asarray(changes.min(axis=0, where=changes > _ROUNDING, initial=np.inf))


def headings_of(recording: Recording, bands: Mapping[str, Band]) -> dict[str, Heading | None]:
    """Where the last step of a recording is heading, for those channels in `bands` that have enough readings."""
    stride = 1 + len(recording.times) // _MOST_ROWS
    rows = slice((len(recording.times) - 1) % stride, None, stride)
    times = recording.times[rows]
    columns = {name: recording.column(name)[rows] for name in bands}
    columns = {name: c for name, c in columns.items() if np.isfinite(c[-max(len(c) // 10, 1) :]).any()}
    if len(times) < FEWEST_MEANS or not columns or times[-1] == times[0]:
        return {}
    values = np.column_stack(list(columns.values()))
    widths = np.array(
        [width_of(bands[name], float(np.nanmedian(c[-len(c) // 10 :]))) for name, c in columns.items()]
    )
    values, even = without_spikes(values, widths), np.linspace(times[0], times[-1], len(times))
    steps = np.nan_to_num(smallest_steps(values), posinf=0.0)
    values = np.column_stack([np.interp(even, times[np.isfinite(c)], c[np.isfinite(c)]) for c in values.T])
    count = min(len(times), _MOST_MEANS)
    approach = Approach(rebinned(values, count), float(even[1] - even[0]) * len(times) / count, widths, steps)
    return {name: approach.heading(place) for place, name in enumerate(columns)}


def with_finals(
    window: Window,
    recording: Recording,
    headings: Mapping[str, Heading | None],
    bands: Mapping[str, Band],
    watched: Sequence[str],
) -> Window:
    """`recording` is the window's own. A point whose watched channels have no end in sight is flagged."""
    finals, steady = {}, dict(window.steady)
    vague = {name for name, heading in headings.items() if heading is None}
    for name, heading in headings.items():
        values = recording.column(name)
        values = values[np.isfinite(values)]
        if heading and len(values):
            width = width_of(bands[name], heading.value)
            if heading.u > max(_VAGUE * abs(heading.moved), _VAGUE_BANDS * width):
                vague.add(name)
            mean = float(without_spikes(values[:, None], np.array([width])).mean())
            finals[name] = Final(
                heading.value - mean, heading.u, heading.own_u, heading.moved >= 0, heading.is_clear
            )
        if name in steady:
            steady[name] = replace(steady[name], remaining=finals[name].remaining if name in finals else None)
    unknown = [name for name in watched if name in vague]
    flags = list(window.flags)
    if unknown and not window.unsteady:
        flags.append(f"{', '.join(unknown[:5])} still creeps, and how far it has to go is unknown")
    return replace(window, finals=finals, steady=steady, flags=flags)


def extrapolated(window: Window, watched: Sequence[str]) -> Window:
    """A window that never settled, to be reduced to its final values if all of those are known."""
    if not window.finals or any(name not in window.finals for name in watched):
        return window
    return replace(
        window,
        unsteady="",
        extrapolated=True,
        remarks=[*window.remarks, f"It was not steady: {window.unsteady}."],
    )


def time_to_go(heading: Heading, level: float, band: Band, window: float) -> float:
    """Until a channel is steady, on the long side."""
    if not heading.lag:
        return window
    distance = abs(heading.value - level) + heading.u
    near_enough = min(
        _WITHIN * width_of(band, level) * heading.lag / window,
        band.remaining + band.remaining_relative * abs(level),
    )
    return heading.lag * math.log(max(distance / near_enough, 1.0)) + window
