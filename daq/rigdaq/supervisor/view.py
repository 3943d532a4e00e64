"""What control and protection see of the bench at one tick."""

import math
from dataclasses import dataclass

from rigdaq.acquisition.frame import Floats, Frame
from rigdaq.rig.control import Threshold
from rigdaq.rig.rig import Rig
from rigdaq.supervisor.medians import FOR_CONTROL, FOR_PROTECTION, Medians

EPSILON = 1e-6  # so that a duration of whole periods ends on its tick


class View:
    def __init__(self, rig: Rig, frame: Frame, actual: Floats, medians: Medians | None = None) -> None:
        self._medians = medians
        self.rig = rig
        self.frame = frame
        self.now = frame.elapsed
        self.actual: dict[str, float] = dict(zip(rig.outputs, actual.tolist(), strict=True))  # NaN: unknown

    def value(self, channel: str) -> float:
        return self.frame.values.item(self.rig.index[channel])

    def celsius(self, channel: str) -> float:
        return float(self.rig.channels[channel].to_celsius(self.value(channel)))

    def median(self, channel: str, count: int = FOR_CONTROL) -> float:
        """The channel without its wild samples. NaN while its reading is bad."""
        value = self.value(channel)
        return value if self._medians is None or math.isnan(value) else self._medians.of(channel, count)

    def calm_celsius(self, channel: str, count: int = FOR_PROTECTION) -> float:
        return float(self.rig.channels[channel].to_celsius(self.median(channel, count)))

    def exceeds(self, threshold: Threshold) -> bool | None:
        """None while the reading is bad, or has only just crossed the threshold and so may be wild."""
        value, median = self.value(threshold.channel), self.median(threshold.channel)
        if math.isnan(median) or (value > threshold.above) != (median > threshold.above):
            return None
        return value > threshold.above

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
