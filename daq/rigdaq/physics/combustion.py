"""Complete combustion of diesel fuel, taken as C12.9 H23.9, in humid air."""

from rigdaq.physics.properties import KELVIN, MOLAR_MASS, molar_mass
from rigdaq.physics.uncertain import Impossible, Uncertain, nominal

GAS_CONSTANT = 8.314462618
STOICHIOMETRIC_AIR = 14.6  # by mass
CARBON, HYDROGEN = 12.9, 23.9
_FUEL_MOLAR_MASS = CARBON * 0.012011 + HYDROGEN * 0.001008
_OXYGEN_IN_AIR = 0.21


def _air(vapour: float) -> dict[str, float]:
    return {"O2": _OXYGEN_IN_AIR * (1 - vapour), "N2": (1 - _OXYGEN_IN_AIR) * (1 - vapour), "H2O": vapour}


def air_density(t: float, pressure: float, vapour: float) -> float:
    """For a mole fraction `vapour` of water."""
    return (0.028965 * (1 - vapour) + MOLAR_MASS["H2O"] * vapour) * pressure / (GAS_CONSTANT * (t + KELVIN))


def products(fuel: float, air: float, vapour: float) -> dict[str, float]:
    """The exhaust's mole fractions, from the mass flows of fuel and of humid air."""
    burnt, drawn = fuel / _FUEL_MOLAR_MASS, air / molar_mass(_air(vapour))
    moles = {name: share * drawn for name, share in _air(vapour).items()}
    moles["O2"] -= (CARBON + HYDROGEN / 4) * burnt
    moles["H2O"] += HYDROGEN / 2 * burnt
    moles["CO2"] = CARBON * burnt
    if moles["O2"] < 0:
        ratio = air / (STOICHIOMETRIC_AIR * fuel)
        raise Impossible(f"too little air to burn the fuel: the excess air ratio is {ratio:.2f}")
    return {name: amount / sum(moles.values()) for name, amount in moles.items()}


def excess_air_of(o2: Uncertain, n2: Uncertain, co: Uncertain) -> Uncertain:
    """From an analysis of the exhaust, by volume."""
    if nominal(n2) <= 0 or nominal(79 * (o2 - co / 2) - 21 * n2) >= 0:
        raise Impossible(f"no combustion: the gas holds {nominal(o2):.1%} O2 and {nominal(n2):.1%} N2")
    return 21 / (21 - 79 * (o2 - co / 2) / n2)
