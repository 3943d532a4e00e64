"""The steady detector. It takes samples and returns verdicts, so it serves live runs and old logs alike."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rigdaq.acquisition.frame import Floats
from rigdaq.base.records import Steadiness
from rigdaq.rig.rig import Band, Channel
from rigdaq.steady.blocks import Blocks
from rigdaq.steady.criteria import Judge
from rigdaq.steady.verdict import Verdict
from rigdaq.units import show_duration


class SteadyDetector:
    def __init__(
        self, channels: Sequence[Channel], bands: Sequence[Band], window: float, period: float
    ) -> None:
        self._channels = channels
        self._blocks = Blocks(len(bands), window, period)
        self._judge = Judge(channels, bands, self._blocks.history)
        self._filling = Verdict(False, False, f"gathering {show_duration(window)} of data")
        self._verdict = self._filling

    def update(self, time: float, values: Floats) -> Verdict:
        completed = self._blocks.add(time, values)
        if not self._blocks.history.is_filled:
            self._verdict = self._filling
            if self._blocks.broken_by is not None:
                name = self._channels[self._blocks.broken_by].name
                self._verdict = replace(
                    self._filling, reason=f"{self._filling.reason} after bad readings of {name}", channel=name
                )
        elif completed:
            self._verdict = self._judge.verdict(was_steady=self._verdict.steady)
        if np.count_nonzero(np.isnan(values)):
            name = self._channels[int(np.isnan(values).argmax())].name
            return replace(self._verdict, steady=False, reason=f"{name} has no good reading", channel=name)
        return self._verdict

    def review(self) -> Verdict:
        """Judge now, with the samples of the unfinished block too: the last look before a point is taken."""
        if self._blocks.finish() and self._blocks.history.is_filled:
            self._verdict = self._judge.verdict(was_steady=self._verdict.steady)
        return self._verdict

    def level(self) -> Floats:
        return self._judge.level()

    def evidence(self) -> dict[str, Steadiness]:
        return self._judge.evidence()
