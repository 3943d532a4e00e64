"""All that `rigdaq model` says about a heat-pipe cooler."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import Any

from rigdaq.models.cooler import CEILING_MARGIN, Cooler, Rating
from rigdaq.models.curve import Curve
from rigdaq.models.sweep import Design, Sweep

LISTED = 10  # designs of a sweep
_FASTEST = 130.0  # m/s; about a third of the speed of sound


@dataclass(frozen=True)
class CoolerStudy:
    cooler: Cooler  # of a sweep, the smallest
    curve: Curve
    t_target: float
    pressure_limit: float
    sweep: Sweep | None = None
    remarks: tuple[str, ...] = ()  # warnings about the input

    @property
    def within_limit(self) -> bool:
        return self.cooler.hardest.pressure_drop <= self.pressure_limit

    @property
    def warnings(self) -> list[str]:
        found = [f"{r.duty.name}: {text}" for r in self.cooler.ratings for text in self._doubts(r)]
        return [*self.remarks, *found]

    def _doubts(self, rating: Rating) -> Iterator[str]:
        curve, modules, duty = self.curve, rating.modules, rating.duty
        if rating.pressure_drop > self.pressure_limit:
            yield (
                f"the pressure drop, {rating.pressure_drop / 1e3:.1f} kPa, "
                f"is over the engine's limit of {self.pressure_limit / 1e3:g} kPa"
            )
        readings = {
            "heat": [module.t_curve for module in modules],
            "ceiling": [module.t_in - CEILING_MARGIN for module in modules],
        }
        for use, temperatures in readings.items():
            above = [number for number, t in enumerate(temperatures, 1) if t > curve.t_high]
            below = [number for number, t in enumerate(temperatures, 1) if t < curve.t_low]
            for numbers, farthest in ((above, max(temperatures)), (below, min(temperatures))):
                if numbers:
                    yield (
                        f"the heat pipe's curve is extrapolated to {farthest:.0f} °C for the {use} of {_span(numbers)} "
                        f"(range {curve.t_low:.0f}–{curve.t_high:.0f} °C)"
                    )
        if limited := [number for number, module in enumerate(modules, 1) if module.water_limited]:
            yield f"in {_span(limited)} the water side takes less than the heat pipes could carry"
        if (speed := duty.flow / self.cooler.core.free_area / duty.gas.state(duty.t_in).density) > _FASTEST:
            yield f"the gas would pass the pipes at {speed:.0f} m/s, too fast for the correlations"

    def to_json(self) -> dict[str, Any]:
        cooler, sweep = self.cooler, self.sweep
        found = {
            "kind": "heat_pipe_exchanger",
            **self._mode_json(cooler.hardest),
            "t_target": self.t_target,
            "pressure_limit": self.pressure_limit,
            "within_pressure_limit": self.within_limit,
            "module_count": cooler.module_count,
            "pipes": cooler.pipes,
            "size": dict(zip(("width", "height", "length"), cooler.size, strict=True)),
            "core": asdict(cooler.core),
            "curve": asdict(self.curve),
            "modes": [self._mode_json(rating) for rating in cooler.ratings],
            "warnings": self.warnings,
        }
        if sweep:
            counts = {"tried": sweep.tried, "feasible": len(sweep.feasible), "rejected": sweep.rejected}
            found["sweep"] = counts | {
                "smallest": [_design_json(design) for design in sweep.feasible[:LISTED]]
            }
        return found

    def _mode_json(self, rating: Rating) -> dict[str, Any]:
        duty = rating.duty
        return {
            "mode": duty.name,
            "modules": [asdict(module) for module in rating.modules],
            "modules_needed": rating.modules_to(self.t_target),
            "pressure_drop": rating.pressure_drop,
            "t_out": rating.t_out,
            "heat_flow": rating.heat_flow,
            "water_flow": rating.water_flow,
            "exhaust_flow": duty.flow,
            "excess_air": duty.excess_air,
            "composition": duty.gas.fractions,
        }


def _design_json(design: Design) -> dict[str, Any]:
    fields = asdict(design)
    return {**fields.pop("core"), "module_count": fields.pop("modules"), **fields}


def _span(numbers: list[int]) -> str:
    return f"module {numbers[0]}" if len(numbers) == 1 else f"modules {numbers[0]} to {numbers[-1]}"
