"""The sink that a network loses its heat to."""

import math
from dataclasses import dataclass

from tests.settling.families import HOUR, MINUTE

KINDS = ("calm", "drifting", "air conditioning", "bath")
BATH_SWING = 0.1  # K either way
COOLING_SHARE = 0.3  # of a sawtooth's period, in which the compressor runs


@dataclass(frozen=True)
class Surroundings:
    kind: str
    start: float  # °C
    drift: float = 0.0  # K/s
    amplitude: float = 0.0
    period: float = HOUR
    phase: float = 0.0  # in periods
    sawtooth: bool = False

    def without_cycle(self, seconds):
        return self.start + self.drift * seconds

    def sink(self, seconds):
        return self.without_cycle(seconds) + self.amplitude * self._wave(seconds)

    def room(self, seconds):
        """The air is the sink, unless a bath is."""
        return self.start if self.kind == "bath" else self.sink(seconds)

    def _wave(self, seconds):
        turn = (seconds / self.period + self.phase) % 1
        if not self.sawtooth:
            return math.sin(math.tau * turn)
        if turn < COOLING_SHARE:
            return 1 - 2 * turn / COOLING_SHARE
        return 2 * (turn - COOLING_SHARE) / (1 - COOLING_SHARE) - 1


def draw(random, kind):
    start = random.uniform(18, 25)
    if kind == "drifting":
        return Surroundings(kind, start, drift=random.choice([-1, 1]) * random.uniform(0.1, 0.5) / HOUR)
    if kind == "air conditioning":
        return Surroundings(
            kind,
            start,
            amplitude=random.uniform(0.2, 0.7),
            period=random.uniform(10, 30) * MINUTE,
            phase=random.random(),
            sawtooth=random.choice([False, True]),
        )
    if kind == "bath":
        period = random.uniform(5, 10) * MINUTE
        return Surroundings(kind, start, amplitude=BATH_SWING, period=period, phase=random.random())
    return Surroundings(kind, start)
