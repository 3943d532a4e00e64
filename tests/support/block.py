"""A heated block and its rig file, for `rigdaq.simulate`."""

import math
import random
import tempfile
from collections import deque
from pathlib import Path

import rigdaq

RESPONSE = 'response = { rise = "300 K", lag = "15 min", delay = "20 s" }'
GAINS = 'gain = 7\nintegral = "170 s"'


def block_rig(*points, heater="", loop=GAINS, limit="above = 120", period="2 s", more=""):
    return f"""
[rig]
name = "block"
period = "{period}"
[devices.card]
driver = "modbus"
url = "tcp://127.0.0.1:5020"
[channels]
t = {{ device = "card", address = 0, type = "float32", unit = "°C" }}
[outputs.heater]
device = "card"
table = "holding"
address = 100
type = "float32"
unit = "%"
range = [0, 100]
safe = 0
{heater}
[loops.hold]
channel = "t"
output = "heater"
{loop}
[[limits]]
channel = "t"
{limit}
{more}
""" + "".join(f"[[points]]\n{point}\n" for point in points)


class Block:
    """`sensor(seconds, temperature)` gives the reading, and `sink(seconds)` what the block loses its heat to."""

    def __init__(
        self, rise=300, lag=900, dead=0, sensor_lag=20, start=20, sink=None, sensor=None, noise=0.02
    ):
        self.rise, self.lag, self.dead, self.sensor_lag, self.noise = rise, lag, dead, sensor_lag, noise
        self.sink = sink or (lambda seconds: start)
        self.sensor = sensor or (lambda seconds, temperature: temperature)
        self.core = self.tip = start
        self.welded_from = math.inf
        self.ceiling = math.inf  # where it boils
        self.times, self.temperatures, self.powers = [], [], []
        self._on_the_way = deque()
        self._rng = random.Random(1)

    def __call__(self, seconds, outputs):
        step = seconds - self.times[-1] if self.times else 0
        power = 100 if seconds >= self.welded_from else outputs["heater"]
        self._on_the_way.append((seconds, power))
        while len(self._on_the_way) > 1 and self._on_the_way[1][0] <= seconds - self.dead:
            self._on_the_way.popleft()
        arrived = self._on_the_way[0][1] if seconds >= self.dead else 0
        goal = self.sink(seconds) + self.rise * arrived / 100
        self.core = min(goal + (self.core - goal) * math.exp(-step / self.lag), self.ceiling)
        self.tip += (self.core - self.tip) * -math.expm1(-step / self.sensor_lag)
        self.times.append(seconds)
        self.temperatures.append(self.tip)
        self.powers.append(power)
        return {"t": self.sensor(seconds, self.tip) + self._rng.gauss(0, self.noise)}


def simulate(text, plant=None, **options):
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "block.toml").write_text(text, encoding="utf-8")
        return rigdaq.simulate(path, plant, **options)


def flags(run):
    return [flag for result in run.outcome.results for flag in result.flags]
