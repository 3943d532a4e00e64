"""Units: their spellings, conversion between them, and how numbers are shown."""

from rigdaq.units.conversions import (
    CELSIUS,
    Linear,
    base_of,
    check,
    compatible,
    conversion,
    difference_unit,
    is_temperature,
    show,
    show_difference,
    show_duration,
    to_si,
)

__all__ = [
    "CELSIUS",
    "Linear",
    "base_of",
    "check",
    "compatible",
    "conversion",
    "difference_unit",
    "is_temperature",
    "show",
    "show_difference",
    "show_duration",
    "to_si",
]
