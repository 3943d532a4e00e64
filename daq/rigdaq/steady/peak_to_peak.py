"""The published rule, taken literally: no raw sample of the last window differs from another by more than the band."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from rigdaq.acquisition.frame import Floats
from rigdaq.base.records import Steadiness
from rigdaq.rig.rig import Band, Channel, Steady
from rigdaq.steady.blocks import longest_gap
from rigdaq.steady.detector import SteadyDetector
from rigdaq.steady.verdict import Bands, Verdict
from rigdaq.units import show_duration

_ROUNDING = 1e-9  # so that one step of 0.1 K is within 0.1 K


class LiteralDetector:
    def __init__(
        self, channels: Sequence[Channel], bands: Sequence[Band], window: float, period: float
    ) -> None:
        self._channels, self._bands, self._window = channels, Bands(bands), window
        self._max_gap = longest_gap(window, period)
        self._times: deque[float] = deque()
        self._rows = np.empty((len(bands), 256))  # a sample a column; the window is the last of those filled
        self._filled = 0
        self._since = 0.0

    def update(self, time: float, values: Floats) -> Verdict:
        if not self._times or time - self._times[-1] > self._max_gap:
            self._since = time
        self._times.append(time)
        if self._filled == self._rows.shape[1]:
            kept = self._rows[:, self._filled - len(self._times) + 1 :]
            self._rows, self._filled = (
                np.hstack([kept, np.empty((len(kept), kept.shape[1] + 256))]),
                kept.shape[1],
            )
        self._rows[:, self._filled] = values
        self._filled += 1
        while self._times[0] < time - self._window - _ROUNDING:
            self._times.popleft()
        return self.review()

    @property
    def _samples(self) -> Floats:
        return self._rows[:, self._filled - len(self._times) : self._filled].T

    def review(self) -> Verdict:
        window = show_duration(self._window)
        if self._times[-1] - self._since < self._window - _ROUNDING:
            return Verdict(False, False, f"gathering {window} of data")
        spans, bands = np.ptp(self._samples, axis=0), self._bands.at(self._samples[-1])
        worst = int((spans / bands).argmax())  # a bad reading counts as the worst
        channel, span = self._channels[worst], float(spans[worst])
        if np.isnan(span):
            return Verdict(
                False, False, f"{channel.name} has had a bad reading in the last {window}", channel.name
            )
        steady = bool(span <= bands[worst] + _ROUNDING)
        limit = channel.show_difference(bands[worst])
        reason = f"{channel.name} spans {channel.show_difference(span)} in {window} (limit {limit})"
        return Verdict(steady, steady, reason, channel.name, span / float(bands[worst]))

    def level(self) -> Floats:
        return np.asarray(np.mean(self._samples, axis=0))

    def evidence(self) -> dict[str, Steadiness]:
        spans, bands = np.ptp(self._samples, axis=0).tolist(), self._bands.at(self._samples[-1]).tolist()
        found = zip(self._channels, spans, bands, strict=True)
        return {c.name: Steadiness(span, band, None, c.unit) for c, span, band in found if not np.isnan(span)}


Detector = SteadyDetector | LiteralDetector


def make_detector(
    steady: Steady,
    channels: Sequence[Channel],
    bands: Sequence[Band],
    period: float,
    *,
    forecasts: bool = True,
) -> Detector:
    if steady.literal:
        return LiteralDetector(channels, bands, steady.window, period)
    return SteadyDetector(channels, bands, steady.window, period, forecasts=forecasts)
