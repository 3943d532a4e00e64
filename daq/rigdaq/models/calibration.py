"""Calibrates the jacketed pipe's gas side on bench points."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rigdaq.models.duty import Duty
from rigdaq.models.pipe import Pipe, balance, predict
from rigdaq.physics.properties import KELVIN
from rigdaq.physics.uncertain import Impossible

_T_REFERENCE, _RE_REFERENCE = 650.0, 80_000.0
_POINTS_A_CONSTANT = 2
_LEAST_SPREAD = 0.02  # of a logarithm; points that differ by less cannot fix an exponent


@dataclass(frozen=True)
class BenchPoint:
    duty: Duty
    t_out: float  # as measured

    def __post_init__(self) -> None:
        if not self.duty.water_in < self.t_out < self.duty.t_in:
            raise Impossible(
                f"TS2 is {self.t_out:g} °C, but must lie between TW1 and TS1, "
                f"{self.duty.water_in:g} and {self.duty.t_in:g} °C"
            )


@dataclass(frozen=True)
class Calibration:
    """The gas-side coefficient is multiplied by F·(T_in / 650 K)^n·(Re / 80 000)^m."""

    F: float
    n: float
    m: float
    t_range: tuple[float, float]
    re_range: tuple[float, float]

    def factor(self, pipe: Pipe, duty: Duty) -> float:
        return float(self.F * np.exp(np.dot(_logarithms(pipe, duty), (self.n, self.m))))

    def covers(self, pipe: Pipe, duty: Duty) -> bool:
        (t_low, t_high), (re_low, re_high) = self.t_range, self.re_range
        return t_low <= duty.t_in <= t_high and re_low <= pipe.reynolds(duty) <= re_high


def measured_factor(pipe: Pipe, point: BenchPoint) -> float:
    """The factor with which the model would give this point exactly."""
    plain = balance(pipe, point.duty, point.t_out)
    left = plain.lmtd / plain.heat_flow - plain.wall_resistance - plain.water_resistance
    if left <= 0 or plain.water_flow <= 0:
        raise Impossible(
            f"{point.duty.name}: no gas-side coefficient explains {plain.heat_flow:.0f} W in this pipe; "
            "check its dimensions and the point's units"
        )
    return plain.gas_resistance / left


def calibrate(pipe: Pipe, points: Sequence[BenchPoint]) -> Calibration:
    return _fit(pipe, points, [measured_factor(pipe, point) for point in points])


def leave_one_out(pipe: Pipe, points: Sequence[BenchPoint]) -> list[float]:
    """Each point's outlet temperature, by a calibration on all the others."""
    if len(points) < 2:
        raise Impossible("leaving a point out takes at least two")
    factors, found = [measured_factor(pipe, point) for point in points], []
    for place, point in enumerate(points):
        others = _fit(pipe, [*points[:place], *points[place + 1 :]], factors[:place] + factors[place + 1 :])
        found.append(predict(pipe, point.duty, others.factor(pipe, point.duty)).t_out)
    return found


def _logarithms(pipe: Pipe, duty: Duty) -> list[float]:
    return [np.log((duty.t_in + KELVIN) / _T_REFERENCE), np.log(pipe.reynolds(duty) / _RE_REFERENCE)]


def _fit(pipe: Pipe, points: Sequence[BenchPoint], factors: Sequence[float]) -> Calibration:
    """Least squares in logarithms. An exponent stays zero unless the points are many and varied enough."""
    design = np.array([[1.0, *_logarithms(pipe, point.duty)] for point in points])
    used = [0]
    for column in (1, 2):
        explained = design[:, used] @ np.linalg.lstsq(design[:, used], design[:, column])[0]
        varied = np.std(design[:, column] - explained) > _LEAST_SPREAD
        if varied and len(points) >= _POINTS_A_CONSTANT * (len(used) + 1):
            used.append(column)
    constants = np.zeros(3)
    constants[used] = np.linalg.lstsq(design[:, used], np.log(factors))[0]
    t, re = [point.duty.t_in for point in points], [pipe.reynolds(point.duty) for point in points]
    return Calibration(
        float(np.exp(constants[0])),
        float(constants[1]),
        float(constants[2]),
        (min(t), max(t)),
        (min(re), max(re)),
    )
