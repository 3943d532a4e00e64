"""The steady detector. It takes samples and returns verdicts, so it serves live runs and old logs alike."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rigdaq.acquisition.frame import Floats
from rigdaq.procedure.blocks import Blocks
from rigdaq.procedure.trend import Trend, fit_trend
from rigdaq.rig.rig import Channel
from rigdaq.rig.units import show_duration

_SPANS = (2, 4, 8)  # windows to fit over; the longer ones only see through heavy noise


@dataclass(frozen=True)
class Verdict:
    steady: bool
    holding: bool  # not known to have moved: a stretch that was steady goes on
    reason: str
    channel: str | None = None  # the one that holds the point back, or comes nearest to it
    drift: float | None = None  # that channel's, as a share of its band


class SteadyDetector:
    def __init__(
        self, channels: Sequence[Channel], bands: Sequence[float], window: float, period: float
    ) -> None:
        self._channels = channels
        self._bands = np.array(bands)
        self._window = window
        self._blocks = Blocks(len(bands), window, period)
        self._verdict = self._filling()

    def update(self, time: float, values: Floats) -> Verdict:
        completed = self._blocks.add(time, values)
        if len(self._blocks) < 4 or self._blocks.span < self._window * (1 + 1e-9):
            self._verdict = self._filling()
        elif completed:
            self._verdict = self._judge()
        if np.isnan(values).any():
            name = self._channels[int(np.isnan(values).argmax())].name
            return replace(self._verdict, steady=False, reason=f"{name} has no good reading", channel=name)
        return self._verdict

    def review(self) -> Verdict:
        """Judge now, with the samples of the unfinished block too: the last look before a point is taken."""
        if self._blocks.finish():
            self._verdict = self._judge()
        return self._verdict

    def level(self) -> Floats:
        """Each channel's mean over the last window."""
        return np.asarray(self._blocks.last(self._window)[0].mean(axis=0))

    def _filling(self) -> Verdict:
        broken_by = self._blocks.broken_by
        name = None if broken_by is None else self._channels[broken_by].name
        after = f" after bad readings of {name}" if name else ""
        return Verdict(False, False, f"gathering {show_duration(self._window)} of data{after}", name)

    def _judge(self) -> Verdict:
        means, noise, windows = self._blocks.last(_SPANS[0] * self._window)
        trend = fit_trend(means, noise, windows)
        # Before two windows are in, only a signal that is plainly flat counts.
        bands = self._bands * np.interp(windows, (1, 1.95), (0.25, 1))
        moving = trend.at_least() > self._bands
        share = self._through_noise(trend) / bands
        worst = int(share.argmax())
        steady = bool(share[worst] <= 1) and not moving.any()
        channel = self._channels[worst]
        drift = float(max(trend.drift()[worst], trend.wander[worst]) / self._bands[worst])
        reason = self._explain(trend, worst, steady, windows)
        return Verdict(steady, not moving.any(), reason, channel.name, drift)

    def _through_noise(self, trend: Trend) -> Floats:
        """The bound on each channel's movement, from a longer fit where noise blurs the short one."""
        bound, error = trend.at_most(), trend.slope_error
        for span in _SPANS[1:]:
            blurred = (error > self._bands / 6) & (trend.wander <= self._bands)
            if not blurred.any() or self._blocks.span < 0.6 * span * self._window:
                break
            longer = fit_trend(*self._blocks.last(span * self._window))
            bound = np.where(blurred, np.minimum(bound, longer.at_most()), bound)
            error = longer.slope_error
        return bound

    def _explain(self, trend: Trend, place: int, steady: bool, windows: float) -> str:
        channel, band = self._channels[place], self._bands[place]
        drift, wander = trend.drift()[place], trend.wander[place]
        limit = f"(limit {channel.show_difference(band)})"
        drifts = (
            f"{channel.name} drifts {channel.show_difference(drift)} in {show_duration(self._window)} {limit}"
        )
        if steady or drift > max(band, wander):
            return drifts
        if wander > band:
            return f"{channel.name} swings by {channel.show_difference(wander)} {limit}"
        if trend.coming_drift()[place] > band:
            return f"{drifts}, but its rate is still changing"
        if windows < 1.95:
            return f"{drifts}; watching it for longer to be sure"
        return f"{drifts}, give or take {channel.show_difference(2.5 * trend.slope_error[place])} of noise"
