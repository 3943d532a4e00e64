"""What the benchmarks share: a Modbus server that notes when it is read, real sinks, and a process's cost."""

import random
import re
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from rigdaq_simulators.devices.modbus import Unit
from tests.support.runs import Units
from tests.support.servers import Influxd, Mosquitto

# The detector at its dearest: with so short a window it judges every channel on every tick, and never rests.
RESTLESS = 'window = "12 s"\nband = "0.001 K"'
# So weak that the server's unmoved register is no fault within a benchmark's minutes.
GUARDED_HEATER = """
[outputs.heater]
device = "u1"
address = 300
unit = "%"
range = [0, 100]
safe = 0
warms = "u1r1"
response = { rise = "30 K", lag = "15 min", delay = "20 s" }
[[limits]]
channel = "u1r1"
above = 80
[[points]]
name = "warm"
set = { heater = 5 }
"""


class Registers(Units):
    """Units on one port, each with noisy holding registers."""

    def __init__(self, units, registers):
        self.size, self.polled = (units, registers), []
        noisy = dict.fromkeys(range(registers), lambda: 2000 + random.getrandbits(3))
        first = Unit(holding=noisy | {0: lambda: self.polled.append(time.monotonic()) or 2000, 300: 0})
        super().__init__({5020: {1: first} | {number: Unit(holding=noisy) for number in range(2, units + 1)}})

    def rig(self, influx=None, broker=None, period=1.0, name="bench", steady=""):
        text = f'[rig]\nname = "{name}"\nperiod = "{period} s"\n'
        text += f'[influx]\nurl = "{influx.url}"\ndatabase = "lab"\n' if influx else ""
        text += f'[mqtt]\nurl = "{broker.url}"\n' if broker else ""
        text += f"[steady]\n{steady}\n" if steady else ""
        for unit in range(1, self.size[0] + 1):
            text += f'[devices.u{unit}]\ndriver = "modbus"\nurl = "tcp://127.0.0.1:5020"\nunit_id = {unit}\n'
            text += "".join(
                f'[channels.u{unit}r{n}]\ndevice = "u{unit}"\naddress = {n}\nscale = 0.01\nunit = "°C"\n'
                for n in range(self.size[1])
            )
        return text

    def lateness(self, period, since):
        """How long after its place on the grid each poll reached the server, in ms, against the promptest."""
        times = np.array([moment for moment in self.polled if moment >= since])
        offsets = times - np.round((times - times[0]) / period) * period
        return 1000 * (offsets - offsets.min())


@contextmanager
def sinks():
    with (
        tempfile.TemporaryDirectory() as name,
        Influxd(Path(name)) as influx,
        Mosquitto(Path(name)) as broker,
    ):
        yield Path(name), influx, broker


def port_of(rig):
    return int(re.search(r"tcp://127.0.0.1:(\d+)", rig.read_text())[1])


def cpu_seconds(pid):
    """Of all its threads, also those that have ended. The clock's id is that of clock_getcpuclockid(3)."""
    return time.clock_gettime(~pid << 3 | 2)


def mebibytes(pid, key="VmHWM"):
    return int(Path(f"/proc/{pid}/status").read_text().split(f"{key}:")[1].split()[0]) / 1024


def cost(pid, seconds):
    """The share of a core over these seconds, and the peak memory since the process began."""
    before = cpu_seconds(pid)
    time.sleep(seconds)
    return (cpu_seconds(pid) - before) / seconds, mebibytes(pid)


def stored_samples(influx, field="u1r0", rig="bench"):
    return len(influx.query(f"SELECT {field} FROM readings WHERE rig = '{rig}'", "lab"))
