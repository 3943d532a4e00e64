"""The heat-pipe cooler's core: its geometry, and the resistances that follow from it."""

from dataclasses import dataclass
from functools import cached_property
from math import hypot, log, pi, sqrt

import ht

from rigdaq.physics.properties import State
from rigdaq.physics.tube_bank import bank_nusselt, channel_nusselt, fin_friction, tube_drag
from rigdaq.physics.uncertain import Impossible

ROWS = 2  # in a module


class Unbuildable(Impossible):
    def __init__(self, key: str, cause: str) -> None:
        super().__init__(cause)
        self.key = key


@dataclass(frozen=True)
class Core:
    """SI units. Half of each pipe stands in the gas, through plate fins, and half in the water.

    Resistances are those of one pipe, in K/W.
    """

    pipes_per_row: int
    pitch_across: float
    pitch_along: float
    fin_pitch: float
    fin_thickness: float
    pipe_diameter: float = 0.012
    pipe_length: float = 0.25
    sleeve_thickness: float = 0.0005
    sleeve_conductivity: float = 16.0  # stainless steel
    fin_conductivity: float = 16.0
    fouling: float = 0.000176  # m²·K/W; TEMA's allowance for engine jacket water

    def __post_init__(self) -> None:
        pipe = f"pipes of {self.diameter * 1e3:g} mm with their sleeves"
        nearest = min(hypot(self.pitch_across / 2, self.pitch_along), ROWS * self.pitch_along)
        if self.pitch_across <= self.diameter * 1.001:
            raise Unbuildable(
                "pitch_across", f"{pipe} leave no gap at a pitch of {self.pitch_across * 1e3:g} mm"
            )
        if nearest <= self.diameter * 1.001:
            raise Unbuildable(
                "pitch_along", f"{pipe} touch those of another row, {nearest * 1e3:.3g} mm away"
            )
        if self.fin_pitch <= self.fin_thickness * 1.001:
            fins = f"fins {self.fin_thickness * 1e3:g} mm thick"
            raise Unbuildable("fin_pitch", f"{fins} leave no gap at a pitch of {self.fin_pitch * 1e3:g} mm")
        if self.fin_pitch > self.half:
            raise Unbuildable("fin_pitch", f"no fin fits on the {self.half * 1e3:g} mm of pipe in the gas")

    @cached_property
    def diameter(self) -> float:
        return self.pipe_diameter + 2 * self.sleeve_thickness

    @cached_property
    def half(self) -> float:
        return self.pipe_length / 2

    @cached_property
    def pipes_per_module(self) -> int:
        return ROWS * self.pipes_per_row

    @cached_property
    def width(self) -> float:
        return (self.pipes_per_row + 0.5) * self.pitch_across

    def size(self, modules: int) -> tuple[float, float, float]:
        """Width, height and length."""
        return self.width, self.pipe_length, modules * ROWS * self.pitch_along

    @cached_property
    def _gap(self) -> float:
        """The narrowest way past a pipe: beside it, or through the two diagonals."""
        diagonal = hypot(self.pitch_across / 2, self.pitch_along)
        return min(self.pitch_across - self.diameter, 2 * (diagonal - self.diameter))

    @cached_property
    def _open_length(self) -> float:
        return self.half * (1 - self.fin_thickness / self.fin_pitch)

    @cached_property
    def free_area(self) -> float:
        """Staggering leaves half a pitch open at one wall in each row."""
        return (self.pipes_per_row * self._gap + self.pitch_across / 2) * self._open_length

    @cached_property
    def _fin_area(self) -> float:
        return (
            2
            * self.half
            / self.fin_pitch
            * (self.pitch_across * self.pitch_along - pi * self.diameter**2 / 4)
        )

    @cached_property
    def sleeve_resistance(self) -> float:
        return log(self.diameter / self.pipe_diameter) / (2 * pi * self.sleeve_conductivity * self.half)

    @cached_property
    def fouling_resistance(self) -> float:
        return self.fouling / (pi * self.diameter * self.half)

    def gas_resistance(self, flow: float, gas: State) -> float:
        flux, pr, spacing = flow / self.free_area, gas.prandtl, self.fin_pitch - self.fin_thickness
        hydraulic = 2 * spacing * self._gap / (spacing + self._gap)
        channel = channel_nusselt(
            flux * hydraulic / gas.viscosity,
            pr,
            hydraulic / (ROWS * self.pitch_along),
            min(spacing / self._gap, self._gap / spacing),
        )
        cylinder = ht.Nu_cylinder_Churchill_Bernstein(flux * self.diameter / gas.viscosity, pr)
        alpha = (sum(channel) / hydraulic + cylinder / self.diameter) * gas.conductivity / 3
        tip = sqrt(4 * self.pitch_across * self.pitch_along / pi)  # of the annular fin of equal area
        reach = sqrt(2 * alpha / (self.fin_conductivity * self.fin_thickness))
        if reach * tip > 600:  # the Bessel functions would overflow; this is their limit
            efficiency = 4 * self.diameter / (reach * (tip**2 - self.diameter**2))
        else:
            efficiency = ht.fin_efficiency_Kern_Kraus(
                self.diameter, tip, self.fin_thickness, self.fin_conductivity, alpha
            )
        return float(1 / (alpha * (pi * self.diameter * self._open_length + efficiency * self._fin_area)))

    def water_resistance(self, flow: float, water: State) -> float:
        re = flow / (self.width * self.half) * self.diameter / water.viscosity
        pitches = self.pitch_across / self.diameter, self.pitch_along / self.diameter
        return float(1 / (bank_nusselt(re, water.prandtl, *pitches) * water.conductivity * pi * self.half))

    def pressure_losses(self, flow: float, gas: State) -> tuple[float, float]:
        """Of one module at the density of `gas`: the drag of the pipes, and the friction on the fins."""
        flux, across = flow / self.free_area, self.pitch_across / self.diameter
        re, heads = flux * self.diameter / gas.viscosity, ROWS * flux**2 / (2 * gas.density)
        fins = fin_friction(re, across) * self._fin_area * self.pipes_per_row / self.free_area
        return heads * tube_drag(re, across, self.pitch_along / self.diameter), heads * fins
