"""What deciding costs: the speed of `rigdaq.simulate`, and the protection's share of a tick."""

import random
import statistics
import tempfile
import time
from pathlib import Path
from unittest import mock

import rigdaq
from rigdaq.supervisor.protection.protection import Protection

CHANNELS = 10
REPEATS = 3
RIG = """
rig.name = "benchmark"
devices.box = { driver = "modbus", url = "tcp://127.0.0.1:5020" }
limits = [{ channel = "t0", above = 150 }]
steady = { band = "0.1 K", window = "3 min" }
method.kind = "means"
points = [{ sweep = { heater = [10, 20, 30] } }]

[outputs.heater]
device = "box"
address = 100
unit = "%"
range = [0, 100]
safe = 0
response = { rise = "300 K", lag = "15 min", delay = "20 s" }
""" + "".join(f'[channels.t{n}]\ndevice = "box"\naddress = {n}\nunit = "°C"\n' for n in range(CHANNELS))


class NoisyBlock:
    def __init__(self):
        self.rise, self.rng = 0.0, random.Random(1)

    def __call__(self, seconds, outputs):
        self.rise += (3 * outputs["heater"] - self.rise) / 900
        return {f"t{n}": 22 + self.rise * (1 - n / 20) + self.rng.gauss(0, 0.02) for n in range(CHANNELS)}


def run_once():
    """The simulated and the real seconds."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "benchmark.toml"
        path.write_text(RIG, encoding="utf-8")
        started = time.perf_counter()
        run = rigdaq.simulate(path, NoisyBlock())
        seconds = time.perf_counter() - started
        assert run.outcome.name == "done", run.outcome.reason
        return len(run.readings()), seconds


def simulate():
    speeds = [simulated / real for simulated, real in (run_once() for _ in range(REPEATS))]
    print(
        f"{CHANNELS} channels at 1 s: {statistics.median(speeds):.0f} times real time ({min(speeds):.0f} to {max(speeds):.0f})"
    )


def protection():
    costs, faults = [], Protection.faults

    def timed(*arguments):
        started = time.thread_time()
        found = faults(*arguments)
        costs.append(1000 * (time.thread_time() - started))
        return found

    with mock.patch.object(Protection, "faults", timed):
        run_once()
    print(f"one heater: {statistics.fmean(costs):.3f} ms a tick on average, at most {max(costs):.1f} ms")
