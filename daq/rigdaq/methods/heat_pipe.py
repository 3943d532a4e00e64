"""A heat pipe warming a calorimeter's water: a transient method. docs/methods/heat_pipe.md has the equations."""

from collections.abc import Collection, Sequence
from typing import Annotated, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from rigdaq.acquisition.frame import Floats
from rigdaq.base.records import Result
from rigdaq.methods.method import CELSIUS, Findings, Method, known
from rigdaq.methods.readings import Readings
from rigdaq.physics.fitting import least_squares
from rigdaq.physics.means import fit_line
from rigdaq.physics.uncertain import Impossible, Uncertain, error, nominal
from rigdaq.rig.quantities import Amount, Measured, PositiveAmount, measured_in
from rigdaq.rig.sources import Role, Temperature

_NEIGHBOURHOOD = 0.75  # K on each side of a crossing, through which a line is fitted

Levels = Annotated[
    list[Annotated[Measured, measured_in(CELSIUS)]],
    Field(min_length=1),
    BeforeValidator(
        lambda given: given if isinstance(given, list) else [given], json_schema_input_type=str | list[str]
    ),
]


class HeatPipe(Method):
    """A heat pipe that warms stirred water in a calorimeter."""

    water_mass: Annotated[Measured, measured_in("kg")] = Measured(1.0)
    """The mass m of the water."""
    start: Levels = Field(default=[Measured(85.0)])
    """The water's temperature T1 at which the timing starts. A list gives several windows: `heat_flow_1` and
    so on, and their mean."""
    end: Levels = Field(default=[Measured(97.0)])
    """The water's temperature T2 at which the timing ends. Give as many as for `start`, each above its
    start."""
    heat_capacity: Annotated[Measured, measured_in("J/(kg*K)")] = Measured(4189.9)
    """The water's specific heat capacity c."""
    vessel_capacity: Annotated[Measured, measured_in("J/K")] = Measured(0.0)
    """The heat capacity C of the vessel, which is neglected by default."""
    vessel_loss: Annotated[Measured, measured_in("W/K")] | None = None
    """The heat G that the vessel loses for each kelvin above `t_ambient`. It is neglected by default."""
    t_ambient: Temperature | None = None
    """The room's temperature for `vessel_loss`, or the channel that measures it."""
    agreement: PositiveAmount = Amount(1.0, "K")
    """How far `TW1` and `TW2` may differ. If they differ by more for a tenth of the window, the status is
    `mixer failed`."""

    @model_validator(mode="after")
    def _rises(self) -> Self:
        if len(self.start) != len(self.end) or any(
            a.value >= b.value for a, b in zip(self.start, self.end, strict=True)
        ):
            raise ValueError("give as many starts as ends, each below its end")
        self.agreement.difference_in("K")
        return self

    def needs(self, available: Collection[str]) -> dict[str, Role]:
        optional = dict.fromkeys(("TSP", "TSS", "TSA"), Role(CELSIUS, required=False))
        ambient = Role(CELSIUS, required=bool(self.vessel_loss))
        return {"TW1": Role(CELSIUS), "TW2": Role(CELSIUS), **optional, "t_ambient": ambient}

    def passes(self, r: Readings) -> list[tuple[float, float]]:
        times, water, _ = _water(r)
        low, high = min(level.value for level in self.start), max(level.value for level in self.end)
        found, position = [], 0
        while len(cold := np.flatnonzero(water[position:] < low)):
            first = position + int(cold[0])
            hot = np.flatnonzero(water[first:] >= high)
            if not len(hot):
                break
            position = first + int(hot[0])
            # A margin on each side, for the lines through the crossings.
            colder = np.flatnonzero(water[first:position] < low - _NEIGHBOURHOOD)
            beyond = np.flatnonzero(np.abs(water[position:] - high) > _NEIGHBOURHOOD)
            last = position + int(beyond[0]) - int(water[position + beyond[0]] < high) if len(beyond) else -1
            found.append((float(times[first + (colder[-1] if len(colder) else 0)]), float(times[last])))
            position = last if last > position else position + 1 if last >= 0 else len(water)
        return found or [(float(times[0]), float(times[-1]))]

    def reduce(self, r: Readings) -> Findings:
        times, water, disagreement = _water(r)
        capacity = r.water_mass * r.heat_capacity + r.vessel_capacity
        flows, durations, spans = [], [], []
        for start, end in ((a.value, b.value) for a, b in zip(self.start, self.end, strict=True)):
            began, ended = (_crossing(times, water, level, start, end) for level in (start, end))
            inside = (times >= nominal(began)) & (times <= nominal(ended))
            if nominal(ended - began) <= 0 or not inside.any():
                raise Impossible(f"too few samples between {start:g} and {end:g} °C")
            if (
                apart := float(np.quantile(np.abs(disagreement[inside]), 0.9))
            ) > self.agreement.difference_in("K"):
                raise Impossible(f"mixer failed: TW1 and TW2 differ by {apart:.1f} K")
            # An offset is the same at both crossings and cancels; an error of gain does not.
            rise = (
                end
                - start
                + sum(r.error_at(role, end) - r.error_at(role, start) for role in ("TW1", "TW2")) / 2
            )
            loss = r.vessel_loss * (float(water[inside].mean()) - r.t_ambient) if self.vessel_loss else 0.0
            flows.append(capacity * rise / (ended - began) + loss)
            durations.append(ended - began)
            spans.append((nominal(began), nominal(ended)))
        found: Findings = {"heat_flow": (sum(flows) / len(flows), "W"), "duration": (sum(durations), "s")}
        if len(flows) > 1:
            found |= {f"heat_flow_{number}": (flow, "W") for number, flow in enumerate(flows, 1)}
        during = r.between(min(spans)[0], max(end for _, end in spans))
        names = {"TSP": "t_hot", "TSS": "t_condenser", "TSA": "t_adiabatic"}
        return found | {
            name: (during[role], CELSIUS) for role, name in names.items() if during.has_mean(role)
        }

    def relate(self, r: Readings, found: Findings, earlier: Sequence[Result]) -> Findings:
        """The cubic through this and all earlier furnace settings."""
        points = [point for point in map(known, earlier) if "t_hot" in point]
        if "t_hot" not in found:
            return {}
        points.append({name: value for name, (value, _) in found.items()})
        hot = np.array([nominal(point["t_hot"]) for point in points])
        settings = 1 + int((np.diff(np.sort(hot)) > 5).sum())
        fit = (
            least_squares(np.vander(hot, 4, increasing=True), [p["heat_flow"] for p in points])
            if settings >= 4
            else None
        )
        if fit is None:
            return {}
        r.notes["cubic"] = f"{hot.min():.0f} to {hot.max():.0f} °C only, R² {fit[1]:.4f}"
        return {f"cubic_{n}": (factor, ("W", "W/K", "W/K^2", "W/K^3")[n]) for n, factor in enumerate(fit[0])}


