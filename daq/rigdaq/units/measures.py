"""What a unit measures, and how large it is. Everyday units are tabulated; pint knows the rest.

Loading pint takes as long as all the rest of the start-up. A test holds the table equal to it.
"""

import math
from dataclasses import dataclass
from functools import cache
from typing import Any


@dataclass(frozen=True)
class Measure:
    """A reading x is x * scale + offset in the SI base units `base`."""

    base: str
    scale: float = 1.0
    offset: float = 0.0


_SCALES: dict[str, dict[str, float]] = {
    "": {"": 1, "percent": 0.01, "mV/V": 1e-3},
    "s": {"ms": 1e-3, "s": 1, "min": 60, "h": 3600, "d": 86_400},
    "1/s": {"1/s": 1, "Hz": 1, "kHz": 1e3, "1/min": 1 / 60},
    "m": {"mm": 1e-3, "cm": 0.01, "m": 1},
    "m^2": {"mm^2": 1e-6, "cm^2": 1e-4, "m^2": 1},
    "m/s": {"m/s": 1},
    "m^3/s": {"m^3/s": 1, "m^3/h": 1 / 3600, "l/s": 1e-3, "l/min": 1e-3 / 60, "l/h": 1e-3 / 3600},
    "kg": {"g": 1e-3, "kg": 1},
    "kg/s": {"g/s": 1e-3, "kg/s": 1, "kg/h": 1 / 3600},
    "kg/m^3": {"kg/m^3": 1},
    "kg/m/s": {"Pa*s": 1},
    "m^2/s^2": {"J/kg": 1},
    "K": {"K": 1},
    "1/K": {"1/K": 1},
    "A": {"mA": 1e-3, "A": 1},
    "kg*m^2/A/s^3": {"mV": 1e-3, "V": 1},
    "kg*m^2/A^2/s^3": {"ohm": 1},
    "kg*m/s^2": {"N": 1, "kN": 1e3},
    "kg/m/s^2": {"Pa": 1, "hPa": 100, "kPa": 1e3, "mbar": 100, "bar": 1e5},
    "kg*m^2/s^2": {"N*m": 1, "J": 1, "kWh": 3.6e6},
    "kg*m^2/s^3": {"W": 1, "kW": 1e3, "VA": 1},
    "kg*m^2/K/s^2": {"J/K": 1},
    "kg*m^2/K/s^3": {"W/K": 1},
    "kg*m/K/s^3": {"W/(m*K)": 1},
    "kg/K/s^3": {"W/(m^2*K)": 1},
    "kg/K^4/s^3": {"W/(m^2*K^4)": 1},
    "kg/s^3": {"W/m^2": 1},
    "K*s^3/kg/m^2": {"K/W": 1},
    "K*s^3/kg": {"m^2*K/W": 1},
    "m^2/K/s^2": {"J/(kg*K)": 1},
}
EVERYDAY = {unit: Measure(base, scale) for base, row in _SCALES.items() for unit, scale in row.items()}
EVERYDAY["degC"] = Measure("K", 1, 273.15)

# Known, but never converted. A standard volume needs a gas and a reference state, and the standards differ.
LABELS = ("pH", "Nm^3/h", "Nl/min", "slpm", "sccm", "scfm")

# pint finds a unit in nearly any letters: Nm3/h holds a yarn count, and slpm is a power. Only these are believed.
_PREFIXES = ("", "pico", "nano", "micro", "milli", "centi", "deci", "deca", "hecto", "kilo", "mega", "giga")
_STEMS = """
    percent permille ppm count turn radian degree byte bit
    second minute hour day week hertz revolutions_per_second revolutions_per_minute counts_per_second
    meter micron inch foot yard mile thou liter cubic_centimeter gallon imperial_gallon
    meter_per_second kilometer_per_hour mile_per_hour foot_per_second knot standard_gravity
    gram metric_ton pound ounce mole molar newton dyne force_kilogram force_gram force_pound foot_pound
    pascal bar standard_atmosphere technical_atmosphere torr pound_force_per_square_inch kip_per_square_inch
    meter_Hg millimeter_Hg centimeter_Hg inch_Hg meter_H2O centimeter_H2O inch_H2O_39F inch_H2O foot_H2O
    joule watt_hour calorie british_thermal_unit watt volt_ampere horsepower metric_horsepower refrigeration_ton
    kelvin degree_Celsius degree_Fahrenheit degree_Rankine poise stokes
    ampere volt ohm siemens farad henry coulomb ampere_hour tesla gauss weber candela lumen lux
"""


def measure(unit: str) -> Measure | None:
    """None for what is no unit."""
    return Measure(unit) if unit in LABELS or unit in _SCALES else EVERYDAY.get(unit) or look_up(unit)


def look_up(unit: str) -> Measure | None:
    registry = _registry()
    try:
        parsed = registry.parse_units(unit)
        zero, half, step = (registry.Quantity(x, parsed).to_base_units() for x in (0.0, 100.0, 200.0))
        scale, offset = float(step.magnitude - zero.magnitude) / 200, float(zero.magnitude)
    except Exception:  # pint raises many kinds
        return None
    if not scale or abs(half.magnitude - offset - 100 * scale) > 1e-6 * abs(scale):
        return Measure(unit)  # a level, such as dB: no scale and offset turn it into anything else
    if not all(_is_usual(name) for name, _ in registry.Quantity(1, parsed).unit_items()):
        return None
    # A speed in 1/s, Hz or rpm counts whole turns, and pint counts radians.
    if dict(step.unit_items()) == {"radian": 1, "second": -1}:
        scale /= math.tau
    # An angle or a count is a plain number.
    base = registry.Unit("")
    for name, power in step.unit_items():
        if registry.get_dimensionality(name):
            base *= registry.Unit(name) ** power
    return Measure(f"{base:~C}".replace("**", "^"), scale, offset)


def _is_usual(name: str) -> bool:
    readings = _registry().parse_unit_name(name.removeprefix("delta_"))
    return any(prefix in _PREFIXES and stem in _STEMS.split() for prefix, stem, _ in readings)


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()
