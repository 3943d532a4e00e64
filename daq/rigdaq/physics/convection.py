"""Film coefficients and fin efficiencies, from `ht` where it has the correlation."""

import math
from dataclasses import dataclass

from rigdaq.physics.properties import KELVIN, State, state_of
from rigdaq.physics.uncertain import Uncertain, carries_uncertainty, nominal, sqrt

LAMINAR, TURBULENT = 2300.0, 10_000.0
_STEFAN_BOLTZMANN, _GRAVITY = 5.670374e-8, 9.80665


@dataclass(frozen=True)
class Passage:
    """A round tube, or with a `core` the annulus around it, whose inner wall passes the heat."""

    bore: Uncertain
    length: Uncertain
    core: Uncertain = 0.0

    @property
    def hydraulic_diameter(self) -> Uncertain:
        return self.bore - self.core

    def reynolds(self, mass_flow: Uncertain, viscosity: Uncertain) -> Uncertain:
        return 4 * mass_flow / (math.pi * (self.bore + self.core) * viscosity)


@dataclass(frozen=True)
class Film:
    alpha: Uncertain
    nusselt: Uncertain
    correlation: str  # its name and its range
    outside: str  # how that range is left, if it is


def forced_film(
    passage: Passage,
    mass_flow: Uncertain,
    fluid: State,
    *,
    viscosity_ratio: Uncertain = 1.0,
    heated: bool | None = None,
) -> Film:
    """The mean over the length. With `heated` given, it is the textbook's: developed flow, and Dittus-Boelter."""
    import ht

    re, pr = passage.reynolds(mass_flow, fluid.viscosity), fluid.prandtl
    shape = passage.hydraulic_diameter / passage.length, passage.core / passage.bore
    if heated is not None and nominal(re) > LAMINAR:
        name, ranges = "Dittus-Boelter", {"Re": (TURBULENT, 1e7), "Pr": (0.6, 160)}
        nusselt = carries_uncertainty(lambda r, p: ht.turbulent_Dittus_Boelter(r, p, heated))(re, pr)
    else:
        nusselt = (
            _nusselt(re, pr, *shape) * viscosity_ratio**0.14
            if heated is None
            else _nusselt(re, pr, 1e-12, shape[1])
        )
        if nominal(re) <= LAMINAR:
            name = "laminar annulus, Gnielinski" if nominal(passage.core) else "laminar, Hausen"
            ranges = {"Re": (0, LAMINAR), "Pr": (0.1, 1000)}
        elif nominal(re) < TURBULENT:
            name, ranges = "transitional, Gnielinski", {"Re": (LAMINAR, TURBULENT), "Pr": (0.6, 1000)}
        else:
            name, ranges = "turbulent, Gnielinski", {"Re": (TURBULENT, 1e6), "Pr": (0.5, 1000)}
    found = {"Re": nominal(re), "Pr": nominal(pr)}
    outside = [
        f"{n} {found[n]:.3g} is outside {a:g} to {b:g}"
        for n, (a, b) in ranges.items()
        if not a <= found[n] <= b
    ]
    correlation = f"{name}, Re {ranges['Re'][0]:.0f} to {ranges['Re'][1]:.0f}"
    return Film(
        nusselt * fluid.conductivity / passage.hydraulic_diameter, nusselt, correlation, "; ".join(outside)
    )


@carries_uncertainty
def _nusselt(re: float, pr: float, slenderness: float, core_ratio: float) -> float:
    import fluids
    import ht

    def laminar(re: float) -> float:
        if not core_ratio:
            return float(ht.laminar_entry_thermal_Hausen(re, pr, 1.0, slenderness))
        # ht has no annulus; this is the form of the VDI Heat Atlas.
        entry = 1.615 * (1 + 0.14 * core_ratio**-0.5) * (re * pr * slenderness) ** (1 / 3)
        return float(((3.66 + 1.2 * core_ratio**-0.8) ** 3 + entry**3) ** (1 / 3))

    def turbulent(re: float) -> float:
        developed = ht.turbulent_Gnielinski(re, pr, fluids.Clamond(re, 0))
        return float(
            developed * (1 + slenderness ** (2 / 3)) * (0.86 * core_ratio**-0.16 if core_ratio else 1)
        )

    if re <= LAMINAR or re >= TURBULENT:
        return laminar(re) if re <= LAMINAR else turbulent(re)
    share = (re - LAMINAR) / (TURBULENT - LAMINAR)
    return (1 - share) * laminar(LAMINAR) + share * turbulent(TURBULENT)


def free_convection(
    diameter: Uncertain, t_surface: Uncertain, t_air: Uncertain, air: State | None = None
) -> Film:
    """Around a horizontal cylinder in still air."""
    import ht

    film = (t_surface + t_air) / 2
    air = air or state_of("air", film)
    grashof = (
        _GRAVITY / (film + KELVIN) * (t_surface - t_air) * diameter**3 * (air.density / air.viscosity) ** 2
    )
    nusselt = carries_uncertainty(lambda pr, gr: ht.Nu_horizontal_cylinder_Churchill_Chu(pr, abs(gr)))(
        air.prandtl, grashof
    )
    outside = "Ra is above 1e12" * (nominal(grashof * air.prandtl) > 1e12)
    return Film(nusselt * air.conductivity / diameter, nusselt, "Churchill-Chu, Ra up to 1e12", outside)


def radiation(emissivity: Uncertain, t_surface: Uncertain, t_room: Uncertain) -> Uncertain:
    """As a film coefficient, to a large room."""
    hot, cold = t_surface + KELVIN, t_room + KELVIN
    return emissivity * _STEFAN_BOLTZMANN * (hot**2 + cold**2) * (hot + cold)


def straight_fin_efficiency(
    height: Uncertain, thickness: Uncertain, conductivity: Uncertain, alpha: Uncertain
) -> Uncertain:
    reach = height * sqrt(2 * alpha / (conductivity * thickness))
    return carries_uncertainty(math.tanh)(reach) / reach


@carries_uncertainty
def annular_fin_efficiency(
    root: float, tip: float, thickness: float, conductivity: float, alpha: float
) -> float:
    """The Bessel solution. `root` and `tip` are diameters."""
    import ht

    return float(ht.fin_efficiency_Kern_Kraus(root, tip, thickness, conductivity, alpha))
