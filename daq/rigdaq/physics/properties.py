"""Fluid properties from CoolProp. Temperatures are in °C, all else in SI units."""

import os
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

from rigdaq.physics.uncertain import Impossible, Uncertain, carries_uncertainty, nominal

KELVIN = 273.15
ATMOSPHERE = 101_325.0
MOLAR_MASS = {"CO2": 0.04401, "O2": 0.031999, "N2": 0.028013, "H2O": 0.018015, "CO": 0.02801}

_COOLPROP_KEYS = {
    "density": "D",
    "cp": "C",
    "viscosity": "V",
    "conductivity": "L",
    "prandtl": "Prandtl",
    "enthalpy": "H",
}
_NUDGE = 0.05  # K


class NoProperties(Impossible):
    """CoolProp has none for this state. The readings themselves may be sound."""


@cache
def _coolprop() -> Any:
    # Superancillaries only speed up saturation calls, and take seconds to load.
    os.environ.setdefault("COOLPROP_DISABLE_SUPERANCILLARIES_ENTIRELY", "1")
    # CoolProp announces that on standard output, which may be carrying JSON.
    sys.stdout.flush()
    standard_output, silence = os.dup(1), os.open(os.devnull, os.O_WRONLY)
    os.dup2(silence, 1)
    try:
        from CoolProp import CoolProp
    finally:
        os.dup2(standard_output, 1)
        os.close(standard_output)
        os.close(silence)
    return CoolProp


def _humid_air(wanted: str, t: float, pressure: float, key: str, value: float) -> float:
    try:
        return float(_coolprop().HAPropsSI(wanted, "T", t + KELVIN, "P", pressure, key, value))
    except ValueError:
        raise NoProperties(f"no properties for humid air at {t:.1f} °C and {pressure:.0f} Pa") from None


@carries_uncertainty
def vapour_fraction(t: float, pressure: float, humidity: float) -> float:
    """The mole fraction of water in air of this relative humidity."""
    return _humid_air("psi_w", t, pressure, "R", humidity)


@carries_uncertainty
def humid_air_enthalpy(t: float, pressure: float, vapour: float) -> float:
    """Per kilogram of the mixture, for a mole fraction `vapour` of water."""
    return _humid_air("Hha", t, pressure, "psi_w", vapour)


@dataclass(frozen=True)
class State:
    density: Uncertain
    heat_capacity: Uncertain
    viscosity: Uncertain = None
    conductivity: Uncertain = None

    @property
    def prandtl(self) -> Uncertain:
        return self.heat_capacity * self.viscosity / self.conductivity


@carries_uncertainty
@lru_cache(4096)
def _property(wanted: str, fluid: str, t: float, pressure: float) -> float:
    try:
        return float(_coolprop().PropsSI(wanted, "T", t + KELVIN, "P", pressure, fluid))
    except ValueError:
        raise NoProperties(f"no properties for {fluid} at {t:.1f} °C and {pressure:.0f} Pa") from None


def property_of(fluid: str, wanted: str, t: Uncertain, pressure: Uncertain = ATMOSPHERE) -> Uncertain:
    """`wanted` is density, cp, viscosity, conductivity, prandtl, expansion or enthalpy."""
    if wanted == "expansion":  # by differences, since CoolProp gives it only for pure fluids
        warmer, cooler = (_property("D", fluid, t + shift, pressure) for shift in (_NUDGE, -_NUDGE))
        return (cooler - warmer) / (_NUDGE * (warmer + cooler))
    return _property(_COOLPROP_KEYS[wanted], fluid, t, pressure)


def state_of(fluid: str, t: Uncertain, pressure: Uncertain = ATMOSPHERE, *, transport: bool = True) -> State:
    """`fluid` is a CoolProp name, such as "water", "air" or "INCOMP::MEG-30%".

    Without `transport`, viscosity and conductivity are left out. CoolProp lacks them for many fluids.
    """
    if fluid.lower() == "water" and pressure == ATMOSPHERE and nominal(t) > 99:
        pressure = 1.05 * _coolprop().PropsSI("P", "T", min(nominal(t) + KELVIN, 640), "Q", 0, "water")
    properties = "DCVL" if transport else "DC"
    return State(*(_property(wanted, fluid, t, pressure) for wanted in properties))


def check_fluid(name: str) -> None:
    """Raises ValueError for a name that CoolProp does not know."""
    if name.lower() not in ("water", "air"):
        try:
            if "REFPROP" in name.upper():
                raise ValueError
            _coolprop().PropsSI("Tmin", name)
        except ValueError:
            raise ValueError(
                f'CoolProp knows no fluid "{name}"; try "water", "air" or "INCOMP::MEG-30%"'
            ) from None


@cache
def _gas(name: str) -> Any:
    return _coolprop().AbstractState("HEOS", name)


def dilute_gas(name: str, t: float) -> Any:
    """A component of exhaust gas, so thin that it is ideal and water does not condense."""
    gas = _gas(name)
    try:
        gas.update(_coolprop().DmolarT_INPUTS, 1e-3, t + KELVIN)
    except ValueError:
        raise NoProperties(f"no properties for {name} at {t:.1f} °C") from None
    return gas


@carries_uncertainty
def _molar_enthalpy(name: str, t: float) -> float:
    return float(dilute_gas(name, t).hmolar())


def molar_mass(fractions: Mapping[str, Uncertain]) -> Uncertain:
    return sum(share * MOLAR_MASS[name] for name, share in fractions.items()) / sum(fractions.values())


def gas_enthalpy(fractions: Mapping[str, Uncertain], t: Uncertain) -> Uncertain:
    """Per kilogram of an ideal mixture with these mole fractions."""
    per_mole = sum(share * _molar_enthalpy(name, t) for name, share in fractions.items()) / sum(
        fractions.values()
    )
    return per_mole / molar_mass(fractions)
