"""A fluid in a rig file: a CoolProp name, or a table of constant properties."""

from typing import Annotated, Any, Self

from pydantic import model_validator

from rigdaq.methods.method import CONDUCTIVITY
from rigdaq.methods.readings import Readings
from rigdaq.physics.properties import ATMOSPHERE, State, check_fluid, state_of
from rigdaq.physics.uncertain import Uncertain
from rigdaq.rig.quantities import Measured, measured_in
from rigdaq.rig.section import Section
from rigdaq.rig.sources import Pressure

_PROPERTIES = ("density", "heat_capacity", "viscosity", "conductivity")


class Fluid(Section):
    """A fluid, given by its `name` and `pressure` or by constant properties. Constants need `density` and
    `heat_capacity` at least."""

    name: str = "water"
    """The fluid's name in CoolProp, which then gives its properties at each temperature."""
    pressure: Pressure = Measured(ATMOSPHERE)
    """The constant pressure at which CoolProp's properties are taken."""
    density: Annotated[Measured, measured_in("kg/m^3")] | None = None
    """The fluid's constant density."""
    heat_capacity: Annotated[Measured, measured_in("J/(kg*K)")] | None = None
    """The fluid's constant specific heat capacity."""
    viscosity: Annotated[Measured, measured_in("Pa*s")] | None = None
    """The fluid's constant dynamic viscosity."""
    conductivity: Annotated[Measured, measured_in(CONDUCTIVITY)] | None = None
    """The fluid's constant thermal conductivity."""

    @model_validator(mode="before")
    @classmethod
    def _by_name(cls, given: Any) -> Any:
        return {"name": given} if isinstance(given, str) else given

    @model_validator(mode="after")
    def _is_known(self) -> Self:
        if not isinstance(self.pressure, Measured):
            raise ValueError("a fluid's pressure is a constant")
        if not any(getattr(self, key) for key in _PROPERTIES):
            check_fluid(self.name)
        elif not (self.density and self.heat_capacity):
            raise ValueError("constant properties need density and heat_capacity at least")
        return self

    def at(self, r: Readings, label: str, t: Uncertain, *, transport: bool = True) -> State:
        if self.density is None and isinstance(self.pressure, Measured):
            return state_of(self.name, t, self.pressure.value, transport=transport)
        return State(
            *(
                r.constant(f"{label} {key}", value) if (value := getattr(self, key)) else None
                for key in _PROPERTIES
            )
        )
