"""The shapes that a heater's effect on a sensor may take. Each is driven by the heater's power, from 0 to 1.

A shape is a dead time, a small lag and a main lag, with a law for the heat that is lost. No bench is one of
these, but a blend of them comes close to rods, slabs, ducts and furnaces alike.
"""

import itertools

import numpy as np

from rigdaq.acquisition.frame import Floats
from rigdaq.rig.control import Response

# As multiples of the stated lag. The short ones are a near sensor's quick start, the long ones a wall's slow soak.
_LAGS = (0.08, 0.2, 0.4, 0.62, 0.95, 1.35, 2.0, 3.0, 5.0, 8.0)
# A dead time and a small lag, as multiples of the stated delay, which may be a third off.
_DELAYS = ((0.0, 0.0), (0.6, 0.0), (1.0, 0.0), (1.6, 0.0), (0.0, 0.8), (0.5, 1.3))
# The same as multiples of the stated lag, for heat that has further to go than to the heater's first sensor.
_DETOURS = ((0.05, 0.15), (0.15, 0.4), (0.4, 1.0))
_LEAST_DELAY = 0.025  # of the lag; a fit to a rod or a furnace may give no delay, though there is one
_ROOM_KELVIN = 293.0
_RADIATING = 200.0  # K of rise, from which radiation may carry most of the heat


def _loss_laws(hottest: float) -> list[tuple[float, ...]]:
    """The heat lost at a share z of the full rise, as the factors of z, z², z³ and z⁴. Each loses 1 at z = 1."""
    warmth = hottest / _ROOM_KELVIN
    radiated = np.array([4 * warmth, 6 * warmth**2, 4 * warmth**3, warmth**4])
    conduction = (1.0, 0.0, 0.0, 0.0)
    free_convection = (0.45, 0.55, 0.0, 0.0)  # close to the textbook's powers of 5/4 and 4/3
    return [conduction, free_convection, tuple(radiated / radiated.sum())]


def _cubic(factors: list[Floats], z: Floats) -> Floats:
    a, b, c, d = factors
    return a + z * (b + z * (c + z * d))


class Shapes:
    """`levels` has a row for each heater and a column for each shape. All start cold."""

    def __init__(self, response: Response, hottest: float, heaters: int, step: float, late: float) -> None:
        """`hottest` is the largest rise that is allowed. A reading is `late` seconds behind the sensor."""
        laws = _loss_laws(hottest)
        delay = max(response.delay, _LEAST_DELAY * response.lag)
        starts = [(dead * delay, small * delay, False) for dead, small in _DELAYS]
        shapes = list(itertools.product(starts, _LAGS, laws))
        detours = [
            (response.delay + dead * response.lag, small * response.lag, True) for dead, small in _DETOURS
        ]
        shapes += itertools.product(detours, _LAGS, laws[:1])
        dead_times, small_lags, is_detour = np.array([start for start, _, _ in shapes]).T

        self.is_detour = is_detour.astype(bool)
        self.lags: Floats = response.lag * np.array([lag for _, lag, _ in shapes])
        self.levels: Floats = np.zeros((heaters, len(shapes)))
        # Radiation shortens the lag of a hot bench, so that its rise over its lag overrates its first slope.
        radiates = np.array([law == laws[-1] for _, _, law in shapes])
        self.slope_shares: Floats = np.where(radiates, min(_RADIATING / hottest, 1.0), 1.0)
        # Each has the form of `levels`, since numpy is slow to broadcast small arrays.
        self._decays = np.tile(-step / self.lags, (heaters, 1))
        self._law = [np.tile(factor, (heaters, 1)) for factor in np.array([law for _, _, law in shapes]).T]
        self._law_slope = [power * factor for power, factor in enumerate(self._law, 1)]
        self._steps_back = np.rint((dead_times + late) / step).astype(np.intp)
        self._small_share = np.tile(-np.expm1(-step / np.maximum(small_lags, 1e-9)), (heaters, 1))
        self._powers = np.zeros((heaters, self._steps_back.max() + 1))  # a ring
        self._steps = 0
        self._arrived = np.zeros_like(self.levels)

    def advance(self, powers: Floats) -> None:
        """One step, with each heater's mean power during it."""
        self._steps += 1
        ring = self._powers.shape[1]
        self._powers[:, self._steps % ring] = powers
        delayed = self._powers.take(self._steps % ring - self._steps_back, axis=1)
        self._arrived += (delayed - self._arrived) * self._small_share

        z = self.levels
        loss, stiffness = z * _cubic(self._law, z), _cubic(self._law_slope, z)
        # Exact for a linear loss, and stable for the others however long the step is.
        moved = (loss - self._arrived) / stiffness * np.expm1(stiffness * self._decays)
        self.levels = np.minimum(np.maximum(z + moved, 0.0), 1.0)
