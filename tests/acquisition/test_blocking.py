import math
import re
import sys
import threading
from contextlib import asynccontextmanager
from pathlib import Path

import pytest

from rigdaq.acquisition.blocking import BlockingDriver
from rigdaq.acquisition.driver import DeviceError, NoKeys, Setup
from rigdaq.acquisition.frame import Quality
from rigdaq.loading import load_bench
from rigdaq.testing.conformance import DriverConformance, Specimen
from rigdaq_simulators.devices.stream import Faults, serve_tcp

GUIDE = Path(__file__).parents[2] / "docs" / "writing-a-driver.md"


class LakeShore:
    terminators = b"\n"

    def __init__(self):
        self.faults, self.percent = Faults(), b"0"

    def answer(self, command):
        if command.startswith(b"MOUT 1,"):
            self.percent = command.partition(b",")[2]
            return None
        return {b"KRDG? A": b"+300.15", b"RDGST? A": b"000", b"MOUT? 1": self.percent}[command] + b"\r\n"


class TestTheGuidesPyMeasureDriver(DriverConformance):
    @asynccontextmanager
    async def specimen(self):
        blocks = dict(re.findall(r"```\w+\n# (\S+)\n(.*?)```", GUIDE.read_text(), re.DOTALL))
        controller = LakeShore()
        server = await serve_tcp(controller)
        tables = blocks["cryostat.toml"].partition("[devices")
        tables = "".join(tables[1:]).replace("192.0.2.8::7777", f"127.0.0.1::{server.port}")
        tables = tables.replace("controller.py", str(self.folder / "controller.py"))
        (self.folder / "controller.py").write_text(blocks["controller.py"])
        (self.folder / "cryostat.toml").write_text(blocks["cryostat.toml"])
        load_bench(self.folder / "cryostat.toml")  # only a rig file on disk may bring in its own code
        try:
            yield Specimen(
                tables,
                {"stage": 27},
                lambda on: setattr(controller.faults, "silent", on),
                settings={"heater": 40},
            )
        finally:
            await server.close()

    @pytest.fixture(autouse=True)
    def _folder(self, tmp_path):
        self.folder = tmp_path


class Library(BlockingDriver):
    def __init__(self, answer):
        super().__init__(Setup("box", NoKeys(), {"t": NoKeys()}, {"heater": NoKeys()}))
        self.answer, self.calls = answer, []

    def open(self):
        self.calls.append("open")

    def measure(self, keys):
        return self.answer()

    def set(self, keys, value):
        self.calls.append(value)

    def release(self):
        self.calls.append("release")


async def test_a_hung_call_leaves_the_loop_free_and_no_abandoned_write_comes_late():
    gate = threading.Event()
    driver = Library(gate.wait)
    await driver.connect()
    driver.timeout = 0.05
    for call in (driver.read(), driver.write("heater", 100)):
        with pytest.raises(DeviceError, match="no answer within"):
            await call
    await driver.close()
    gate.set()
    driver.timeout = 30
    await driver.connect()
    await driver.write("heater", 0)
    assert driver.calls == ["open", "release", "open", 0]


@pytest.mark.parametrize(
    ("answer", "quality"),
    [
        (21, Quality.OK),
        (Quality.OPEN_SENSOR, Quality.OPEN_SENSOR),
        (math.nan, Quality.NOT_A_NUMBER),
        (9.9e37, Quality.OVERLOAD),
        *((answer, Quality.GARBLED) for answer in (None, "ERR", [1.0, 2.0], Quality.OK)),
    ],
)
async def test_only_a_number_is_a_value(answer, quality):
    assert list((await Library(lambda: answer).read()).quality) == [quality]


async def test_a_library_that_exits_fails_only_its_device():
    with pytest.raises(DeviceError, match="SystemExit: no licence"):
        await Library(lambda: sys.exit("no licence")).read()
