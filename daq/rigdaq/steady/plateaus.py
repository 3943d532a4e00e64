"""The steady stretches of a recording, as a live run would have found them.

A week of samples is too many to feed one by one. So all blocks are formed and screened at once, and the live
detector's own judge is asked wherever the screen cannot rule a change of state out.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rigdaq import units
from rigdaq.acquisition.frame import Floats, Recording
from rigdaq.base.records import Window
from rigdaq.physics.wild_samples import without_spikes
from rigdaq.rig.rig import Channel, Steady
from rigdaq.steady.blocks import (
    FEWEST_FOR_SPIKES,
    LAST_SAMPLE,
    Continuity,
    History,
    block_length,
    longest_gap,
    summarise,
)
from rigdaq.steady.criteria import BLURRED, Judge, is_creeping
from rigdaq.steady.peak_to_peak import LiteralDetector
from rigdaq.steady.trend import fit_trend
from rigdaq.steady.verdict import Bands, Verdict

_CELLS = 60_000  # worked on at a time, to stay in the processor's cache
_MARGIN = 1.2  # by which the screen may be wrong, where sampling is uneven
_JITTER = 1.01  # by which a period that is meant to equal the window may exceed it
_ADVISED_PERIODS = 3  # in a window, for a log that is too sparse


@dataclass(frozen=True)
class Stretch:
    detected: float
    end: float
    window: Window  # the part to average: the latest, where the least drift is left


@dataclass
class Survey:
    steady: Steady
    stretches: list[Stretch] = field(default_factory=list)
    nearest: tuple[float, Verdict] | None = None  # when it came closest to steady, and how close
    sparse_period: float | None = None  # between samples, if that is too long to judge anything

    def why_unjudged(self, option: str) -> str:
        """Empty if the recording was judged. `option` is how the user sets the window."""
        if self.sparse_period is None:
            return ""
        return (
            f"the samples are {units.show_duration(self.sparse_period)} apart, which is more than the window of "
            f"{units.show_duration(self.steady.window)}, so it cannot be called steady; set {option} to several "
            f"times their spacing, such as {units.show_duration(_ADVISED_PERIODS * self.sparse_period)}"
        )

    def note(self, time: float, verdict: Verdict) -> None:
        if verdict.drift is not None and (
            self.nearest is None or verdict.drift < (self.nearest[1].drift or 0)
        ):
            self.nearest = time, verdict

    def close(self, detected: float, end: float, moved: bool) -> Window:
        last = max(detected, end - self.steady.window) if moved else end  # a change is noticed late
        first = max(last - self.steady.average, detected - self.steady.window)
        self.stretches.append(
            Stretch(detected, end, Window(f"plateau {len(self.stretches) + 1}", first, last))
        )
        return self.stretches[-1].window


def find_stretches(recording: Recording, channels: Mapping[str, Channel], steady: Steady) -> Survey:
    survey, times = Survey(steady), recording.times
    if len(times) < 2:
        return survey
    places = [recording.names.index(name) for name in steady.bands]
    values = recording.values if places == list(range(len(recording.names))) else recording.values[:, places]
    watched, period = [channels[name] for name in steady.bands], max(float(np.median(np.diff(times))), 1e-9)
    # A swing of any size looks slow when it is shared out over such windows.
    if period > _JITTER * steady.window:
        survey.sparse_period = period
        return survey
    if steady.literal:
        _survey_literally(
            survey,
            LiteralDetector(watched, list(steady.bands.values()), steady.window, period),
            times,
            values,
        )
        return survey
    if steady.window >= FEWEST_FOR_SPIKES * period:
        values = without_spikes(
            values, Bands(list(steady.bands.values())).at(np.nan_to_num(values[len(values) // 2]))
        )
    for part in _unbroken(times, values, steady.window, period):
        if times[part.stop - 1] - times[part.start] + period > steady.window:
            _survey_record(survey, watched, times[part], values[part], period)
    return survey


def _survey_literally(survey: Survey, detector: LiteralDetector, times: Floats, values: Floats) -> None:
    detected, previous = None, 0.0
    for time, row in zip(times.tolist(), values, strict=True):
        survey.note(time, verdict := detector.update(time, row))
        if detected is not None and not verdict.holding:
            survey.close(detected, previous, moved=False)
        if not verdict.steady:
            detected = None
        elif detected is None:
            detected = time
        previous = time
    if detected is not None:
        survey.close(detected, previous, moved=False)


def _unbroken(times: Floats, values: Floats, window: float, period: float) -> Iterator[slice]:
    gaps = np.flatnonzero(np.diff(times) > longest_gap(window, period)) + 1
    bad = np.flatnonzero(np.isnan(values).any(axis=1))
    for begin, stop in pairwise([0, *gaps.tolist(), len(times)]):
        continuity = Continuity(values.shape[1], window, period)
        for row in bad[np.searchsorted(bad, begin) : np.searchsorted(bad, stop)].tolist():
            if row == begin or continuity.breaks(times[row], times[row - 1], values[row]) is not None:
                if row > begin:
                    yield slice(begin, row)
                begin = row + 1
                continuity.forget()
        if stop > begin:
            yield slice(begin, stop)


def _history(times: Floats, values: Floats, window: float, period: float) -> tuple[History, list[int]]:
    """All blocks of one record, and the row after each."""
    length, stops = block_length(window, period), [0]
    while stops[-1] < len(times):
        start = times[stops[-1] - 1] + period if stops[-1] else times[0]
        stops.append(
            min(
                max(int(times.searchsorted(start + length - LAST_SAMPLE * period)), stops[-1]) + 1, len(times)
            )
        )
    batch = max(1, round(_CELLS / values.shape[1] * period / length))
    parts = []
    for first in range(0, len(stops) - 1, batch):
        edges = stops[first : first + batch + 1]
        begin = max(edges[0] - 2, 0)
        parts.append(
            summarise(values[begin : edges[-1]], [edge - begin for edge in edges[:-1]], edges[0] - begin)
        )
    rows = np.concatenate(parts)
    for block in np.flatnonzero(np.isnan(rows).any(axis=(1, 2))):
        rows[block] = np.where(np.isnan(rows[block]), rows[block - 1], rows[block])
    stops = stops[1:]
    starts = np.append(times[0], times[np.array(stops) - 1] + period)
    return History(window, length, starts, rows), stops


class _Screen:
    """For each count of blocks, whether the judge might call it steady or moving."""

    def __init__(self, history: History, bands: Bands) -> None:
        total, channels = len(history.rows), history.rows.shape[2]
        history.count = total
        span = len(history.last(2 * history.window)[0])
        # The first two windows are always judged.
        self.may_settle = np.ones(total + 1, bool)
        self.may_move = np.ones(total + 1, bool)
        self.drift = np.full(total + 1, np.inf)
        self.moved, self.crept = np.zeros((2, total + 1, channels), bool)
        self.first = span + 2
        means, noise = np.ascontiguousarray(history.rows[:, 0]), np.cumsum(history.rows[:, 1], axis=0)
        batch = max(1, 4 * _CELLS // span // channels)
        for first in range(self.first, total + 1, batch):
            counts = np.arange(first, min(first + batch, total + 1))
            stack = sliding_window_view(means[first - span : counts[-1]], span, axis=0).swapaxes(1, 2)
            windows = (history.starts[counts] - history.starts[counts - span])[:, None] / history.window
            trend = fit_trend(
                stack, np.maximum(noise[counts - 1] - noise[counts - span - 1], 0) / span, windows
            )
            limits = bands.at(means[counts - 1])
            least, blurred = trend.at_least() / limits, trend.slope_error > limits / BLURRED / _MARGIN
            self.may_move[counts] = least.max(axis=1) > 1 / _MARGIN
            self.may_settle[counts] = (
                ((trend.at_most() < _MARGIN * limits) | blurred) & (least < _MARGIN)
            ).all(axis=1)
            self.drift[counts] = (np.maximum(trend.drift(), trend.wander) / limits).max(axis=1)
            self.moved[counts], self.crept[counts] = least > 1, is_creeping(trend, limits)


def _survey_record(
    survey: Survey, channels: list[Channel], times: Floats, values: Floats, period: float
) -> None:
    bands = list(survey.steady.bands.values())
    history, stops = _history(times, values, survey.steady.window, period)
    judge, screen = Judge(channels, bands, history), _Screen(history, Bands(bands))
    nearest = int(screen.drift.argmin())
    screen.may_settle[nearest] = True
    detected, judged = None, 0

    def close(begin: float, end: float, moved: bool) -> None:
        window, count = survey.close(begin, end, moved), history.count
        history.count = min(int(history.starts.searchsorted(window.end)), count)
        window.steady.update(judge.evidence())
        history.count = count

    for count, settles, moves in zip(
        range(len(stops) + 1), screen.may_settle.tolist(), screen.may_move.tolist(), strict=True
    ):
        history.count = count
        if not ((settles if detected is None else moves) and history.is_filled):
            continue
        for marks, last_at in (
            (screen.moved, judge.moved_at),
            (screen.crept, judge.crept_at),
        ):  # what was skipped
            if (skipped := marks[judged + 1 : count]).any():
                seen = skipped.any(axis=0)
                last_at[seen] = history.starts[count - 1 - skipped[::-1].argmax(axis=0)][seen]
        row, judged = stops[count - 1] - 1, count
        verdict = judge.verdict(was_steady=detected is not None)
        survey.note(float(times[row]), verdict)
        if detected is None and verdict.steady:
            detected = float(times[row])
        elif detected is not None and not verdict.holding:
            close(detected, float(times[row - 1]), moved=True)
            detected = None
    if detected is not None:
        close(detected, float(times[-1]), moved=False)
