"""What a cooler is asked to do: the exhaust that enters it, and the temperatures of its water."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from rigdaq.acquisition.frame import Floats
from rigdaq.physics.combustion import STOICHIOMETRIC_AIR, products
from rigdaq.physics.gas_mixture import HOTTEST, GasMixture
from rigdaq.physics.properties import State, state_of
from rigdaq.physics.uncertain import Impossible

_HOTTEST_WATER = 200.0
_LEAST_FLOW, _MOST_FLOW = 1e-4, 100.0


@dataclass(frozen=True)
class Duty:
    """SI units and °C. The water's flow is whatever gives it these two temperatures."""

    name: str
    flow: float
    gas: GasMixture
    excess_air: float
    t_in: float
    water_in: float = 85.0
    water_out: float = 97.0

    def __post_init__(self) -> None:
        if not 0 < self.water_in < self.water_out <= _HOTTEST_WATER:
            raise Impossible(
                f"the water must warm up, between 0 and {_HOTTEST_WATER:g} °C, "
                f"but it goes from {self.water_in:g} to {self.water_out:g} °C"
            )
        if not self.water_out < self.t_in <= HOTTEST:
            raise Impossible(
                f"the gas enters at {self.t_in:g} °C; it must be above the water's outlet, "
                f"{self.water_out:g} °C, and at most {HOTTEST:g} °C"
            )
        if not _LEAST_FLOW <= self.flow <= _MOST_FLOW:
            raise Impossible(
                f"the exhaust flow is {self.flow:.3g} kg/s; the models take {_LEAST_FLOW:g} to {_MOST_FLOW:g} kg/s"
            )

    @classmethod
    def burning(
        cls,
        name: str,
        fuel: float,
        air: float,
        t_in: float,
        water_in: float = 85.0,
        water_out: float = 97.0,
        vapour: float = 0.0,
    ) -> Self:
        """From mass flows. `vapour` is the mole fraction of water in the air."""
        gas = GasMixture(products(fuel, air, vapour))
        return cls(name, fuel + air, gas, air / (STOICHIOMETRIC_AIR * fuel), t_in, water_in, water_out)

    @cached_property
    def water(self) -> State:
        return state_of("water", (self.water_in + self.water_out) / 2)

    def heat_to(self, t_out: float) -> float:
        return self.flow * (self.gas.enthalpy(self.t_in) - self.gas.enthalpy(t_out))

    def water_flow(self, heat_flow: float) -> float:
        return float(heat_flow / self._warming[0][-1])

    def water_after(self, share: float) -> float:
        """The water's temperature once it has taken this share of its heat."""
        enthalpies, temperatures = self._warming
        return float(np.interp(share * enthalpies[-1], enthalpies, temperatures))

    @cached_property
    def _warming(self) -> tuple[Floats, Floats]:
        t = np.linspace(self.water_in, self.water_out, 25)
        capacities = [state_of("water", float(middle)).heat_capacity for middle in (t[1:] + t[:-1]) / 2]
        return np.cumsum([0, *capacities]) * (t[1] - t[0]), t

    def check_target(self, t_target: float) -> None:
        if t_target <= self.water_in:
            raise Impossible(
                f"water that enters at {self.water_in:g} °C cannot cool the gas to {t_target:g} °C"
            )
