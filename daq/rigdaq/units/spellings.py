"""From a unit as engineers write it to one that pint reads the same way."""

import re

from rigdaq.units.measures import LABELS

# Whole units, in lower case. pint would take C for coulomb, F for farad and PS for petasiemens.
_WHOLE = {
    **dict.fromkeys(("c", "°c", "° c", "ºc", "oc", "degc", "deg c", "deg_c", "℃", "celsius"), "degC"),
    **dict.fromkeys(("f", "°f", "° f", "ºf", "of", "degf", "deg f", "deg_f", "℉", "fahrenheit"), "degF"),
    **dict.fromkeys(("rpm", "1/min", "min-1", "min^-1", "rev/min", "r/min", "u/min", "obr/min"), "1/min"),
    **dict.fromkeys(("nm", "n·m", "n.m", "n m", "n-m"), "N*m"),
    **dict.fromkeys(("lb-ft", "ft-lb", "lb ft", "ft lb", "lbf-ft", "ft-lbf", "lb·ft", "ft·lb"), "lbf*ft"),
    **dict.fromkeys(("ohm", "ohms", "ω"), "ohm"),
    **dict.fromkeys(("%", "%rh", "% rh", "vol%", "%vol", "% vol"), "percent"),
    **{unit.lower(): unit for unit in ("K", "V", "W", "Pa", "hPa", "kPa", "kW", "Hz", "bar", "mbar")},
    **{unit.lower(): unit for unit in ("psi", "torr", "A", "mA", "mV")},
    **{unit: unit for unit in ("s", "min", "h", "l/h", "l/min", "l/s", "kg/h", "kg/s", "kg", "m/s")},
    "knm": "kN*m", "ncm": "N*cm", "volts": "V", "°": "degree", "lpm": "l/min", "lph": "l/h", "s-1": "1/s", "rev/s": "1/s",
    **{
        f"{length}{gap}{water}": f"{name}_H2O"
        for length, name in (("mm", "millimeter"), ("cm", "centimeter"), ("in", "inch"))
        for gap in ("", " ")
        for water in ("h2o", "h₂o", "wc", "ws")
    },
    **{label.lower(): label for label in LABELS},
    "cfm": "ft**3/min", "fpm": "ft/min", "gpm": "gallon/min",  # the US gallon
}  # fmt: skip
# Where the letter case matters, and parts of units.
_PARTS = [
    (r"^PS$", "metric_horsepower"),
    (r"^/", "1/"),
    (r"^Nm³", "Nm^3"),
    (r"\blbm\b", "lb"),
    (r"(?:[°º] ?|\bdeg ?)C\b", "K"),  # within another unit, a degree is a difference
    (r"(?:[°º] ?|\bdeg ?)F\b", "degR"),
    (r"(?<=[A-Za-z])([234])(?![\d_]|[A-Z]\w)", r"^\1"),
    (r"(?<=[\d²³])(?=K\b|degR)|(?<=kg)(?=K\b)|(?<=\w)[.-](?=[A-Za-z])", "*"),
    (r"(?<=W/)mK\b|(?<=W/\()mK\b", "m*K"),
    (r"^([^/]+)/([^/()]*[*· ][^/()]*)$", r"\1/(\2)"),  # nobody means W·K/m by W/m·K
]


def spelled_out(text: str) -> str:
    if whole := _WHOLE.get(text.lower()):
        return whole
    for pattern, meaning in _PARTS:
        text = re.sub(pattern, meaning, text)
    return text
