"""The heat that one heat pipe carries, against the temperature of its hot end."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import Polynomial

from rigdaq.physics.gas_mixture import HOTTEST
from rigdaq.physics.uncertain import Impossible


@dataclass(frozen=True)
class Curve:
    """A cubic in °C, lowest power first, known from `t_low` to `t_high`.

    Below that range it follows its tangent down to zero. Above, it rises no faster than its tangent, and is
    held once it has peaked.
    """

    cubic: tuple[float, ...]
    t_low: float
    t_high: float
    source: str
    t_water: float = 91.0  # the calorimeter's mean while it was measured

    def __post_init__(self) -> None:
        if not 0 < self.t_low < self.t_high <= HOTTEST:
            raise Impossible(f"the curve's range must rise, between 0 and {HOTTEST:g} °C")
        if not 0 <= self.heat(self.t_low) < self.heat(self.t_high) <= 1e6:
            raise Impossible(
                f"the curve must rise from {self.t_low:g} to {self.t_high:g} °C, and stay under 1 MW"
            )

    @cached_property
    def _each_kelvin(self) -> list[float]:
        t, cubic = np.arange(HOTTEST + 1), Polynomial(self.cubic)
        with np.errstate(all="ignore"):
            end = np.clip(t, self.t_low, self.t_high)
            tangent = cubic(end) + np.maximum(cubic.deriv()(end), 0) * (t - end)
            heat = np.where(t < self.t_low, tangent, np.minimum(cubic(t), tangent))
        return [float(value) for value in np.maximum.accumulate(np.maximum(heat, 0))]

    def heat(self, t_hot: float) -> float:
        table = self._each_kelvin
        if not 0 < t_hot < HOTTEST:
            return table[-1] if t_hot > 0 else 0.0
        whole = int(t_hot)
        return table[whole] + (t_hot - whole) * (table[whole + 1] - table[whole])

    def covers(self, t_hot: float) -> bool:
        return self.t_low <= t_hot <= self.t_high


PUBLISHED = Curve(
    (-239.479, 1.73907868, 0.00469695711, -1.13266676e-5), 120.0, 340.0, "published, for a 12 × 250 mm pipe"
)
