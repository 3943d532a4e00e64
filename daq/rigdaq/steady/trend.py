"""What a run of block means says about the signal under the noise.

Arrays are (..., blocks, channels). Time is counted in windows, so a slope is the change over one window.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from rigdaq.acquisition.frame import Floats

CONFIDENCE = 2.5  # standard errors by which the drift must clear its band
_LOOK_AHEAD = 4.0  # windows past the middle of the fit, for a signal that bends
_BEYOND_DOUBT = 3.0  # standard errors, for a bend or for scatter that noise does not explain
_WANDER_MARGIN = (
    1.5  # by which a swing must pass the band to end a steady state, since it is a rough estimate
)
_SINE_SPAN = 8  # the square of a sine's peak-to-peak, in variances
_TERMS = 3  # of a parabola


@cache
def _basis(blocks: int) -> tuple[Floats, Floats]:
    """Orthonormal polynomials up to the second degree, and their slope and bend over the whole span."""
    x = (np.arange(blocks) + 0.5) / blocks - 0.5
    shapes = np.stack([np.ones(blocks), x, (x**2 - np.mean(x**2)) / 2])
    norms = np.linalg.norm(shapes, axis=1)
    return shapes / norms[:, None], 1 / norms


@dataclass(frozen=True)
class Trend:
    slope: Floats
    slope_error: Floats
    bend: Floats  # the slope's change in one window
    bend_error: Floats
    scatter: Floats  # of the blocks about the fit
    wander: Floats  # peak to peak of what is neither trend nor sample noise

    def drift(self) -> Floats:
        return np.abs(self.slope)

    def coming_drift(self) -> Floats:
        """The drift soon, if the part of the bend that is beyond doubt goes on."""
        sure = np.sign(self.bend) * np.maximum(np.abs(self.bend) - _BEYOND_DOUBT * self.bend_error, 0)
        return np.asarray(np.abs(self.slope + _LOOK_AHEAD * sure))

    def at_most(self) -> Floats:
        """The most that the signal may be moving. It is steady if this is within the band."""
        bound = self.drift() + CONFIDENCE * self.slope_error
        return np.maximum(np.maximum(bound, self.coming_drift()), self.wander)

    def at_least(self) -> Floats:
        """The least that it is moving. It has left the steady state if this is outside the band."""
        return np.maximum(self.drift() - self.slope_error, self.wander / _WANDER_MARGIN)


def fit_trend(means: Floats, noise: Floats, windows: float | Floats) -> Trend:
    """`noise` is the variance of a block's mean that sample noise explains; `windows` is the span."""
    blocks = means.shape[-2]
    shapes, gains = _basis(blocks)
    centred = means - means[..., -1:, :]
    weights = shapes @ centred
    residue = np.einsum("...bc,...bc->...c", centred, centred) - np.einsum(
        "...bc,...bc->...c", weights, weights
    )
    variance = np.maximum(residue, 0) / max(blocks - _TERMS, 1)
    # Few blocks estimate their own scatter poorly, so the sample noise is the floor.
    scatter = np.sqrt(np.maximum(variance, noise))
    explained = noise * (1 + _BEYOND_DOUBT * np.sqrt(2 / max(blocks - _TERMS, 1)))
    return Trend(
        slope=weights[..., 1, :] * gains[1] / windows,
        slope_error=scatter * gains[1] / windows,
        bend=weights[..., 2, :] * gains[2] / windows**2,
        bend_error=scatter * gains[2] / windows**2,
        scatter=scatter,
        wander=np.sqrt(_SINE_SPAN * np.maximum(variance - explained, 0)),
    )
