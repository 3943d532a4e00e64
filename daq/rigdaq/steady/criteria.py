"""The verdict on a history of block means: is the signal under the noise steady, and will it stay so?"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from rigdaq.acquisition.frame import Floats
from rigdaq.base.records import Steadiness
from rigdaq.rig.rig import Band, Channel
from rigdaq.steady.blocks import FEWEST_BLOCKS, History
from rigdaq.steady.forecast import Forecast, forecast
from rigdaq.steady.trend import CONFIDENCE, Trend, fit_trend
from rigdaq.steady.verdict import Bands, Verdict
from rigdaq.units import show_duration

_SPANS = (2, 4, 8)  # windows to fit over; the longer ones only see through heavy noise
_MOST_FORECASTS = 12  # at one look, so that a thousand channels cost no tick
_AT_REST = 0.3  # of the band; slower than this, a swing must be evident and not merely possible
_TWO_WINDOWS = 1.95  # a little under two, since blocks are whole samples
_YOUNG_BAND = 0.25  # of the band; a shorter record cannot tell a slow start or a crest from a plateau
_MATURE = 4  # windows, before which a drift that shows at all must keep to a part of the band
_IMMATURE_BAND = 0.5
_SHOWS = 1.5  # standard errors, from which a drift is more likely real than not
_EVIDENT = 2.0  # standard errors, from which it is not chance
BLURRED = 6  # a drift whose error is more than the band over this needs a longer fit
_MOSTLY_THERE = 0.6  # of a longer span; with less, its fit is no better than the last one
_JUST_SLOWED = 1.25  # windows since a channel last crept, in which it may be at a crest


def is_creeping(trend: Trend, bands: Floats) -> Any:
    return trend.drift() - trend.slope_error > _AT_REST * bands


class Judge:
    def __init__(
        self, channels: Sequence[Channel], bands: Sequence[Band], history: History, *, forecasts: bool = True
    ) -> None:
        self._forecasts = forecasts
        self.moved_at = np.full(len(bands), -np.inf)  # when each channel was last outside its band
        self.crept_at = self.moved_at.copy()  # and last not at rest
        self._channels = channels
        self._bands = Bands(bands)
        self._blocks = history
        self._window = history.window

    @property
    def _now(self) -> float:
        return float(self._blocks.starts[self._blocks.count])

    def level(self) -> Floats:
        """Each channel's mean over the last window."""
        return np.asarray(self._blocks.last(self._window)[0].mean(axis=0))

    def evidence(self) -> dict[str, Steadiness]:
        """How still the channels are that come nearest to their bands."""
        if self._blocks.count < FEWEST_BLOCKS:
            return {}
        trend, bands = fit_trend(*self._blocks.last(_SPANS[0] * self._window)), self._bands.at(self.level())
        evidence = {}
        for place in sorted(np.argsort(-trend.at_most() / bands)[:_MOST_FORECASTS]):
            moving = trend.drift()[place] > _EVIDENT * trend.slope_error[place] or np.isfinite(
                self.moved_at[place]
            )
            remaining = self._forecast(place, trend, bands).remaining if moving else 0.0
            channel = self._channels[place]
            evidence[channel.name] = Steadiness(
                float(trend.slope[place]), float(bands[place]), remaining, channel.unit
            )
        return evidence

    def verdict(self, *, was_steady: bool) -> Verdict:
        means, noise, windows = self._blocks.last(_SPANS[0] * self._window)
        trend, bands = fit_trend(means, noise, windows), self._bands.at(means[-1])
        moving = trend.at_least() > bands
        self.moved_at[moving] = self._now
        self.crept_at[is_creeping(trend, bands)] = self._now
        holding = not moving.any()
        # A channel that is known to move settles the matter, and no noise need be seen through.
        share = (self._through_noise(trend, bands) if holding else trend.at_most() * moving) / bands
        if windows < _TWO_WINDOWS:
            share /= _YOUNG_BAND
        elif self._blocks.span < _MATURE * self._window:
            shows = trend.drift() > _SHOWS * trend.slope_error
            of_its_part = (trend.drift() + trend.slope_error) / (_IMMATURE_BAND * bands)
            share = np.where(shows, np.maximum(share, of_its_part), share)
        worst = int(share.argmax())
        steady = bool(share[worst] <= 1) and holding
        reason, outlook = self._explain(trend, worst, bands[worst], steady), None
        if steady and not was_steady and (objection := self._objection(trend, bands)):
            worst, reason, outlook = objection
            steady = False
        elif self._forecasts and not steady and trend.drift()[worst] > bands[worst]:
            outlook = self._forecast(worst, trend, bands)
        drift = float(max(trend.drift()[worst], trend.wander[worst]) / bands[worst])
        verdict = Verdict(steady, holding, reason, self._channels[worst].name, drift)
        return self._with_outlook(verdict, outlook, worst, trend) if outlook else verdict

    def _through_noise(self, trend: Trend, bands: Floats) -> Floats:
        """The bound on each channel's movement, from a longer fit where noise blurs the short one."""
        bound, error = trend.at_most(), trend.slope_error
        for span in _SPANS[1:]:
            blurred = (error > bands / BLURRED) & (trend.wander <= bands)
            if not blurred.any() or self._blocks.span < _MOSTLY_THERE * span * self._window:
                break
            longer = fit_trend(*self._blocks.last(span * self._window))
            bound = np.where(blurred, np.minimum(bound, longer.at_most()), bound)
            error = longer.slope_error
        return bound

    def _objection(self, trend: Trend, bands: Floats) -> tuple[int, str, Forecast] | None:
        """Every channel is slow just now. Is one of them at a crest, or still far from its final value?"""
        distances = self._bands.remaining_at(self.level())
        evident = np.isfinite(distances) & (trend.drift() > _EVIDENT * trend.slope_error)
        suspects = np.flatnonzero((self.moved_at > self._now - self._blocks.span) | evident)
        for place in suspects[np.argsort(-self.moved_at[suspects])][:_MOST_FORECASTS].tolist():
            channel, outlook = self._channels[place], self._forecast(place, trend, bands)
            slowing = self._now - self.crept_at[place] < _JUST_SLOWED * self._window
            if outlook.swings or (outlook.may_swing and slowing):
                return place, f"{channel.name} is slow now, but may be turning round", outlook
            if np.isfinite(distances[place]):
                limit = f"(limit {channel.show_difference(distances[place])})"
                if outlook.remaining is None and evident[place]:
                    return place, f"{channel.name} still creeps, with no end in sight {limit}", outlook
                # Once no drift can be seen, doubt alone must not hold a point for ever.
                to_go = outlook.farthest if evident[place] else abs(outlook.remaining or 0)
                if to_go > distances[place]:
                    reason = f"{channel.name} may have {channel.show_difference(to_go)} to go {limit}"
                    return place, reason, outlook
        return None

    def _forecast(self, place: int, trend: Trend, bands: Floats) -> Forecast:
        means, windows = self._blocks.of_channel(place)
        return forecast(means, len(means) / windows, bands[place], trend.scatter[place])

    def _with_outlook(self, verdict: Verdict, outlook: Forecast, place: int, trend: Trend) -> Verdict:
        if outlook.remaining is None or outlook.windows_to_go is None:
            return verdict
        windows, distance = outlook.windows_to_go + 1, self._bands.remaining_at(self.level())[place]
        if abs(outlook.remaining) > distance and trend.drift()[place] > 0:  # as a first-order tail
            time_constant = abs(outlook.remaining) / trend.drift()[place]
            windows = max(windows, time_constant * float(np.log(abs(outlook.remaining) / distance)))
        eta = windows * self._window
        reason = f"{verdict.reason}; steady in about {show_duration(eta)}"
        return replace(verdict, reason=reason, final=outlook.final, remaining=outlook.remaining, eta=eta)

    def _explain(self, trend: Trend, place: int, band: float, steady: bool) -> str:
        channel = self._channels[place]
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
        if self._blocks.span < _MATURE * self._window:
            return f"{drifts}; watching it for longer to be sure"
        return f"{drifts}, give or take {channel.show_difference(CONFIDENCE * trend.slope_error[place])} of noise"
