"""The steady detector. It takes samples and returns verdicts, so it serves live runs and old logs alike."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rigdaq.acquisition.frame import Floats
from rigdaq.base.records import Steadiness
from rigdaq.physics.wild_samples import SpikeScreen
from rigdaq.rig.rig import Band, Channel
from rigdaq.steady.blocks import FEWEST_FOR_SPIKES, Blocks
from rigdaq.steady.criteria import Judge
from rigdaq.steady.cycles import Cycle, find_cycle, over_periods
from rigdaq.steady.trend import CONFIDENCE, fit_trend
from rigdaq.steady.verdict import Bands, Verdict
from rigdaq.units import show_duration


class SteadyDetector:
    def __init__(
        self,
        channels: Sequence[Channel],
        bands: Sequence[Band],
        window: float,
        period: float,
        *,
        forecasts: bool = True,
    ) -> None:
        """Without `forecasts`, a verdict does not say where its channel is heading."""
        self._channels, self._bands = channels, Bands(bands)
        self._widths: Floats | None = None  # of the bands, as of the last block
        self._screen = SpikeScreen(len(bands)) if window >= FEWEST_FOR_SPIKES * period else None
        self._blocks = Blocks(len(bands), window, period)
        self._judge = Judge(channels, bands, self._blocks.history, forecasts=forecasts)
        self._filling = Verdict(False, False, f"gathering {show_duration(window)} of data")
        self._verdict = self._filling

    def update(self, time: float, values: Floats) -> Verdict:
        if self._widths is None:
            self._widths = self._bands.at(np.where(np.isnan(values), 0.0, values))
        completed = self._blocks.add(
            time, self._screen.passed(values, self._widths) if self._screen else values
        )
        if completed:
            self._widths = None
        if not self._blocks.history.is_filled:
            self._verdict = self._filling
            if self._blocks.broken_by is not None:
                name = self._channels[self._blocks.broken_by].name
                self._verdict = replace(
                    self._filling, reason=f"{self._filling.reason} after bad readings of {name}", channel=name
                )
        elif completed:
            self._verdict = self._judge.verdict(was_steady=self._verdict.steady)
        if self._blocks.has_bad_reading:
            name = self._channels[int(np.isnan(values).argmax())].name
            return replace(self._verdict, steady=False, reason=f"{name} has no good reading", channel=name)
        return self._verdict

    def review(self) -> Verdict:
        """Judge now, with the samples of the unfinished block too: the last look before a point is taken."""
        if self._blocks.finish() and self._blocks.history.is_filled:
            self._verdict = self._judge.verdict(was_steady=self._verdict.steady)
        return self._verdict

    def find_cycle(self, channel: str) -> Cycle | None:
        history, place = self._blocks.history, [each.name for each in self._channels].index(channel)
        if not history.is_filled:
            return None
        means, windows = history.of_channel(place)
        band = float(self._bands.at(self.level())[place])
        return find_cycle(means, windows * history.window / len(means), band, place)

    def through(self, cycle: Cycle) -> tuple[Verdict, Floats] | None:
        """The verdict on the channels' running means over the cycle's period, and the latest of those means."""
        history = self._blocks.history
        seconds = cycle.period + max(cycle.period, 2 * history.window)
        if not history.is_filled or history.span < seconds:
            return None
        means, _, windows = history.last(seconds)
        blocks_a_window = len(means) / windows
        means = over_periods(means, cycle.period / history.window * blocks_a_window)
        trend, bands = (
            fit_trend(means, np.zeros(len(self._channels)), len(means) / blocks_a_window),
            self._bands.at(means[-1]),
        )
        shares = np.maximum(trend.drift() + CONFIDENCE * trend.slope_error, trend.wander) / bands
        worst = int(shares.argmax())
        channel = self._channels[worst]
        movement, limit = (channel.show_difference(x) for x in (shares[worst] * bands[worst], bands[worst]))
        reason = (
            f"apart from a cycle of {show_duration(cycle.period)}, {channel.name} moves {movement} "
            f"in {show_duration(history.window)} (limit {limit})"
        )
        holding = bool((trend.at_least() <= bands).all())
        return Verdict(bool(shares[worst] <= 1), holding, reason, channel.name, float(shares[worst])), means[
            -1
        ]

    def level(self) -> Floats:
        return self._judge.level()

    def evidence(self) -> dict[str, Steadiness]:
        return self._judge.evidence()
