"""What kind of quantity a key holds, and its default as a user would type it."""

import math
from collections.abc import Iterator
from typing import Any, get_args

from pydantic.fields import FieldInfo

from rigdaq.rig.quantities import Amount, HeldIn, Measured, MeasuredIn

# For each unit that values are held in: the quantity in words, and a value as it is typed.
_QUANTITIES = {
    "": ("a plain number or a share", "45 %"),
    "s": ("a time", "30 s"),
    "1/s": ("a rate", "1 %/s"),
    "Hz": ("a frequency", "5 kHz"),
    "m": ("a length", "200 mm"),
    "m^2": ("an area", "0.05 m^2"),
    "m/s": ("a velocity", "10 m/s"),
    "kg": ("a mass", "1 kg"),
    "kg/m^3": ("a density", "998 kg/m^3"),
    "°C": ("a temperature", "20 °C"),
    "Pa": ("a pressure that says abs or gauge", "1005 hPa abs"),
    "Pa*s": ("a viscosity", "0.001 Pa*s"),
    "V": ("a voltage", "230 V"),
    "mV/V": ("a ratio of voltages", "2 mV/V"),
    "ohm": ("a resistance", "0.4 ohm"),
    "J/K": ("an energy per kelvin", "150 J/K"),
    "J/(kg*K)": ("an energy per mass and kelvin", "4.19 kJ/(kg*K)"),
    "W/K": ("a power per kelvin", "0.04 W/K"),
    "W/(m*K)": ("a power per length and kelvin", "0.04 W/(m*K)"),
    "W/(m^2*K)": ("a power per area and kelvin", "10 W/(m^2*K)"),
    "g/kWh": ("a mass per energy", "5 g/kWh"),
}
_LARGER_TIME_UNITS = {"h": 3600, "min": 60}

Quantity = HeldIn | MeasuredIn


def type_parts(field: FieldInfo) -> Iterator[Any]:
    """Everything that a field's type is built from, outermost first."""
    yield from field.metadata
    waiting: list[Any] = [field.annotation]
    while waiting:
        part = waiting.pop(0)
        yield part
        waiting += get_args(part)


def quantity_of(field: FieldInfo) -> Quantity | None:
    return next((part for part in type_parts(field) if isinstance(part, Quantity)), None)


def words_and_example(unit: str) -> tuple[str, str]:
    return _QUANTITIES.get(unit, ("a quantity with its unit", f"1 {unit}"))


def typed_default(field: FieldInfo) -> Any:
    """None if there is no default, or none that can be typed, such as "no limit"."""
    return _as_typed(field.default, quantity_of(field))


def _as_typed(value: object, quantity: Quantity | None) -> Any:
    if isinstance(value, list | tuple):
        items = [_as_typed(item, quantity) for item in value]
        return items if items and None not in items else None
    if isinstance(value, Amount):
        return str(value)
    if isinstance(value, Measured):
        return _number_as_typed(value.value, quantity) if quantity else None
    if isinstance(value, bool):
        return value
    if isinstance(value, int | float):
        return _number_as_typed(value, quantity)
    return value if isinstance(value, str) and value else None


def _number_as_typed(number: float, quantity: Quantity | None) -> float | str | None:
    if not math.isfinite(number):
        return None
    if isinstance(quantity, MeasuredIn) and quantity.positive and number <= 0:
        return None  # it stands for "neglected", and would be refused if it were typed
    if number == int(number):
        number = int(number)
    if quantity is None or not quantity.unit:
        return number
    if quantity.unit == "s":
        for unit, seconds in _LARGER_TIME_UNITS.items():
            if number and number % seconds == 0:
                return f"{number // seconds} {unit}"
    reference = quantity.reference if isinstance(quantity, HeldIn) else ""
    return f"{number} {quantity.unit} {reference}".strip()
