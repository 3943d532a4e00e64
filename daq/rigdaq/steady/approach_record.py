"""A live bench's approach so far, in bounded memory: evenly spaced means that grow longer as it goes on."""

import numpy as np

from rigdaq.acquisition.frame import Floats
from rigdaq.physics.wild_samples import without_spikes
from rigdaq.steady.finals import smallest_steps

_MOST_MEANS = 128
_BATCH = 16  # samples that are cleaned and averaged together, which keeps a tick cheap


class ApproachRecord:
    """`widths` are the channels' bands."""

    def __init__(self, widths: Floats) -> None:
        self.widths = widths
        self.steps = np.full(len(widths), np.inf)
        self.highest = np.full(len(widths), -np.inf)  # whoever needs a fresh peak resets it
        self._latest = np.full(len(widths), np.nan)
        self._before = np.empty((0, len(widths)))  # neighbours, by which a spike in a short batch is known
        self.restart()

    def restart(self) -> None:
        self.samples = 0
        self.samples_a_mean = 1
        self._waiting: list[Floats] = []
        self._means: list[Floats] = []
        self._sum, self._summed = np.zeros(len(self.widths)), 0

    def add(self, values: Floats) -> None:
        self.samples += 1
        self._waiting.append(values)
        if len(self._waiting) == _BATCH:
            self._fold()

    def means(self) -> Floats:
        """A row a mean. A channel with no good reading at all is NaN."""
        self._fold()
        means = np.array(self._means).reshape(len(self._means), len(self.widths))
        for row in reversed(np.flatnonzero(np.isnan(means[:-1]).any(axis=1))):
            means[row] = np.where(np.isnan(means[row]), means[row + 1], means[row])
        return means

    def _fold(self) -> None:
        if not self._waiting:
            return
        rows, self._waiting = np.array(self._waiting), []
        if np.isnan(rows).any():  # a bad reading stays where the last good one was
            for number, row in enumerate(rows):
                rows[number] = self._latest = np.where(np.isnan(row), self._latest, row)
        count = len(rows)
        self._before = without_spikes(np.vstack([self._before[-_BATCH:], rows]), self.widths)
        rows = self._before[-count:]
        self._latest = rows[-1]
        self.steps = np.minimum(self.steps, smallest_steps(rows))
        self.highest = np.fmax(self.highest, rows.min(axis=0))
        while len(rows):
            lacking = self.samples_a_mean - self._summed
            taken, rows = rows[:lacking], rows[lacking:]
            self._sum, self._summed = self._sum + taken.sum(axis=0), self._summed + len(taken)
            if self._summed == self.samples_a_mean:
                self._close_mean()

    def _close_mean(self) -> None:
        self._means.append(self._sum / self._summed)
        self._sum, self._summed = np.zeros(len(self.widths)), 0
        if len(self._means) == _MOST_MEANS:
            self._means = [(a + b) / 2 for a, b in zip(self._means[::2], self._means[1::2], strict=True)]
            self.samples_a_mean *= 2
