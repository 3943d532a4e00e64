"""Least squares across points."""

from collections.abc import Sequence

import numpy as np

from rigdaq.acquisition.frame import Floats
from rigdaq.physics.uncertain import Uncertain, error, nominal


def least_squares(design: Floats, observed: Sequence[Uncertain]) -> tuple[list[Uncertain], float] | None:
    """The coefficients and R², or None if the points cannot tell them apart.

    Each coefficient carries the points' own errors, and the scatter about the fit.
    """
    scale = np.abs(design).max(axis=0)
    if len(design) < design.shape[1] or np.linalg.cond(design / scale) > 1e5:
        return None
    solver = np.linalg.pinv(design / scale) / scale[:, None]
    values = np.array([nominal(value) for value in observed])
    residue = values - design @ (solver @ values)
    scatter = float(np.sqrt(residue @ residue / max(len(values) - design.shape[1], 1)))
    scattered = [value + error(scatter, "scatter about the fit") for value in observed]
    coefficients = [
        sum(float(weight) * value for weight, value in zip(row, scattered, strict=True)) for row in solver
    ]
    return coefficients, float(1 - residue @ residue / (len(values) * values.var())) if values.var() else 1.0
