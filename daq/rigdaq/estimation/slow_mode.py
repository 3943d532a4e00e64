"""The slowest mode of a bench under one heater: its time constant, and how much of it is still to die away.

The sensors are fitted as sums of lags of the heater's known power. Each candidate has a slow lag and a few quicker
ones from one ladder, so that every candidate's equations are a part of one matrix.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rigdaq.acquisition.frame import Floats
from rigdaq.base.quantiles import median
from rigdaq.estimation.approach import LagPrior

_RUNGS_AN_OCTAVE = 10
_LADDER = 0.25 * 2 ** (np.arange(17 * _RUNGS_AN_OCTAVE) / _RUNGS_AN_OCTAVE)  # seconds, up to nine hours
_SECOND_MODE = (10, 17, 24, 32, 42)  # rungs below the slow lag: from a half to an eighteenth of it
_FURTHER_MODES = (13, 28)  # rungs below the second
# The sizes of those three and of the quickest mode, for one lag, for two, and for many.
_QUICK_SIZES = ((0.003, 0.003, 0.003, 0.003), (0.3, 0.003, 0.003, 0.003), (0.3, 0.3, 0.3, 0.3))
_SEEN = 0.5  # of a lag; a shorter history cannot show it
_MOST_SAMPLES = 160
_INDEPENDENT = 25  # samples; a bench's misfits come in runs, so more say nothing new
_FINEST = 4e-4  # of the movement; no model is truer than this
_LEAST_SHARE = 0.15  # of the rise, that the slow mode must carry to be worth cancelling
_WIDE = 3.0  # times the rise so far, that a mode may give
_MEDIAN_BEND = 1.65  # the median second difference of noise, in standard deviations
_DRIFT = 0.01  # of the movement, that the room may add
_WORST_MISFIT = 0.015  # of the movement; a bench that fits worse is not understood


@dataclass(frozen=True)
class SlowMode:
    lag: LagPrior
    backlog: float  # the power, held for good, that would give what the mode still lacks
    size: float  # what it still lacks, in bands of the leading channel
    finals: Floats  # of each channel, at the present power
    gains: Floats  # of each channel, for full power


class PowerHistory:
    """`sinks` are the channels' readings without heat, known to about `doubt` of a leading channel's unit."""

    def __init__(self, sinks: Floats, doubt: float) -> None:
        self._sinks, self._doubt = sinks, doubt
        self._seconds = 0.0
        self._levels = np.zeros(len(_LADDER))  # each lag's answer to the power so far
        self._rows: list[tuple[float, Floats, Floats]] = []

    def add(self, seconds: float, power: float, means: Floats) -> None:
        """A stretch at one power, with the channels' means over it."""
        gone = -np.expm1(-seconds / _LADDER)
        mean_levels = power + (self._levels - power) * gone * _LADDER / seconds
        self._levels += (power - self._levels) * gone
        self._seconds += seconds
        if np.isfinite(means).all():
            self._rows.append((self._seconds - seconds / 2, mean_levels, means - self._sinks))
        if len(self._rows) > _MOST_SAMPLES:  # the older half is thinned
            self._rows[: _MOST_SAMPLES // 2] = self._rows[: _MOST_SAMPLES // 2 : 2]

    def slow_mode(self, power: float, bands: Floats, shortest: float) -> SlowMode | None:
        """For the present `power`. None if the bench is not understood, or its lag is under `shortest` seconds."""
        if len(self._rows) < _INDEPENDENT // 2:
            return None
        times, levels, rises = (np.array(column) for column in zip(*self._rows, strict=True))
        leader = int((np.ptp(rises, axis=0) / bands).argmax())
        size = max(float(np.abs(rises[:, leader]).max()), 1e-9)
        # Each column is scaled to the size that its factor may have, so that one ridge serves as the prior.
        strength = _WIDE / max(float(levels.max()), 1e-3)
        warmth = max(abs(float(rises[0, leader])) / size, _DRIFT)
        columns = np.hstack(
            [
                strength * levels,
                warmth * np.exp(-times[:, None] / _LADDER),
                np.column_stack([np.full(len(times), self._doubt / size), _DRIFT * times / times[-1]]),
            ]
        )
        slow, chosen = _candidates(shortest)
        gram = (columns.T @ columns)[chosen[:, :, None], chosen[:, None, :]]
        pulls = (columns.T @ rises / size)[chosen]
        signal, modes = rises[:, leader] / size, 3 + len(_FURTHER_MODES)
        noise = max(float(median(np.abs(np.diff(signal, 2)))) / _MEDIAN_BEND, _FINEST)
        freely = np.linalg.solve(gram + noise**2 * np.eye(len(gram[0])), pulls[..., leader, None])[..., 0]
        misfit = np.sqrt(
            max(signal @ signal - (freely * pulls[..., leader]).sum(axis=1).max(), 0) / len(times)
        )
        if misfit > max(_WORST_MISFIT, 2 * noise):
            return None

        # Each candidate is tried with quick modes of any size and with hardly any, so that a simple bench is known sooner.
        variance = max(misfit, _FINEST) ** 2 * max(len(times) / _INDEPENDENT, 1.0)
        priors = np.ones((len(_QUICK_SIZES), len(gram[0])))
        priors[:, 1:modes] = _QUICK_SIZES
        equations = np.concatenate([gram + np.diag(variance / prior**2) for prior in priors])
        slow, pulls = np.tile(slow, len(priors)), np.tile(pulls, (len(priors), 1, 1))
        factors = np.linalg.solve(equations, pulls)
        complexity = np.linalg.slogdet(equations)[1] + np.repeat(2 * np.log(priors).sum(axis=1), len(gram))
        fitness = 0.5 * ((factors[..., leader] * pulls[..., leader]).sum(axis=1) / variance - complexity)
        gains = strength * factors[:, :modes] * size
        is_main = gains[:, 0, leader] >= _LEAST_SHARE * np.abs(gains[:, :, leader].sum(axis=1))
        if not is_main.any():
            return None
        chances = np.where(is_main, np.exp(np.minimum(fitness - fitness[is_main].max(), 0)), 0)
        chances /= chances.sum()

        logs = np.log(_LADDER[slow])
        mean_log = float(chances @ logs)
        left_over = warmth * factors[:, modes, leader] * size * np.exp(-self._seconds / _LADDER[slow])
        lacking = gains[:, 0, leader] * (power - self._levels[slow]) - left_over
        whole = np.tensordot(chances, gains.sum(axis=1), 1)
        offsets = chances @ (self._doubt * factors[:, -2] + _DRIFT * size * factors[:, -1])
        backlog = float(
            chances @ np.divide(lacking, gains[:, 0, leader], out=np.zeros(len(slow)), where=chances > 0)
        )
        lag = LagPrior(float(np.exp(mean_log)), float(np.sqrt(chances @ (logs - mean_log) ** 2)))
        if self._seconds < _SEEN * lag.seconds:
            return None
        return SlowMode(
            lag,
            backlog,
            abs(float(chances @ lacking)) / float(bands[leader]),
            self._sinks + offsets + whole * power,
            whole,
        )


def _candidates(shortest: float) -> tuple[Any, Any]:
    """Each one's slow rung, and its columns: the modes, the quickest of all, two decays, an offset and a drift."""
    rungs = len(_LADDER)
    slow, below = (grid.ravel() for grid in np.meshgrid(np.flatnonzero(shortest <= _LADDER), _SECOND_MODE))
    second = np.maximum(slow - below, 1 + max(_FURTHER_MODES))
    further = [second - steps for steps in _FURTHER_MODES]
    constant = np.full(len(slow), 2 * rungs)
    return slow, np.column_stack(
        [slow, second, *further, 0 * slow, rungs + slow, rungs + second, constant, constant + 1]
    )
