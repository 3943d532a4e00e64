"""A heater's response, fitted to what its sensor did under any history of power."""

from dataclasses import dataclass

import numpy as np

from rigdaq.acquisition.frame import Floats
from rigdaq.rig.control import Response

_BINS = 1500  # of equal length, into which the record is averaged
_TRIED = 24  # lags, and as many delays, in each round
_ROUNDS = 4  # each looks between the neighbours of the last one's best
_FEWEST_READINGS = 10
_CLEAR = 10.0  # times the misfit, by which the heater must have moved the sensor
# Of the misfit. A bench counts as not at rest at the start only if that explains so much more.
_WARM_START = 0.25
_ALIKE = 0.98  # two heaters whose effects correlate so well cannot be told apart


@dataclass(frozen=True)
class Identified:
    response: Response  # its rise is in the sensor's unit, and is negative for a cooler
    sink: float
    misfit: float  # the root mean square


def identify(times: Floats, values: Floats, powers: Floats, sink: float | None = None) -> Identified | None:
    """None if the sensor hardly followed. Each row of `powers` held since the time before, the heater's own first.

    With one level of power, a warm start cannot be told from a warm sink. So the bench is taken to start at rest,
    unless the `sink` is known or the record shows otherwise.
    """
    if np.count_nonzero(~np.isnan(values) & (powers[:, 0] != 0)) < _FEWEST_READINGS:
        return None
    record = _Binned(times, values, powers)
    fit = record.fit(sink, at_rest=sink is None)
    if sink is None:
        warm = record.fit(None, at_rest=False)
        if warm and (fit is None or warm.misfit < _WARM_START * fit.misfit):
            return warm
    return fit


class _Binned:
    def __init__(self, times: Floats, values: Floats, powers: Floats) -> None:
        bins = min(_BINS, len(times) - 1)
        self._edges = np.linspace(0, times[-1] - times[0], bins + 1)
        times = times - times[0]
        energies = np.cumsum(powers * np.diff(times, prepend=0)[:, None], axis=0).T
        in_use = [energy for number, energy in enumerate(energies) if number == 0 or energy.any()]
        self._powers = np.array([np.diff(np.interp(self._edges, times, e)) for e in in_use]) / self._edges[1]
        good = ~np.isnan(values)
        groups = np.array_split(np.flatnonzero(good), min(bins, int(good.sum())))
        self._times = np.array([times[group].mean() for group in groups])
        self._values = np.array([np.median(values[group]) for group in groups])

    def fit(self, sink: float | None, *, at_rest: bool) -> Identified | None:
        length = float(self._edges[-1])
        lags = np.geomspace(length / 1000, length * 10, _TRIED)
        delays = length / 2 * np.linspace(0, 1, _TRIED) ** 3
        goal = self._values - (sink or 0.0)
        for _ in range(_ROUNDS):
            curves = self._curves(lags, delays, has_offset=sink is None, at_rest=at_rest)
            gram = curves @ curves.swapaxes(-1, -2)
            factors = (np.linalg.pinv(gram, hermitian=True) @ (curves @ goal)[..., None])[..., 0]
            misfits = np.sqrt(((np.einsum("ldc,ldct->ldt", factors, curves) - goal) ** 2).mean(axis=-1))
            i, j = divmod(int(misfits.argmin()), _TRIED)
            response = Response(float(factors[i, j, 0]), float(lags[i]), float(delays[j]))
            lags = np.geomspace(lags[max(i - 2, 0)], lags[min(i + 2, _TRIED - 1)], _TRIED)
            delays = np.linspace(delays[max(j - 2, 0)], delays[min(j + 2, _TRIED - 1)], _TRIED)
        own, *rest = curves[i, j]
        others = np.array(rest).reshape(len(rest), len(own)).T
        apart = own - others @ np.linalg.lstsq(others, own)[0]  # what no other curve can stand in for
        is_distinct = np.linalg.norm(apart) > np.sqrt(1 - _ALIKE**2) * np.linalg.norm(own - own.mean())
        moved = min(abs(response.rise) * np.ptp(own), np.ptp(self._values))
        if not is_distinct or moved <= _CLEAR * misfits[i, j] + 1e-6:
            return None
        return Identified(response, float(factors[i, j, -1]) if sink is None else sink, float(misfits[i, j]))

    def _curves(self, lags: Floats, delays: Floats, *, has_offset: bool, at_rest: bool) -> Floats:
        """By lag, delay, curve and time: one for each heater, the decay of a warm start, and a constant."""
        share = -np.expm1(-self._edges[1] / lags)[:, None]
        levels = np.zeros((len(self._edges), len(lags), len(self._powers)))
        for number, power in enumerate(self._powers.T):
            levels[number + 1] = levels[number] + (power - levels[number]) * share
        earlier = self._times - delays[:, None]
        curves = [
            np.array([np.interp(earlier, self._edges, level) for level in heater])
            for heater in levels.transpose(2, 1, 0)
        ]
        if not at_rest:
            curves.append(np.broadcast_to(np.exp(-self._times / lags[:, None, None]), curves[0].shape))
        if has_offset:
            curves.append(np.ones_like(curves[0]))
        return np.stack(curves, axis=2)
