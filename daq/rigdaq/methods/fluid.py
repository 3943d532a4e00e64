"""A fluid in a rig file: a CoolProp name, or a table of constant properties."""

from contextlib import suppress
from typing import Annotated, Any, Self

from pydantic import model_validator

from rigdaq.methods.method import CONDUCTIVITY
from rigdaq.methods.readings import Readings
from rigdaq.physics.fluid_names import coolprop_name
from rigdaq.physics.properties import ATMOSPHERE, State, check_fluid, property_of, state_of
from rigdaq.physics.uncertain import Impossible, Uncertain, nominal
from rigdaq.rig.quantities import Measured, measured_in, parse_measured
from rigdaq.rig.section import Section, fold_keys
from rigdaq.rig.sources import Pressure

_BOILS = 99.9  # °C
_PROPERTIES = ("density", "heat_capacity", "viscosity", "conductivity")


class Fluid(Section):
    """A fluid, given by its `name` and `pressure` or by constant properties. Constants need `density` and
    `heat_capacity` at least."""

    name: str = "water"
    """The fluid's name, such as `"air"`, `"ethylene glycol 30 %"` (by mass), `"Therminol 66"` or any name in
    CoolProp, which then gives its properties at each temperature."""
    pressure: Pressure = Measured(ATMOSPHERE)
    """The constant pressure at which CoolProp's properties are taken."""
    density: Annotated[Measured, measured_in("kg/m^3")] | None = None
    """The fluid's constant density."""
    heat_capacity: Annotated[Measured, measured_in("J/(kg*K)")] | None = None
    """The fluid's constant specific heat capacity."""
    viscosity: Annotated[Measured, measured_in("Pa*s")] | None = None
    """The fluid's constant dynamic viscosity. A kinematic one, as in `"32 cSt"`, is multiplied by the density."""
    conductivity: Annotated[Measured, measured_in(CONDUCTIVITY)] | None = None
    """The fluid's constant thermal conductivity."""

    @model_validator(mode="before")
    @classmethod
    def _by_name(cls, given: Any) -> Any:
        table = {"name": given} if isinstance(given, str) else given
        if not isinstance(table, dict):
            return table
        table = fold_keys(table, cls.model_fields)
        if isinstance(table.get("name"), str) and not table.keys() & set(_PROPERTIES):
            table["name"] = coolprop_name(table["name"])
        with suppress(ValueError):  # it is a dynamic one, or a mistake that its own key reports
            kinematic, density = (
                parse_measured(table.get("viscosity"), "m^2/s"),
                parse_measured(table.get("density"), "kg/m^3"),
            )
            table["viscosity"] = f"{kinematic.value * density.value} ± {kinematic.u * density.value} Pa*s"
        return table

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

    def look_up(
        self, r: Readings, label: str, wanted: str, t: Uncertain, pressure: Uncertain = None
    ) -> Uncertain:
        """For a formula. Water at the usual pressure is refused where it would be steam."""
        if self.density is None and isinstance(self.pressure, Measured):
            if (
                pressure is None
                and self.name.lower() == "water"
                and self.pressure.value == ATMOSPHERE
                and nominal(t) > _BOILS
            ):
                raise Impossible(
                    f"no properties: {label} boils at {nominal(t):.0f} °C; give its pressure as a second argument"
                )
            return property_of(self.name, wanted, t, self.pressure.value if pressure is None else pressure)
        state = self.at(r, label, t)
        found = {"density": state.density, "cp": state.heat_capacity, "enthalpy": state.heat_capacity * t}
        found |= {"viscosity": state.viscosity, "conductivity": state.conductivity}
        if state.viscosity and state.conductivity:
            found["prandtl"] = state.prandtl
        if found.get(wanted) is None:
            raise Impossible(f"no properties: the constants of {label} do not give its {wanted}")
        return found[wanted]
