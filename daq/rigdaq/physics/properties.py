"""Fluid properties from CoolProp. Temperatures are in °C, all else in SI units."""

import os
import sys
from functools import cache
from typing import Any

from rigdaq.physics.uncertain import Impossible, carries_uncertainty

KELVIN = 273.15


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
        raise Impossible(f"no properties for humid air at {t:.1f} °C and {pressure:.0f} Pa") from None


@carries_uncertainty
def vapour_fraction(t: float, pressure: float, humidity: float) -> float:
    """The mole fraction of water in air of this relative humidity."""
    return _humid_air("psi_w", t, pressure, "R", humidity)


@carries_uncertainty
def humid_air_enthalpy(t: float, pressure: float, vapour: float) -> float:
    """Per kilogram of the mixture, for a mole fraction `vapour` of water."""
    return _humid_air("Hha", t, pressure, "psi_w", vapour)
