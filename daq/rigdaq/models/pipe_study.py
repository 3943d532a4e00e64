"""All that `rigdaq model` says about a jacketed pipe."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from math import sqrt
from typing import Any

from rigdaq.models.calibration import BenchPoint, Calibration, calibrate, leave_one_out, measured_factor
from rigdaq.models.duty import Duty
from rigdaq.models.pipe import Balance, Pipe, length_for, predict, profile
from rigdaq.physics.uncertain import Impossible

_FAR = 1.5  # times the length that was calibrated


@dataclass(frozen=True)
class Prediction:
    """By one of the two models."""

    as_built: Balance
    to_target: Balance | None  # None if no length is needed, or none is enough

    @property
    def length_needed(self) -> float | None:
        return self.to_target.pipe.length if self.to_target else None

    def to_json(self) -> dict[str, Any]:
        solved = self.as_built
        return {
            "t_out": solved.t_out,
            "heat_flow": solved.heat_flow,
            "loss": solved.loss,
            "water_flow": solved.water_flow,
            "UA": solved.ua,
            "length_needed": self.length_needed,
            "profile": _profile_json(solved),
            "profile_to_target": _profile_json(self.to_target) if self.to_target else None,
        }


@dataclass(frozen=True)
class Case:
    """A bench point, or an engine mode, which has no measurement."""

    duty: Duty
    predictions: dict[str, Prediction]  # "plain", and "calibrated" if there are bench points
    measured: float | None = None
    measured_factor: float | None = None
    left_out: float | None = None

    @property
    def best(self) -> Prediction:
        return self.predictions.get("calibrated", self.predictions["plain"])

    @property
    def outlets(self) -> dict[str, float]:
        outlets = {name: prediction.as_built.t_out for name, prediction in self.predictions.items()}
        return outlets if self.left_out is None else outlets | {"left_out": self.left_out}

    def to_json(self) -> dict[str, Any]:
        duty = self.duty
        given = {
            "name": duty.name,
            "t_in": duty.t_in,
            "exhaust_flow": duty.flow,
            "excess_air": duty.excess_air,
        }
        outlets = {"measured": self.measured, "left_out": self.left_out}
        return given | outlets | {name: prediction.to_json() for name, prediction in self.predictions.items()}


@dataclass(frozen=True)
class PipeStudy:
    pipe: Pipe
    t_target: float
    source: str
    calibration: Calibration | None
    points: list[Case]
    modes: list[Case]
    warnings: list[str]

    @property
    def longest(self) -> Case:
        """The mode, or else the bench point, that needs the most pipe."""
        return max(self.modes or self.points, key=lambda case: case.best.length_needed or 0)

    @property
    def errors(self) -> dict[str, dict[str, float]]:
        """Of each model's outlet temperature against the measured one, in K."""
        found: dict[str, list[float]] = {}
        for case in self.points:
            for name, t_out in case.outlets.items():
                found.setdefault(name, []).append(t_out - (case.measured or 0))
        return {
            name: {"worst": max(map(abs, misses)), "rms": sqrt(sum(x * x for x in misses) / len(misses))}
            for name, misses in found.items()
        }

    def to_json(self) -> dict[str, Any]:
        return {
            "kind": "jacketed_pipe",
            "pipe": asdict(self.pipe),
            "t_target": self.t_target,
            "calibration": asdict(self.calibration) | {"source": self.source} if self.calibration else None,
            "errors": self.errors,
            "points": [case.to_json() for case in self.points],
            "modes": [case.to_json() for case in self.modes],
            "warnings": self.warnings,
        }


def study_pipe(
    pipe: Pipe,
    points: Sequence[BenchPoint],
    modes: Sequence[Duty] = (),
    t_target: float = 150.0,
    source: str = "",
) -> PipeStudy:
    """Raises Impossible if a mode cannot reach the target. For a bench point, that is only a warning."""
    calibration = calibrate(pipe, points) if points else None
    left_out = leave_one_out(pipe, points) if len(points) > 1 else [None] * len(points)
    warnings: list[str] = []

    def predictions(duty: Duty, must_reach: bool) -> dict[str, Prediction]:
        found = {}
        factors = {"plain": 1.0} | ({"calibrated": calibration.factor(pipe, duty)} if calibration else {})
        for name, factor in factors.items():
            try:
                to_target = length_for(pipe, duty, t_target, factor)
            except Impossible as error:
                if must_reach:
                    raise Impossible(f"{duty.name}: {error}") from None
                to_target = None
                warnings.append(f"{duty.name}: {error}")
            found[name] = Prediction(predict(pipe, duty, factor), to_target)
        if outside := found["plain"].as_built.outside:
            warnings.append(f"{duty.name}: on the gas side, {outside}")
        return found

    benched = [
        Case(point.duty, predictions(point.duty, False), point.t_out, measured_factor(pipe, point), t_out)
        for point, t_out in zip(points, left_out, strict=True)
    ]
    designed = [Case(duty, predictions(duty, True)) for duty in modes]
    if calibration:
        warnings += _extrapolations(pipe, calibration, benched + designed)
    else:
        warnings.append(
            "this is the plain model of a straight pipe; on the published bench it puts the outlet 22 to 29 K too high"
        )
    return PipeStudy(pipe, t_target, source, calibration, benched, designed, list(dict.fromkeys(warnings)))


def _extrapolations(pipe: Pipe, calibration: Calibration, cases: list[Case]) -> list[str]:
    (t_low, t_high), (re_low, re_high) = calibration.t_range, calibration.re_range
    found = [
        f"{case.duty.name}: {case.duty.t_in:.0f} °C and Re {pipe.reynolds(case.duty):.0f} are outside the calibration, "
        f"{t_low:.0f} to {t_high:.0f} °C and Re {re_low:.0f} to {re_high:.0f}"
        for case in cases
        if not calibration.covers(pipe, case.duty)
    ]
    if any((case.best.length_needed or 0) > _FAR * pipe.length for case in cases):
        found.append(
            f"the calibration comes from {pipe.length:g} m of pipe; swirl and bends count for less in a longer one, "
            "so expect a length between the calibrated and the plain"
        )
    return found


def _profile_json(solved: Balance) -> dict[str, list[float]]:
    return {name: values.tolist() for name, values in asdict(profile(solved, 11)).items()}
