"""A diesel on a dynamometer, with a water-jacketed exhaust pipe. docs/methods/engine.md has the equations."""

from collections.abc import Collection
from math import pi
from typing import Annotated

from pydantic import Field, StrictBool

from rigdaq.methods.method import CELSIUS, Findings, Method
from rigdaq.methods.readings import Readings
from rigdaq.methods.secondary import secondary
from rigdaq.physics.combustion import CARBON, HYDROGEN, STOICHIOMETRIC_AIR, excess_air_of
from rigdaq.physics.means import log_mean
from rigdaq.physics.properties import MOLAR_MASS, gas_enthalpy, molar_mass
from rigdaq.physics.slope import pooled_slope
from rigdaq.physics.uncertain import Impossible, Uncertain, error, nominal, spread
from rigdaq.rig.quantities import Measured, measured_in
from rigdaq.rig.section import ChannelName, Section
from rigdaq.rig.sources import Role

_PER_KWH = 3.6e9  # from kg/J to g/kWh
_EMITTED = {"CO": MOLAR_MASS["CO"], "NOx": 0.046006, "HC": 0.013876}  # NOx as NO2, and HC as CH1.85
_LEAST_AVERAGE = 600.0

Specific = Annotated[Measured, measured_in("g/kWh")]


class Limits(Section):
    """What an engine must keep to pass. The specific emissions are those of EN 1679-1 for 75 to 130 kW, and
    lower is stricter."""

    temperature: Annotated[Measured, measured_in(CELSIUS)] = Measured(150.0)
    """The highest temperature of the cooled exhaust and of the `surfaces`."""
    co_concentration: Annotated[Measured, measured_in("")] | None = None
    """The highest share of carbon monoxide in the exhaust. By default it is `"500 ppm"`, or `"1800 ppm"` with
    `methane`."""
    co: Specific = Measured(5.0)
    """The most carbon monoxide for the work done."""
    hc: Specific = Measured(1.3)
    """The most hydrocarbons for the work done."""
    nox: Specific = Measured(9.2)
    """The most nitrogen oxides for the work done."""
    pm: Specific = Measured(0.70)
    """The most particles for the work done."""


class Engine(Method):
    """An engine on a dynamometer, with its fuel, exhaust gas and exhaust cooler."""

    gear_ratio: Annotated[Measured, measured_in("")] = Measured(1.0)
    """The brake's speed over the engine's. The gear's loss is not included."""
    methane: StrictBool = False
    """With `true`, the default limit for carbon monoxide rises from 500 to 1800 ppm."""
    surfaces: list[ChannelName] = Field(default_factory=list)
    """A list of further channels that must keep the temperature limit."""
    limits: Limits = Limits()
    """The limits for the verdicts in the notes. They trip nothing."""

    def needs(self, available: Collection[str]) -> dict[str, Role]:
        fuel = {"fuel_flow": Role("kg/s")} if "fuel_flow" in available else {"fuel_mass": Role("kg")}
        gases = dict.fromkeys(
            ("CO2", "O2", "CO", "NOx", "HC", "N2", "H2O"), Role("", required=False, share=True)
        )
        pipe = dict.fromkeys(("TS1", "TS2", "TW1", "TW2"), Role(CELSIUS, required=False))
        others = {"PM": Role("kg/s", required=False)} | dict.fromkeys(self.surfaces, Role(CELSIUS))
        return {"torque": Role("N*m"), "speed": Role("1/s")} | fuel | gases | pipe | others

    def reduce(self, r: Readings) -> Findings:
        torque = r.torque * r.gear_ratio
        power = torque * r.speed * 2 * pi
        if nominal(power) <= 2 * spread(power) or nominal(r.speed) < 0:
            raise Impossible(f"no load: the engine gives {nominal(power):.3g} W")
        fuel_flow = r.fuel_flow if "fuel_flow" in r else _weighed_fuel_flow(r)
        if nominal(fuel_flow) <= 2 * spread(fuel_flow):
            raise Impossible(f"no fuel flow: it reads {nominal(fuel_flow):.3g} kg/s")
        if 0 < r.duration < _LEAST_AVERAGE * 0.98:
            r.flag(f"averaged for {r.duration / 60:.1f} min; the procedure asks for 10")
        found: Findings = {
            "power": (power, "W"),
            "bsfc": (fuel_flow / power * _PER_KWH, "g/kWh"),
            "fuel_flow": (fuel_flow, "kg/s"),
            "torque": (torque, "N*m"),
            "speed": (r.speed, "1/s"),
        }
        if r.has_mean("O2") and r.has_mean("CO2"):
            found |= secondary(r, "results for the exhaust", lambda: _exhaust(r, fuel_flow, power))
        if r.has_mean("PM"):
            found["specific_PM"] = r.PM / power * _PER_KWH, "g/kWh"
        found |= {role: (r[role], CELSIUS) for role in ("TS1", "TS2", "TW1", "TW2") if r.has_mean(role)}
        self._judge(r, found)
        return found

    def _judge(self, r: Readings, found: Findings) -> None:
        limits = self.limits
        checks = {
            role: (r[role], limits.temperature.value, CELSIUS)
            for role in ("TS2", *self.surfaces)
            if r.has_mean(role)
        }
        if r.has_mean("CO"):
            most = limits.co_concentration or Measured(1800e-6 if self.methane else 500e-6)
            checks["CO"] = r.CO * 1e6, most.value * 1e6, "ppm"
        for gas in (gas for gas in (*_EMITTED, "PM") if f"specific_{gas}" in found):
            checks[f"specific {gas}"] = (
                found[f"specific_{gas}"][0],
                getattr(limits, gas.lower()).value,
                "g/kWh",
            )
        for name, (value, limit, unit) in checks.items():
            passes = nominal(value) <= limit * (1 + 1e-9)
            close = ", within its uncertainty" * (abs(nominal(value) - limit) < 2 * spread(value))
            r.notes[f"verdict {name}"] = f"{'pass' if passes else 'fail'}{close}"
            if not passes:
                r.flag(f"over its limit: {name} is {nominal(value):.4g} {unit}, and {limit:g} is allowed")


