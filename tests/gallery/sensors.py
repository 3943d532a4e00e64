"""What becomes of a temperature on its way to the daemon: noise, steps, wild samples and faults."""

import math
import struct
from dataclasses import dataclass

MOST_NOISE = 0.15  # K
STEPS = [0, 0, 0.01, 0.0625, 0.1, 0.1, 0.25, 0.5]  # K
FLOAT32_CHANCE = 0.3
WILD_CHANCE = 0.2  # that a bench has wild samples at all
WILD_RATE = 1 / 400  # of its samples
WILD_GAP = 10  # good samples, at least, between two wild ones
LATEST_START = 0.75  # of the rehearsal's heating

FAULTS = [
    "never mounted",
    "reversed",
    "fallen quickly",
    "fallen slowly",
    "loose from the start",
    "loose later",
    "frozen",
    "welded",
]
CHANCE_AT_START = {
    "never mounted": 1,
    "reversed": 1,
    "loose from the start": 1,
    "frozen": 0.2,
    "welded": 0.15,
}


@dataclass(frozen=True)
class Quality:
    noise: float
    step: float
    float32: bool
    wild: bool

    @classmethod
    def draw(cls, rng):
        noise = rng.choice([0, rng.uniform(0, MOST_NOISE / 3), rng.uniform(0, MOST_NOISE)])
        return cls(noise, rng.choice(STEPS), rng.random() < FLOAT32_CHANCE, rng.random() < WILD_CHANCE)


@dataclass(frozen=True)
class Fault:
    name: str
    target: int  # the index of the sensor, or of the heater for a weld
    due: float  # s; unless this is 0, the fault then waits until the heater is on
    keeps: float = 1.0  # the share of its excess over the room that the sensor ends up with
    within: float = 0.0  # s, the time constant of getting there

    @classmethod
    def draw(cls, rng, name, target, heating_times):
        at_start = rng.random() < CHANCE_AT_START.get(name, 0)
        # A loop on a bench that the sun has warmed may hardly heat at all.
        # The run itself may end sooner than its rehearsal did, and the fault must begin within it.
        early_enough = heating_times[: math.ceil(LATEST_START * len(heating_times))]
        due = 0.0 if at_start or not heating_times else rng.choice(early_enough)
        keeps, within = {
            "never mounted": (rng.choice([0, 0.02]), 0),
            "reversed": (-1, 0),  # a thermocouple, whose cold junction is in the room
            "fallen quickly": (0, rng.uniform(5, 30)),
            "fallen slowly": (0, rng.uniform(120, 900)),
            "loose from the start": (rng.uniform(0.3, 0.5), 0),
            "loose later": (rng.uniform(0.3, 0.5), rng.uniform(5, 120)),
        }.get(name, (1, 0))
        return cls(name, target, due, keeps, within)


class Sensor:
    def __init__(self, quality, rng):
        self.quality = quality
        self.rng = rng
        self.fault = None
        self.tip = None
        self.last = None
        self.since_wild = WILD_GAP

    def read(self, mounted, room, seconds):
        """The reading `seconds` after the last one, where a sensor in its place would be at `mounted`."""
        if self.fault and self.fault.name == "frozen" and self.last is not None:
            return self.last
        self.tip = self._displaced(mounted, room, seconds) if self.fault else mounted
        self.last = self._converted(self.tip)
        return self._wild() if self._wild_is_due() else self.last

    def _displaced(self, mounted, room, seconds):
        heading_for = room + self.fault.keeps * (mounted - room)
        if not self.fault.within or self.tip is None:
            return heading_for
        return heading_for + (self.tip - heading_for) * math.exp(-seconds / self.fault.within)

    def _converted(self, temperature):
        quality = self.quality
        value = temperature + self.rng.gauss(0, quality.noise)
        if quality.step:
            value = round(value / quality.step) * quality.step
        if quality.float32:
            (value,) = struct.unpack("f", struct.pack("f", value))
        return value

    def _wild_is_due(self):
        self.since_wild += 1
        return self.quality.wild and self.since_wild > WILD_GAP and self.rng.random() < WILD_RATE

    def _wild(self):
        self.since_wild = 0
        return self.rng.choice([85.0, 0.0, -127.0, self.last + 30])
