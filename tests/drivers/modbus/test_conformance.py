from contextlib import asynccontextmanager

from rigdaq.testing.conformance import DriverConformance, Specimen
from rigdaq_simulators.devices.modbus import Et7018z, serve_pty, serve_tcp

TABLES = """
[devices.card]
driver = "modbus"
url = "{url}"
profile = "et-7018z"
[channels.t]
device = "card"
input = 0
[channels.model]
device = "card"
address = 559
[outputs.fan]
device = "card"
output = "do1"
safe = false
"""


@asynccontextmanager
async def served(serve):
    card = Et7018z([lambda: 250.0])
    server = await serve({1: card})
    try:
        yield Specimen(
            TABLES.format(url=server.url),
            {"t": 250.0, "model": 0x7018},
            lambda silent: setattr(card.faults, "silent", silent),
            settings={"fan": 1},
        )
    finally:
        await server.close()


class TestModbusTcp(DriverConformance):
    def specimen(self):
        return served(serve_tcp)


class TestModbusRtu(DriverConformance):
    def specimen(self):
        return served(serve_pty)
