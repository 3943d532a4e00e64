"""The ticks of a boosted run, whose heater and bath are text instruments."""

import math
import random
import time

from rigdaq_simulators.devices.text.baths import Julabo
from rigdaq_simulators.devices.text.scpi_supplies import RigolDp800
from tests.benchmarks.timing import show_lateness
from tests.benchmarks.workload import Registers, sinks
from tests.support.runs import running, served_rig, stored
from tests.support.servers import wait_for

CHANNELS, PERIOD = 50, 0.1
LAG, KELVINS_A_WATT = 40.0, 3.0
RIG = """
[devices.supply]
driver = "text"
url = "tcp://127.0.0.1:5025"
profile = "rigol-dp800"
channel = 1
current_limit = "2 A"
period = "1 s"
[devices.bath]
driver = "text"
url = "tcp://127.0.0.1:5026"
profile = "julabo"
period = "1 s"
[channels.power]
device = "supply"
input = "power"
[channels.bath]
device = "bath"
input = "bath"
[outputs.heater]
device = "supply"
output = "voltage"
range = [0, 20]
safe = 0
warms = "u1r1"
response = { rise = "60 K", lag = "40 s", delay = "1 s" }
[[limits]]
channel = "u1r1"
above = 100
[[points]]
sweep = { heater = [10, 13] }
"""


class Block(Registers):
    """Every register but the first, which notes the polls, shows one block that the supply heats."""

    def __init__(self):
        super().__init__(1, CHANNELS)
        self.supply, self._rise, self._then = RigolDp800(ohms=20), 0.0, time.monotonic()
        self.by_port[5020][1].holding |= dict.fromkeys(range(1, CHANNELS), self._hundredths)

    async def serve(self):
        await super().serve()
        await self.serve_stream(self.supply, 5025)
        await self.serve_stream(Julabo(), 5026)

    def _hundredths(self):
        now, goal = time.monotonic(), KELVINS_A_WATT * self.supply.outputs[1].watts
        self._rise = goal + (self._rise - goal) * math.exp((self._then - now) / LAG)
        self._then = now
        return round(100 * (20 + self._rise + random.gauss(0, 0.01)))


def ticks():
    server = Block()
    with sinks() as (folder, influx, broker):
        steady = 'window = "10 s"\nband = "0.1 K"\nboost = true'
        text = server.rig(influx, broker, PERIOD, steady=steady) + RIG
        with served_rig(server, text, folder) as rig, running("run", rig) as daemon:
            wait_for(lambda: len(server.polled) > 10)
            since = time.monotonic()
            assert daemon.wait(600) == 0, daemon.log.read_text()
        run = stored(folder / "rigdaq-data")
    boosts = run.messages("boost")
    assert boosts
    missed = round(run.rows[-1].frame.elapsed / PERIOD) + 1 - len(run.rows)
    show_lateness(f"{len(boosts)} boosts, {missed} ticks missed", server.lateness(PERIOD, since))
