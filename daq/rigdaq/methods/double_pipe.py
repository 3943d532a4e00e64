"""A double-pipe exchanger. docs/methods/double_pipe.md has the equations."""

from collections.abc import Collection, Sequence
from functools import partial
from math import pi
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import model_validator

from rigdaq.base.records import Result
from rigdaq.methods.fluid import Fluid
from rigdaq.methods.method import CELSIUS, CONDUCTIVITY, FILM, Findings, Method, known
from rigdaq.methods.readings import Readings
from rigdaq.methods.secondary import secondary
from rigdaq.methods.streams import Stream, closure_of, for_comparison, read_stream
from rigdaq.physics.convection import TURBULENT, Passage, forced_film
from rigdaq.physics.fitting import least_squares
from rigdaq.physics.means import log_mean
from rigdaq.physics.uncertain import Uncertain, error, nominal
from rigdaq.rig.quantities import Length, Measured, measured_in
from rigdaq.rig.sources import Role

_WALL_ROLES = tuple(f"T{number}" for number in range(5, 11))  # from the hot inlet's end
_FLOW = Role("m^3/s", alternative="kg/s")
_CORRELATION_ERROR = 0.1  # relative, standard


class DoublePipe(Method):
    """A double-pipe heat exchanger."""

    tube_outer_diameter: Length | None = None
    """The outer diameter of the inner tube. Without it, `tube_wall` and `length`, only `UA` is found."""
    tube_wall: Annotated[Measured, measured_in("m", positive=False)] | None = None
    """The thickness of the inner tube's wall, such as `"1 mm"`."""
    shell_outer_diameter: Length | None = None
    """The outer diameter of the outer pipe. Without it, `shell_wall` and `wall_conductivity`, there is no
    theory."""
    shell_wall: Annotated[Measured, measured_in("m", positive=False)] | None = None
    """The thickness of the outer pipe's wall, such as `"1 mm"`."""
    length: Length | None = None
    """The length over which heat is exchanged."""
    wall_conductivity: Annotated[Measured, measured_in(CONDUCTIVITY)] | None = None
    """The thermal conductivity of the inner tube's wall, such as `"380 W/(m*K)"`."""
    arrangement: Literal["counterflow", "parallel"] = "counterflow"
    """Whether the two streams run against each other or the same way."""
    hot_side: Literal["tube", "annulus"] = "tube"
    """Where the hot stream flows."""
    hot_fluid: Fluid = Fluid()
    """The hot stream's fluid, as a name in CoolProp or as a table. It is `"water"` by default."""
    cold_fluid: Fluid = Fluid()
    """The cold stream's fluid, as a name in CoolProp or as a table. It is `"water"` by default."""
    balance: Literal["hot", "cold", "mean"] | None = None
    """Whose heat flow gives `k` and `UA`: `"hot"`, `"cold"` or their `"mean"`. By default it is `"hot"`, or
    `"mean"` without a geometry."""
    correlation: Literal["gnielinski", "dittus-boelter"] = "gnielinski"
    """The theory's correlation: `"gnielinski"`, or the textbook's `"dittus-boelter"` for developed flow with
    no corrections."""

    @model_validator(mode="after")
    def _can_be_built(self) -> Self:
        for group in (("tube_outer_diameter", "tube_wall", "length"), ("shell_outer_diameter", "shell_wall")):
            if 0 < len(missing := [key for key in group if getattr(self, key) is None]) < len(group):
                raise ValueError(f"{', '.join(group)} go together; {missing[0]} is missing")
        tube = self.tube_outer_diameter
        if tube and self.tube_wall and not 0 <= 2 * self.tube_wall.value < tube.value:
            raise ValueError("tube_wall leaves the tube no bore")
        shell, wall = self.shell_outer_diameter, self.shell_wall
        if tube and shell and wall and not 0 <= 2 * wall.value < shell.value - tube.value:
            raise ValueError("the tube does not fit into the shell")
        return self

    def needs(self, available: Collection[str]) -> dict[str, Role]:
        cold = Role("m^3/s", required=self.balance in ("cold", "mean"), alternative="kg/s")
        walls = dict.fromkeys(_WALL_ROLES, Role(CELSIUS, required=False))
        return (
            dict.fromkeys(("T1", "T2", "T3", "T4"), Role(CELSIUS))
            | {"hot_flow": _FLOW, "cold_flow": cold}
            | walls
        )

    def reduce(self, r: Readings) -> Findings:
        drop, rise = r.excess("T1", "T2", "no temperature drop"), r.excess("T4", "T3", "no temperature rise")
        balance = self.balance or ("hot" if self.length else "mean")
        read_hot = partial(read_stream, r, "hot", self.hot_fluid, r.T1, -drop)
        read_cold = partial(read_stream, r, "cold", self.cold_fluid, r.T3, rise)
        hot = for_comparison(r, "hot", read_hot) if balance == "cold" else read_hot()
        cold = None
        if "cold_flow" in r:
            cold = for_comparison(r, "cold", read_cold) if balance == "hot" else read_cold()
        facing = ("T4", "T3") if self.arrangement == "counterflow" else ("T3", "T4")
        ends = r.excess("T1", facing[0]), r.excess("T2", facing[1])
        lmtd = log_mean(*ends)

        streams = [s for s in (hot, cold) if s and balance in (s.name, "mean")]
        heat_flow = sum(stream.heat_flow for stream in streams) / len(streams)
        ua = heat_flow / lmtd
        r.notes["balance"] = " and ".join(stream.name for stream in streams)
        found: Findings = {"UA": (ua, "W/K")}
        if hot:
            found["heat_flow"] = hot.heat_flow, "W"
        found["lmtd"] = lmtd, "K"
        if hot:
            found["mass_flow_hot"] = hot.mass_flow, "kg/s"
        if cold:
            found["heat_flow_cold"] = cold.heat_flow, "W"
            if hot:
                found["closure"] = closure_of(r, hot, cold), ""
            found["mass_flow_cold"] = cold.mass_flow, "kg/s"
        if not self.length:
            return found
        inner, outer, mean = _areas(r)
        reynolds: Findings = {}
        for stream in filter(None, (hot, cold)):
            reynolds |= secondary(r, f"Re_{stream.name} and no theory", partial(self._reynolds, r, stream))
        coefficients: Findings = {"k": (ua / mean, FILM)}
        theory: Findings = {}
        if hot and cold and len(reynolds) == 2:
            theory = secondary(r, "theory", partial(self._theory, r, hot, cold))
        if theory:
            coefficients["k_theory"] = theory.pop("k_theory")
        coefficients |= reynolds | theory
        coefficients |= secondary(r, "film coefficients", lambda: self._films(r, ua, ends, facing))
        return (
            coefficients
            | found
            | {"k_inner": (ua / inner, FILM), "k_outer": (ua / outer, FILM), "mean_area": (mean, "m^2")}
        )

    def relate(self, r: Readings, found: Findings, earlier: Sequence[Result]) -> Findings:
        """The Wilson plot: 1/UA against each flow that varies, to the power −0.8."""
        return secondary(r, "Wilson plot", lambda: self._wilson(r, found, earlier))

    def _wilson(self, r: Readings, found: Findings, earlier: Sequence[Result]) -> Findings:
        # A flow that is unknown at one point would pass for scatter in the other flow's term.
        metered = {f"mass_flow_{side}" for side in ("hot", "cold") if f"{side}_flow" in r}
        if not metered <= found.keys():
            return {}
        points = [known(result) for result in earlier if metered <= result.values.keys()]
        points.append({name: value for name, (value, _) in found.items()})
        terms = {}
        for side in ("hot", "cold"):
            flows = np.array([nominal(point.get(f"mass_flow_{side}", np.nan)) for point in points])
            if flows.max() > 1.2 * flows.min():
                terms[side] = flows**-0.8
        if not terms or len(points) < len(terms) + 2:
            return {}
        fit = least_squares(
            np.column_stack([np.ones(len(points)), *terms.values()]), [1 / p["UA"] for p in points]
        )
        if fit is None or any(nominal(slope) <= 0 for slope in fit[0][1:]):
            return {}
        r.notes["wilson"] = f"{len(points)} points, R² {fit[1]:.4f}"
        wilson: Findings = {"wilson_intercept": (fit[0][0], "K/W")} if nominal(fit[0][0]) > 0 else {}
        for (side, term), slope in zip(terms.items(), fit[0][1:], strict=True):
            wilson[f"wilson_resistance_{side}"] = slope * float(term[-1]), "K/W"
            # The power 0.8 is that of turbulent flow.
            if self.length and nominal(found.get(f"Re_{side}", (TURBULENT, ""))[0]) > TURBULENT / 2:
                wilson[f"alpha_{side}_wilson"] = 1 / (slope * float(term[-1]) * self._area(r, side)), FILM
        return wilson

    def _in_tube(self, side: str) -> bool:
        return (side == "hot") == (self.hot_side == "tube")

    def _area(self, r: Readings, side: str) -> Uncertain:
        return _areas(r)[0 if self._in_tube(side) else 1]

    def _passage(self, r: Readings, stream: Stream) -> Passage:
        if self._in_tube(stream.name):
            return Passage(r.tube_outer_diameter - 2 * r.tube_wall, r.length)
        return Passage(r.shell_outer_diameter - 2 * r.shell_wall, r.length, r.tube_outer_diameter)

    def _reynolds(self, r: Readings, stream: Stream) -> Findings:
        if not (self._in_tube(stream.name) or self.shell_wall):
            return {}
        viscosity = stream.fluid.at(r, stream.name, stream.t_mean).viscosity
        if viscosity is None:
            return {}
        return {f"Re_{stream.name}": (self._passage(r, stream).reynolds(stream.mass_flow, viscosity), "")}

    def _theory(self, r: Readings, hot: Stream, cold: Stream) -> Findings:
        states = {stream: stream.fluid.at(r, stream.name, stream.t_mean) for stream in (hot, cold)}
        if not self.wall_conductivity or any(state.conductivity is None for state in states.values()):
            return {}
        t_wall = (hot.t_mean + cold.t_mean) / 2
        for _ in range(3):  # the wall's temperature sets its viscosity, which moves that temperature a little
            films = {
                s.name: forced_film(
                    self._passage(r, s),
                    s.mass_flow,
                    state,
                    viscosity_ratio=state.viscosity / s.fluid.at(r, s.name, nominal(t_wall)).viscosity,
                    heated=s is cold if self.correlation == "dittus-boelter" else None,
                )
                for s, state in states.items()
            }
            weights = {side: film.alpha * self._area(r, side) for side, film in films.items()}
            t_wall = (weights["hot"] * hot.t_mean + weights["cold"] * cold.t_mean) / sum(weights.values())
        found: Findings = {}
        resistance = r.tube_wall / r.wall_conductivity
        for side, film in films.items():
            alpha = film.alpha * (1 + error(_CORRELATION_ERROR, f"correlation, {side} side"))
            resistance += 1 / alpha
            found[f"alpha_{side}_theory"] = alpha, FILM
            r.notes[f"correlation_{side}"] = film.correlation
            if film.outside:
                r.flag(f"the {side} side's correlation is out of range: {film.outside}")
        return {"k_theory": (1 / resistance, FILM)} | found

    def _films(
        self, r: Readings, ua: Uncertain, ends: tuple[Uncertain, Uncertain], facing: tuple[str, str]
    ) -> Findings:
        """The wall's temperature divides the whole resistance between the annulus and the rest."""
        places = {
            role: (n + 0.5) / len(_WALL_ROLES) for n, role in enumerate(_WALL_ROLES) if r.has_mean(role)
        }
        if not (places and self.wall_conductivity):
            return {}
        outside = whole = 0.0
        for role, x in places.items():
            difference = ends[0] * (ends[1] / ends[0]) ** x
            passed = x * log_mean(ends[0], difference) / log_mean(*ends)  # the share of the heat, up to here
            t_hot = r.T1 - passed * (r.T1 - r.T2)
            outside += r[role] - (t_hot - difference) if self.hot_side == "tube" else t_hot - r[role]
            whole += difference
        annulus = outside / whole / ua
        tube = 1 / ua - annulus - r.tube_wall / (r.wall_conductivity * _areas(r)[2])
        if min(nominal(annulus), nominal(tube)) <= 0:
            r.flag(
                "the wall's temperatures do not lie between the streams', so they give no film coefficients"
            )
            return {}
        return {
            f"alpha_{s}": (1 / ((tube if self._in_tube(s) else annulus) * self._area(r, s)), FILM)
            for s in ("hot", "cold")
        }


def _areas(r: Readings) -> tuple[Uncertain, Uncertain, Uncertain]:
    inner, outer = (pi * r.length * (r.tube_outer_diameter - walls * r.tube_wall) for walls in (2, 0))
    return inner, outer, log_mean(outer, inner)
