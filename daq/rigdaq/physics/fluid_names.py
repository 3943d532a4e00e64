"""Everyday names of heat-transfer fluids, and CoolProp's for them."""

import re

OILS = {
    "Therminol 66": "T66",
    "Therminol 72": "T72",
    "Therminol D12": "TD12",
    "Therminol VP-1": "TVP1",
    "Texatherm 22": "TX22",
    "Syltherm 800": "S800",
    "Syltherm XLT": "XLT",
    "Dowtherm J": "DowJ",
    "Dowtherm Q": "DowQ",
    "Paratherm NF": "PNF",
}
_SOLUTIONS = {
    "ethyleneglycol": "MEG",
    "glycol": "MEG",
    "meg": "MEG",
    "propyleneglycol": "MPG",
    "mpg": "MPG",
    "glycerol": "MGL",
}
_SHARE = re.compile(r"(\d+(?:[.,]\d+)?)\s*%")


def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", name).lower()


def coolprop_name(name: str) -> str:
    """Such as "ethylene glycol 30 %", which is by mass in water. Any other name is returned as it is."""
    for oil, code in OILS.items():
        if _plain(oil) == _plain(name):
            return f"INCOMP::{code}"
    share, rest = (
        _SHARE.search(name),
        _plain(_SHARE.sub("", name)).replace("inwater", "").replace("water", ""),
    )
    if rest in _SOLUTIONS and share:
        return f"INCOMP::{_SOLUTIONS[rest]}-{share[1].replace(',', '.')}%"
    if rest in _SOLUTIONS:
        raise ValueError(f'say how much of it is in the water, by mass, as in "{name} 30 %"')
    if rest.endswith("oil"):
        raise ValueError(
            f"oils differ too much to guess; name one of {', '.join(OILS)}, or give its constant properties"
        )
    return name
