"""Staggered tube banks, bare or through plate fins.

`across` and `along` are the pitches in tube diameters. ht's own bank correlations are not used, since
they take every bank with equal pitches to be in line.
"""

from math import exp, hypot, pi, sqrt


def channel_nusselt(re: float, pr: float, slenderness: float, aspect: float) -> tuple[float, float]:
    """Means over a short rectangular channel in laminar flow: at constant wall temperature, and at constant flux.

    Shah and London's developed values, with the VDI Heat Atlas's entry terms for a gap. `slenderness` is
    the hydraulic diameter over the length, and `aspect` the short side over the long one.
    """
    a, graetz = aspect, re * pr * slenderness
    wall = 7.541 * (1 + a * (-2.610 + a * (4.970 + a * (-5.119 + a * (2.702 - 0.548 * a)))))
    flux = 8.235 * (1 + a * (-2.0421 + a * (3.0853 + a * (-2.4765 + a * (1.0578 - 0.1861 * a)))))
    return (
        (wall**3 + 1.841**3 * graetz + sqrt(2 / (1 + 22 * pr) * graetz**3)) ** (1 / 3),
        (flux**3 + 2.236**3 * graetz + 0.924**3 * sqrt(graetz**3 / pr)) ** (1 / 3),
    )


def bank_nusselt(re: float, pr: float, across: float, along: float) -> float:
    """Gnielinski, for bare tubes. `re` is of the diameter and the speed in the empty casing."""
    void = 1 - pi / (4 * across * min(along, 1))
    re *= pi / 2 / void
    laminar = 0.664 * sqrt(re) * pr ** (1 / 3)
    turbulent = 0.037 * re**0.8 * pr / (1 + 2.443 * max(re, 10) ** -0.1 * (pr ** (2 / 3) - 1))
    return float((0.3 + hypot(laminar, turbulent)) * (1 + 2 / (3 * along)) * 2 / pi)


def tube_drag(re: float, across: float, along: float) -> float:
    """Gaddis and Gnielinski: velocity heads lost in a row of bare tubes. Speeds are those in the narrowest gap."""
    narrowest = hypot(across / 2, along) if along < sqrt(2 * across + 1) / 2 else across
    laminar = 280 * pi * ((sqrt(along) - 0.6) ** 2 + 0.75) / ((4 * across * along - pi) * narrowest**1.6)
    turbulent = (
        2.5
        + 1.2 / (across - 0.85) ** 1.08
        + 0.4 * (along / across - 1) ** 3
        - 0.01 * (across / along - 1) ** 3
    )
    return float(laminar / re + max(turbulent, 0) / re**0.25 * (1 - exp(-(re + 200) / 1000)))


def fin_friction(re: float, across: float) -> float:
    """Gray and Webb: the Fanning factor of the plate fins alone."""
    return float(0.508 * re**-0.521 * across**1.318)
