"""What control and protection see of the bench at one tick."""

import math
from dataclasses import dataclass

from rigdaq.acquisition.frame import Floats, Frame
from rigdaq.rig.control import Threshold
from rigdaq.rig.rig import Rig

EPSILON = 1e-6  # so that a duration of whole periods ends on its tick


class View:
    def __init__(self, rig: Rig, frame: Frame, actual: Floats) -> None:
        self.rig = rig
        self.frame = frame
        self.now = frame.elapsed
        self.actual: dict[str, float] = dict(zip(rig.outputs, actual.tolist(), strict=True))  # NaN: unknown

    def value(self, channel: str) -> float:
        return float(self.frame.values[self.rig.index[channel]])

    def celsius(self, channel: str) -> float:
        return float(self.rig.channels[channel].to_celsius(self.value(channel)))

    def exceeds(self, threshold: Threshold) -> bool | None:
        value = self.value(threshold.channel)
        return None if math.isnan(value) else value > threshold.above

    def is_safe(self, output: str) -> bool:
        spec = self.rig.outputs[output]
        return spec.agrees(self.actual[output], spec.safe)

    def reading(self, channel: str) -> str:
        return f"{channel} {self.rig.channels[channel].show(self.value(channel))}"


@dataclass
class Stopwatch:
    """How long a condition has held without a break."""

    since: float | None = None

    def run(self, now: float, condition: bool) -> float:
        """Seconds so far; minus infinity while the condition is false."""
        self.since = (now if self.since is None else self.since) if condition else None
        return -math.inf if self.since is None else now - self.since + EPSILON