def _water(r: Readings) -> tuple[Floats, Floats, Floats]:
    """The times at which both sensors are good, their mean, and their difference."""
    (first_times, first), (second_times, second) = r.series("TW1"), r.series("TW2")
    times, i, j = np.intersect1d(first_times, second_times, return_indices=True)
    if len(times) < 2:
        raise Impossible("too few samples: this method needs the water's whole warm-up")
    return times, (first[i] + second[j]) / 2, first[i] - second[j]


def _crossing(times: Floats, water: Floats, level: float, start: float, end: float) -> Uncertain:
    """When the water passed `level` on its first rise from `start` to `end`."""
    cold = np.flatnonzero(water < start)
    hot = np.flatnonzero(water[cold[0] :] >= end) + cold[0] if len(cold) else cold
    if not len(hot):
        span = f"it went from {water[0]:.1f} to {water.max():.1f} °C"
        raise Impossible(f"no crossing: the water must rise through {start:g} and {end:g} °C, but {span}")
    before = int(np.flatnonzero(water[: hot[0]] < level)[-1])
    away = np.flatnonzero(np.abs(water - level) > _NEIGHBOURHOOD)
    near = slice(
        int(away[away < before].max(initial=-1)) + 1, int(away[away > before + 1].min(initial=len(water)))
    )
    line = fit_line(times[near], water[near])
    if near.stop - near.start < 5 or line.slope <= 0:
        return float(np.interp(level, water[before : before + 2], times[before : before + 2]))
    return (
        float(times[near].mean()) + (level - line.mean + error(line.mean_error, "water scatter")) / line.slope
    )