def _weighed_fuel_flow(r: Readings) -> Uncertain:
    times, mass = r.series("fuel_mass")
    slope = pooled_slope(times, mass)
    if slope.interruptions:
        r.notes["refills"] = f"{slope.interruptions} left out"
    fullest = float(mass.max())
    gain = (r.error_at("fuel_mass", fullest * 1.01) - r.error_at("fuel_mass", fullest)) / (
        0.01 * fullest or 1
    )
    return -(slope.value + error(slope.error, "fuel_mass scatter")) * (1 + gain)


def _exhaust(r: Readings, fuel_flow: Uncertain, power: Uncertain) -> Findings:
    traces = {gas: r[gas] for gas in _EMITTED if r.has_mean(gas)}
    co = traces.get("CO", 0.0)
    water = r.H2O if r.has_mean("H2O") else HYDROGEN / 2 / CARBON * (r.CO2 + co)
    nitrogen = r.N2 if r.has_mean("N2") else 1 - r.CO2 - r.O2 - water - sum(traces.values())
    gas = {"CO2": r.CO2, "O2": r.O2, "N2": nitrogen, "H2O": water}
    excess_air = excess_air_of(r.O2, nitrogen, co)
    if min(map(nominal, gas.values())) < -0.005:
        raise Impossible("no combustion: the analyser reads less than none of a gas")
    if abs(nominal(total := sum(gas.values()) + sum(traces.values())) - 1) > 0.02:
        r.flag(f"the gases add up to {nominal(total):.1%}")
    flow = fuel_flow * (1 + STOICHIOMETRIC_AIR * excess_air)
    found: Findings = {"excess_air": (excess_air, ""), "exhaust_flow": (flow, "kg/s")}
    if r.has_mean("TS1") and r.has_mean("TS2"):
        found |= secondary(r, "heat_flow", lambda: _cooling(r, gas, flow))
    for name, share in traces.items():
        found[f"specific_{name}"] = (
            share * _EMITTED[name] / molar_mass(gas) * flow / power * _PER_KWH,
            "g/kWh",
        )
    return found | {name: (share, "") for name, share in gas.items()}


def _cooling(r: Readings, gas: dict[str, Uncertain], flow: Uncertain) -> Findings:
    r.excess("TS1", "TS2", "no temperature drop")
    heat_flow = flow * (gas_enthalpy(gas, r.TS1) - gas_enthalpy(gas, r.TS2))
    found: Findings = {"heat_flow": (heat_flow, "W")}
    if r.has_mean("TW1") and r.has_mean("TW2"):
        found |= secondary(r, "UA", lambda: _conductance(r, heat_flow))
    return found


def _conductance(r: Readings, heat_flow: Uncertain) -> Findings:
    return {"UA": (heat_flow / log_mean(r.excess("TS1", "TW2"), r.excess("TS2", "TW1")), "W/K")}
