"""Matching a group of temperature sensors that lie together at one temperature."""

from dataclasses import dataclass

import numpy as np

from rigdaq.acquisition.frame import Recording
from rigdaq.base.errors import RigdaqError
from rigdaq.loading import Bench
from rigdaq.physics.means import fit_line

_MOST_DRIFT = 0.02  # K over the soak, of a sensor against the reference
_MOST_OFFSET = 5.0  # K; more than any tolerance class


@dataclass(frozen=True)
class Match:
    offset: float  # for the rig file, in the channel's unit, with the present offset included
    u: float
    warning: str


def match(
    bench: Bench, recording: Recording, group: list[str], reference: str | float | None
) -> dict[str, Match]:
    """`reference` is a channel, a known temperature in °C, or None for the group's mean."""
    channels = bench.rig.channels
    used = [*group, reference] if isinstance(reference, str) else group
    celsius = np.column_stack([channels[name].to_celsius(recording.column(name)) for name in used])
    good = ~np.isnan(celsius).any(axis=1)
    if good.sum() < max(5, len(good) / 2):
        worst = used[int(np.isnan(celsius).sum(axis=0).argmax())]
        raise RigdaqError(
            f"only {good.sum()} of {len(good)} samples are whole; check {worst}, or soak for longer"
        )
    times, celsius = recording.times[good], celsius[good]
    # Differences sample by sample, so that a slow drift of the whole bath cancels.
    truth = (
        celsius[:, -1]
        if isinstance(reference, str)
        else celsius.mean(axis=1)
        if reference is None
        else reference
    )
    matches = {}
    for name, readings in zip(group, celsius.T, strict=False):
        line, calibration = fit_line(times, truth - readings), bench.chains[name].calibration
        drift = (abs(line.slope) - 3 * line.slope_error) * (times[-1] - times[0])
        warning = ""
        if abs(line.mean) > _MOST_OFFSET:
            warning = f"{name} is {abs(line.mean):.1f} K off; is it in the soak?"
        elif drift > _MOST_DRIFT:
            warning = f"{name} still moves against the reference; let the soak even out, and repeat"
        offset = channels[name].kelvins(line.mean) + (calibration.offset if calibration else 0.0)
        matches[name] = Match(offset, channels[name].kelvins(line.mean_error), warning)
    return matches
