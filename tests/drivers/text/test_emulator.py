"""The Julabo profile against the emulator of the `julabo` package, which others wrote."""

import json
import socket
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

from rigdaq.loading import parse_bench
from tests.support.servers import wait_for

RIG = """
[rig]
name = "bath"
[devices.bath]
driver = "text"
url = "{url}"
profile = "julabo"
[channels.t]
device = "bath"
input = "bath"
[outputs.cold_side]
device = "bath"
output = "setpoint"
range = [-20, 80]
safe = 20
heater = false
"""


def listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextmanager
def emulator(folder, transport):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    link = folder / "port"
    address = f"127.0.0.1:{port}" if transport == "tcp" else str(link)
    device = {"name": "bath", "class": "JulaboCF", "package": "julabo.simulator"}
    settings = folder / "bath.json"
    settings.write_text(
        json.dumps({"devices": [device | {"transports": [{"type": transport, "url": address}]}]})
    )
    with subprocess.Popen([Path(sys.executable).with_name("sinstruments-server"), "-c", settings]) as process:
        try:
            wait_for(lambda: listens(port) if transport == "tcp" else link.exists())
            yield f"{transport}://{address}"
        finally:
            process.kill()


@pytest.mark.parametrize("transport", ["tcp", "serial"])
async def test_a_bath_is_read_set_and_started(tmp_path, transport):
    with emulator(tmp_path, transport) as url:
        driver = parse_bench(RIG.format(url=url), live=True).drivers["bath"]
        try:
            await driver.connect()
            assert list((await driver.read()).values) == [29.45]
            await driver.write("cold_side", 20)
            assert await driver.read_outputs() == {"cold_side": 20}
            for setpoint in (55.5, -12.25):
                await driver.write("cold_side", setpoint)
                assert await driver.read_outputs() == {"cold_side": setpoint}
                assert not driver.setup.conditions.standing
        finally:
            await driver.close()
