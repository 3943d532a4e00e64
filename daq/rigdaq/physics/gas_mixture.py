"""An ideal mixture of exhaust gases, as polynomials that are cheap enough for a sweep."""

from collections.abc import Mapping, Sequence
from functools import cache

import numpy as np

from rigdaq.acquisition.frame import Floats
from rigdaq.physics.combustion import GAS_CONSTANT
from rigdaq.physics.properties import ATMOSPHERE, KELVIN, MOLAR_MASS, State, dilute_gas

COLDEST, HOTTEST = 0.0, 1000.0
_NODES = np.linspace(COLDEST + 1, HOTTEST, 26)


@cache
def _component(name: str) -> Floats:
    """Rows of molar heat capacity, viscosity and conductivity."""
    states = (dilute_gas(name, float(t)) for t in _NODES)
    return np.array([(gas.cpmolar(), gas.viscosity(), gas.conductivity()) for gas in states]).T


def _horner(factors: Sequence[float], x: float) -> float:
    total = 0.0
    for factor in factors:
        total = total * x + factor
    return total


class GasMixture:
    """From mole fractions. Viscosity is mixed by Wilke's rule, and conductivity by Mason and Saxena's."""

    def __init__(self, fractions: Mapping[str, float]) -> None:
        self.fractions = {name: share / sum(fractions.values()) for name, share in fractions.items()}
        shares = np.array(list(self.fractions.values()))
        masses = np.array([MOLAR_MASS[name] for name in fractions])
        self.molar_mass = float(shares @ masses)
        capacity, viscosity, conductivity = np.stack([_component(name) for name in fractions], axis=1)
        ratio = (masses[:, None] / masses)[..., None]
        hindrance = (1 + np.sqrt(viscosity[:, None] / viscosity) * ratio**-0.25) ** 2 / np.sqrt(8 + 8 * ratio)
        weights = shares[:, None] / np.einsum("j,ijt->it", shares, hindrance)
        self._capacity = np.polyfit(_NODES, shares @ capacity / self.molar_mass, 6).tolist()
        self._enthalpy = np.polyint(self._capacity).tolist()
        self._viscosity = np.polyfit(_NODES, (weights * viscosity).sum(axis=0), 4).tolist()
        self._conductivity = np.polyfit(_NODES, (weights * conductivity).sum(axis=0), 4).tolist()

    def state(self, t: float) -> State:
        """At atmospheric pressure."""
        density = ATMOSPHERE * self.molar_mass / (GAS_CONSTANT * (t + KELVIN))
        return State(
            density, _horner(self._capacity, t), _horner(self._viscosity, t), _horner(self._conductivity, t)
        )

    def enthalpy(self, t: float) -> float:
        """Per kilogram, above 0 °C."""
        return _horner(self._enthalpy, t)

    def cooled(self, t: float, drop: float) -> float:
        """The temperature after the enthalpy has fallen by `drop`."""
        wanted = self.enthalpy(t) - drop
        for _ in range(8):
            step = (self.enthalpy(t) - wanted) / _horner(self._capacity, t)
            t -= step
            if abs(step) < 0.05:  # Newton's next step would be under a microkelvin
                break
        return t
