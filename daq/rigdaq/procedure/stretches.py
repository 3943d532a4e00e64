"""The steady stretches of a recording, as a live run would have found them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from rigdaq.acquisition.frame import Recording
from rigdaq.procedure.literal import make_detector
from rigdaq.procedure.verdict import Verdict
from rigdaq.records import Window
from rigdaq.rig.rig import Channel, Steady


@dataclass(frozen=True)
class Stretch:
    detected: float
    end: float
    window: Window  # the part to average: the latest, where the least drift is left


@dataclass(frozen=True)
class Survey:
    stretches: list[Stretch]
    nearest: tuple[float, Verdict] | None  # when it came closest to steady, and how close


def find_stretches(
    recording: Recording,
    channels: Mapping[str, Channel],
    steady: Steady,
    progress: Callable[[float], None] | None = None,
) -> Survey:
    times = recording.times
    if len(times) < 2:
        return Survey([], None)
    values = recording.values[:, [recording.names.index(name) for name in steady.bands]]
    period = max(float(np.median(np.diff(times))), 1e-9)
    detector = make_detector(
        steady, [channels[name] for name in steady.bands], list(steady.bands.values()), period
    )
    stretches: list[Stretch] = []
    nearest, detected, previous = None, None, 0.0

    def close(begin: float, end: float, moved: bool) -> None:
        last = max(begin, end - steady.window) if moved else end  # a change is noticed late
        window = Window(
            f"plateau {len(stretches) + 1}", max(last - steady.average, begin - steady.window), last
        )
        stretches.append(Stretch(begin, end, window))

    for time, row in zip(times.tolist(), values, strict=True):
        verdict = detector.update(time, row)
        if detected is not None and not verdict.holding:
            close(detected, previous, moved=verdict.drift is not None)
            detected = None
        elif detected is None and verdict.steady:
            detected = time
        if verdict.drift is not None and (nearest is None or verdict.drift < (nearest[1].drift or 0)):
            nearest = time, verdict
        previous = time
    if detected is not None:
        close(detected, previous, moved=not detector.review().holding)
    return Survey(stretches, nearest)
