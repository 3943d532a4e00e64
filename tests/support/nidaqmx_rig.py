"""A chassis with one module of every kind, and the rig file that uses them."""

import asyncio
from contextlib import asynccontextmanager

from rigdaq.acquisition.frame import Quality
from rigdaq.loading import parse_bench
from rigdaq_simulators.devices.nidaqmx import Chassis, Module, serve

INPUTS = """
[channels]
"t, inlet" = { device = "daq", input = "cDAQ1Mod1/ai0", kind = "thermocouple", type = "K" }
force = { device = "daq", input = "cDAQ1Mod3/ai0", kind = "bridge" }
wall = { device = "daq", input = "cDAQ1Mod1/ai3", kind = "thermocouple", type = "k" }
water = { device = "daq", input = "cDAQ1Mod2/ai1", kind = "rtd", wires = 4 }
speed = { device = "daq", input = "cDAQ1Mod6/ctr0", kind = "frequency", pin = "/cDAQ1Mod6/PFI0" }
volts = { device = "daq", input = "cDAQ1Mod4/ai7", kind = "voltage", range = [0, 10], wiring = "rse" }
loop = { device = "daq", input = "cDAQ1Mod5/ai0", kind = "current" }
"""
EXPECTED = {
    "t, inlet": 150.0,
    "force": 1.5,
    "wall": 42.0,
    "water": 100.0,
    "speed": 250.0,
    "volts": 7.5,
    "loop": 12.0,
}
OUTPUTS = """
[outputs.fan]
device = "daq"
output = "cDAQ1Mod7/ao1"
range = [0, 10]
safe = 2

[outputs.heater]
device = "daq"
output = "cDAQ1Mod8/port0/line2"
safe = false
heater = false  # these tests need no limits
"""
SAFE = {"fan": 2.0, "heater": 0.0}
WATCHDOG = 'chassis = "cDAQ1"\nwatchdog = "60 s"'


def device(url, keys=""):
    timeout = "" if "timeout" in keys else 'timeout = "15 s"'  # generous, unless a test is about time-outs
    address = f'url = "{url}"' if url else ""
    return f'[devices.daq]\ndriver = "nidaqmx"\nadc = "high speed"\n{address}\n{timeout}\n{keys}\n'


def load(tables, period="1 s"):
    return parse_bench(f'[rig]\nname = "ni"\nperiod = "{period}"\n{tables}', live=True)


async def read(driver):
    """A number for each good channel, and the quality of each bad one."""
    reading = await driver.read()
    rows = zip(driver.inputs, reading.values.tolist(), reading.quality.tolist(), strict=True)
    return {name: Quality(quality).label if quality else value for name, value, quality in rows}


async def until(condition):
    async with asyncio.timeout(60):
        while not condition():
            await asyncio.sleep(0.01)


class NiRig:
    def __init__(self):
        self.chassis = Chassis(
            [
                Module("NI 9213", {0: lambda: 150.0, 3: lambda: 42.0}),
                Module("NI 9217", {1: lambda: 100.0}),
                Module("NI 9237", {0: lambda: 0.0015}),
                Module("NI 9205", {7: lambda: 7.5}),
                Module("NI 9203", {0: lambda: 0.012}),
                Module("NI 9361", {0: lambda: 250.0}),
                Module("NI 9263"),
                Module("NI 9472"),
            ]
        )
        self.faults = self.chassis.faults
        self.drivers = []

    @asynccontextmanager
    async def serving(self):
        self.server = await serve(self.chassis)
        try:
            yield self
        finally:
            for driver in self.drivers:
                await driver.close()
            await self.server.close()

    def slot(self, number):
        return self.chassis.modules[f"cDAQ1Mod{number}"]

    def fit(self, number, module):
        self.chassis.modules[f"cDAQ1Mod{number}"] = module

    def outputs(self):
        return {"fan": self.slot(7).outputs[1], "heater": self.slot(8).outputs[2]}

    def calls(self, name):
        return [request for called, request in self.server.calls if called == name]

    async def connected(self, tables=INPUTS + OUTPUTS, keys="", period="1 s"):
        self.drivers.append(load(device(self.server.url, keys) + tables, period).drivers["daq"])
        await self.drivers[-1].connect()
        return self.drivers[-1]
