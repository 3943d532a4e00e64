"""The steady stretches of a log, with no rig file."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rigdaq import units
from rigdaq.acquisition.frame import Recording
from rigdaq.base.errors import InputError, hint
from rigdaq.estimation.approach import Heading
from rigdaq.logs.reader import Log
from rigdaq.rig.quantities import parse_amount, split_pressure_reference
from rigdaq.rig.rig import Band, Channel, Steady
from rigdaq.steady.finals import band_of, followed_channels, headings_of, time_to_go
from rigdaq.steady.plateaus import Stretch, Survey, find_stretches

_LAST_READINGS = 5  # whose median is where a channel stands now
_USUAL_BAND = "0.1 K"


_GOOD_SHARE = 0.5  # of a column's rows, below which it does not decide unless it is named


@dataclass(frozen=True)
class Criteria:
    """As in a rig file's [steady] table. With no `channels`, the temperatures decide."""

    channels: Sequence[str] | None = None
    band: str | None = None
    window: float = 180.0
    remaining: str | None = None
    rule: str = "trend"


def channels_of(log: Log) -> dict[str, Channel]:
    named = zip(log.recording.names, log.units, strict=True)
    return {name: Channel(name, split_pressure_reference(unit)[0]) for name, unit in named}


def survey_log(log: Log, file: Path, criteria: Criteria, warn: Callable[[list[str]], None]) -> Survey:
    if criteria.window <= 0:
        raise InputError("--window must be more than zero")
    if criteria.rule not in ("trend", "literal"):
        raise InputError(f'--rule: "{criteria.rule}" is neither trend nor literal')
    channels = channels_of(log)
    if criteria.channels:
        deciding = [_find(wanted, channels, file) for wanted in criteria.channels]
    else:
        sound = [name for name in channels if np.isnan(log.recording.column(name)).mean() <= _GOOD_SHARE]
        deciding = [name for name in sound if units.is_temperature(channels[name].unit)] or sound
        if not deciding:
            raise InputError(f"{file}: no column has good readings in half of the rows")
        warn(
            [
                f"{name} is mostly bad readings, so it does not decide"
                for name in channels
                if name not in sound
            ]
        )
    bands = {name: _band(channels[name], criteria) for name in deciding}
    steady = Steady(bands, criteria.window, criteria.window, math.inf, criteria.rule == "literal")
    survey = find_stretches(log.recording, channels, steady)
    if cause := survey.why_unjudged("--window (in Python, window=)"):
        warn([f"{file}: {cause}"])
    return survey


def _find(wanted: str, channels: dict[str, Channel], file: Path) -> str:
    """By its name in any letter case, or by its whole heading."""
    if wanted in channels:
        return wanted
    for spelling in (wanted, wanted.rpartition("[")[0], wanted.rpartition("(")[0]):
        if len(found := [name for name in channels if name.casefold() == spelling.strip().casefold()]) == 1:
            return found[0]
    raise InputError(f'{file}: there is no column "{wanted}"{hint(wanted, channels)}')


def _band(channel: Channel, criteria: Criteria) -> Band:
    def width(flag: str, text: str) -> tuple[float, float]:
        try:
            amount = parse_amount(text)
        except ValueError as error:
            raise InputError(f"{flag}: {error}") from None
        if amount.number <= 0 or (found := channel.width(amount)) is None:
            raise InputError(
                f"{flag}: {text} does not fit {channel.name}, which is in {channel.unit or 'plain numbers'}"
            )
        return found

    usual = _USUAL_BAND if channel.is_temperature else "0.1"  # in the column's own unit
    remaining = width("--remaining", criteria.remaining) if criteria.remaining else (math.inf, 0.0)
    return Band(*width("--band", criteria.band or usual), *remaining)


def statistics_of(recording: Recording, stretch: Stretch) -> dict[str, tuple[float, float]]:
    """Without the stretch's end, if that holds the start of the next change."""
    part, found = recording.between(min(stretch.detected, stretch.window.start), stretch.window.end), {}
    for name, column in zip(part.names, part.values.T, strict=True):
        if len(good := column[~np.isnan(column)]):
            found[name] = float(good.mean()), float(good.std(ddof=len(good) > 1))
    return found


def final_values(log: Log, survey: Survey) -> dict[str, Heading | None]:
    """Where the log's last step is heading, for each channel that is watched or is a temperature."""
    channels, watched = channels_of(log), survey.steady.bands
    bands = {name: band_of(channels[name], watched) for name in followed_channels(channels, watched)}
    return dict.fromkeys(bands, None) | headings_of(log.recording, bands)


def time_until_steady(log: Log, survey: Survey, finals: Mapping[str, Heading | None]) -> float | None:
    """Seconds from the log's end, on the long side. None if that is unknown."""
    recording, steady = log.recording, survey.steady
    if survey.sparse_period:
        return None
    if survey.stretches and survey.stretches[-1].end == recording.times[-1]:
        return 0.0
    times = []
    for name, band in steady.bands.items():
        if (heading := finals[name]) is None:
            return None
        column = recording.column(name)
        times.append(
            time_to_go(
                heading, float(np.median(column[np.isfinite(column)][-_LAST_READINGS:])), band, steady.window
            )
        )
    return max(times)
