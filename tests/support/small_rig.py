"""The smallest useful bench: a temperature, a heater and a fan, all plain registers."""

from rigdaq_simulators.devices.modbus import Unit
from tests.support.runs import Units

LOGGER = """
[rig]
name = "small"
period = "1 s"

[devices.card]
driver = "modbus"
url = "tcp://127.0.0.1:5020"

[channels.t]
device = "card"
table = "holding"
address = 0
type = "int16"
scale = 0.01
unit = "°C"
"""

HEATED = (
    LOGGER
    + """
[outputs.heater]
device = "card"
table = "holding"
address = 300
type = "uint16"
scale = 0.1
unit = "V"
range = [0, 230]
safe = 0

[outputs.fan]
device = "card"
table = "coil"
address = 0
safe = false

[[limits]]
channel = "t"
above = 90
"""
)

PROGRAMME = (
    HEATED
    + """
[steady]
window = "30 s"
average = "30 s"
timeout = "5 min"

[[points]]
name = "low"
set = { heater = 100, fan = true }

[[points]]
name = "high"
set = { heater = 200 }
"""
)


def quick(text):
    """For runs in real time."""
    return text.replace('period = "1 s"', 'period = "0.1 s"')


class SmallBench(Units):
    def __init__(self, temperature=lambda: 25.0):
        self.temperature = temperature
        self.card = Unit(holding={0: lambda: round(self.temperature() * 100), 300: 0}, coils={0: 0})
        self.history = []
        self.card.on_write = lambda: self.history.append((self.volts, self.fan))
        super().__init__({5020: {1: self.card}})

    @property
    def volts(self):
        return self.card.holding[300] / 10

    @property
    def fan(self):
        return bool(self.card.coil_table[0])
