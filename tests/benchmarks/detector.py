"""How often the detector is early or late on rigs whose true signal is known, beside the literal rule."""

from functools import partial

import numpy as np

from rigdaq.rig.rig import Band, Channel
from rigdaq.steady.detector import SteadyDetector
from rigdaq.steady.peak_to_peak import LiteralDetector

WINDOW = 180
NOISES = ("none", "white 0.03 K", "white 0.1 K", "correlated 0.03 K")
as_in_a_run = partial(SteadyDetector, forecasts=False)


def measured(signal, noise, rng):
    errors = rng.normal(0, 1, len(signal))
    if noise.startswith("correlated"):
        kernel = np.exp(-np.arange(100) / 10)
        errors = np.convolve(errors, kernel / np.linalg.norm(kernel), "same")
    values = signal + errors * {"none": 0, "white 0.1 K": 0.1}.get(noise, 0.03) + rng.uniform(20, 21)
    step = rng.choice([0.001, 0.02, 0.1])
    return np.round(values / step) * step


def lagging(rng):
    """A step into one or two lags of 1 to 60 min."""
    slow, size = np.exp(rng.uniform(np.log(60), np.log(3600))), rng.uniform(3, 60) * rng.choice([-1, 1])
    quick = rng.choice([1e-3, max(59, slow * rng.uniform(0.1, 0.99))])
    t = np.arange(12 * slow + 1500)
    return size * (1 - (slow * np.exp(-t / slow) - quick * np.exp(-t / quick)) / (slow - quick))


def overshooting(rng):
    """A step with a damping of 0.2 to 0.6 and a period of 15 to 90 min."""
    damping, omega = rng.uniform(0.2, 0.6), 2 * np.pi / rng.uniform(900, 5400)
    t, rate = np.arange(20_000.0), omega * damping / np.sqrt(1 - damping**2)
    return rng.uniform(10, 40) * (
        1 - np.exp(-rate * t) * (np.cos(omega * t) + rate / omega * np.sin(omega * t))
    )


def cycling(rng):
    """A thermostat's cycle of 10 to 60 min, which at its quickest moves 0.2 to 1 K in a window."""
    omega = 2 * np.pi / rng.uniform(600, 3600)
    return (
        rng.uniform(0.2, 1)
        / (2 * np.sin(omega * WINDOW / 2))
        * np.sin(omega * np.arange(9000.0) + rng.uniform(0, 7))
    )


def first_steady(kind, values, until):
    detector = kind([Channel("t", "°C")], [Band(0.1)], WINDOW, 1.0)
    return next(
        (t for t, row in enumerate(values[: until + 1, None]) if detector.update(float(t), row).steady), None
    )


def trial(kind, shape, noise, seed, fast):
    """Early: the true signal moves over 0.12 K in a window, then or later. Late: not called by two windows after 0.025 K."""
    rng = np.random.default_rng(seed)
    signal = shape(rng)
    moves = np.abs(signal[WINDOW:] - signal[:-WINDOW])
    last_fast, last_slow = (
        WINDOW + np.flatnonzero(moves > limit).max(initial=-WINDOW) for limit in (fast, 0.025)
    )
    called = first_steady(kind, measured(signal, noise, rng), last_slow + 1 + 2 * WINDOW)
    return called is not None and called <= last_fast, called is None and shape is not cycling


def rates(kind, shape, noise, runs, fast=0.12):
    return np.mean([trial(kind, shape, noise, seed, fast) for seed in range(runs)], axis=0)


def main():
    print(
        "| Rig | Noise | Early | Late | Literal rule: early | Late |\n| --- | --- | --- | --- | --- | --- |"
    )
    for shape, runs in ((lagging, 100), (overshooting, 25), (cycling, 25)):
        for noise in NOISES:
            figures = [
                *rates(as_in_a_run, shape, noise, runs),
                *rates(LiteralDetector, shape, noise, runs),
            ]
            print(
                f"| {shape.__name__} | {noise} | " + " | ".join(f"{figure:.1%}" for figure in figures) + " |",
                flush=True,
            )


if __name__ == "__main__":
    main()
