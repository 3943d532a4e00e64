"""Users' own profiles, and replies of every broken kind."""

import asyncio
import math
from contextlib import asynccontextmanager

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rigdaq.acquisition.driver import DeviceError
from rigdaq.acquisition.frame import Quality
from rigdaq.base.errors import InputError
from rigdaq.loading import parse_bench
from rigdaq_drivers.text.catalogue import load_profile, queries, shipped_paths
from rigdaq_drivers.text.profile import Setting
from rigdaq_drivers.text.queries import Answer, Query
from rigdaq_simulators.devices.lines import TcpServer

PROFILE = """
ending = "\\r\\n"
timeout = "300 ms"
acknowledge = "OK"
refusals = "ERR {number}"

[identity]
ask = "ID?"
reply = "OVEN {text}"

[inputs.temperature]
ask = "T?"
reply = "T = {value} C"
unit = "°C"
bad = { "T = OPEN" = "open sensor" }
samples = { "T = 21.5 C" = 21.5 }

[inputs.wall]
ask = "W?"
reply = "T = {value} C"
unit = "°C"

[outputs.power]
set = "P {value}"
decimals = 1
unit = "%"
off_at = 0
read = { ask = "P?" }
"""
RIG = """
[rig]
name = "oven"
[devices.oven]
driver = "text"
url = "{url}"
profile = "oven.toml"
[channels.t]
device = "oven"
input = "temperature"
[channels.wall]
device = "oven"
input = "wall"
[outputs.p]
device = "oven"
output = "power"
range = [0, 100]
safe = 0
heater = false
"""
SHIPPED_QUERIES = [
    (query, profile.channel_names[0])
    for profile in (load_profile(name, None) for name in shipped_paths())
    for _, query in queries(profile)
]


def load(folder, profile=PROFILE, url="tcp://127.0.0.1:9"):
    (folder / "oven.toml").write_text(profile, encoding="utf-8")
    return parse_bench(RIG.format(url=url), folder / "rig.toml", live=True).drivers["oven"]


class Oven:
    def __init__(self):
        self.answers = {
            b"ID?": b"OVEN 1\r\n",
            b"T?": b"T = 21.5 C\r\n",
            b"W?": b"T = 80 C\r\n",
            b"P?": b"0\r\n",
        }
        self.delay = {}

    def begin(self, send):
        self.send = send
        return self

    def receive(self, data):
        command = data.strip()
        if command.startswith(b"P "):
            self.answers[b"P?"] = command[2:] + b"\r\n"
        reply = self.answers.get(command, b"OK\r\n")
        # As behind a serial bridge, a late reply reaches whoever is connected by then.
        asyncio.get_running_loop().call_later(self.delay.pop(command, 0), lambda: self.send(reply))

    def close(self):
        self.send = lambda data: None


@asynccontextmanager
async def connected(folder, url="{url}"):
    oven = Oven()
    server = await TcpServer(oven.begin).listen(0)
    driver = load(folder, url=url.format(url=server.url, port=server.port))
    try:
        await driver.connect()
        yield oven, driver
    finally:
        await driver.close()
        await server.close()


@pytest.mark.parametrize("url", ["{url}", "visa://TCPIP::127.0.0.1::{port}::SOCKET"])
async def test_a_profile_beside_the_rig_file_reads_and_writes(tmp_path, url):
    async with connected(tmp_path, url) as (oven, driver):
        assert list((await driver.read()).values) == [21.5, 80]
        await driver.write("p", 12.34)
        assert oven.answers[b"P?"] == b"12.3\r\n"
        assert await driver.read_outputs() == {"p": pytest.approx(12.3, abs=0.05)}
        oven.answers |= {b"T?": b"T = OPEN\n", b"W?": b"ERR 4\n"}
        assert list((await driver.read()).quality) == [Quality.OPEN_SENSOR, Quality.REFUSED]


async def test_a_silent_visa_instrument_leaves_the_event_loop_running(tmp_path):
    async with connected(tmp_path, "visa://TCPIP::127.0.0.1::{port}::SOCKET") as (oven, driver):
        oven.answers[b"T?"] = b""
        read, turns = asyncio.create_task(driver.read()), 0
        while not read.done():
            await asyncio.sleep(0)
            turns += 1
        assert read.exception().quality == Quality.TIMEOUT
        assert turns > 20  # a blocking call would allow one for each await


@pytest.mark.parametrize(
    "reply",
    [
        b"T = 2 1.5 C\r\n",
        b"T = 21.5.5 C\r\n",
        b"T = 21,5 C\r\n",
        b"T = nan C\r\n",
        b"T = \xb2\xb9 C\r\n",
        b"T = 21.5 C\r\nT = 3 C\r\n",
        b"T = 21",
        b"T = " + b"9" * 70_000,
        b"T = " + b"1" * 300 + b" C\r\n",
    ],
    ids=range(9),
)
async def test_a_broken_reply_is_never_a_value(tmp_path, reply):
    async with connected(tmp_path) as (oven, driver):
        oven.answers[b"T?"] = reply
        with pytest.raises(DeviceError) as failure:
            await driver.read()
        assert failure.value.quality == Quality.GARBLED


async def test_a_late_reply_is_not_taken_for_the_next(tmp_path):
    async with connected(tmp_path) as (oven, driver):
        oven.delay[b"W?"] = 0.4
        with pytest.raises(DeviceError):
            await driver.read()
        await driver.close()
        await driver.connect()
        assert list((await driver.read()).values) == [21.5, 80]


async def test_another_instrument_is_refused(tmp_path):
    async with connected(tmp_path) as (oven, driver):
        oven.answers[b"ID?"] = b"FRIDGE 2\r\n"
        with pytest.raises(DeviceError, match=r'"FRIDGE 2", which is not the instrument'):
            await driver.connect()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"T = 21.5 C" = 21.5', '"T=21.5C" = 21.5', r'oven.toml:16: .*"T=21.5C" is read as garbled'),
        ('"P {value}"', '"P {valeu}"', r"oven.toml:24: .*\{valeu\} has no meaning here.*value"),
        ('"P {value}"', '"P"', "set needs {value}"),
        ('"T?"', '"T?\\nP 100"', "one line of plain ASCII"),
        ('"open sensor"', '"open"', "expected a cause"),
        ("[inputs.wall]", "[inputs.walls]", 'no input "wall".*walls'),
    ],
)
def test_a_mistake_in_a_profile_is_named(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, PROFILE.replace(old, new))


@settings(derandomize=True, max_examples=300, deadline=None)
@given(st.text(st.sampled_from("0123456789.,+-eE {SAVx\x00\xb2"), max_size=40) | st.text(max_size=300))
def test_no_reply_raises_or_gives_a_number_that_is_not_finite(reply):
    for query, channel in SHIPPED_QUERIES:
        answer = query.parse(reply, channel)
        assert answer is not Quality.OK
        assert isinstance(answer, Quality) or math.isfinite(answer.value)


@settings(derandomize=True, max_examples=500, deadline=None)
@given(st.text(st.sampled_from("0123456789.+-eE ,_"), max_size=8))
def test_a_reply_is_a_value_exactly_when_it_is_one_plain_number(reply):
    try:
        expected = float(reply) if reply == reply.strip() and "_" not in reply else math.inf
    except ValueError:
        expected = math.inf
    answer = Query(ask="X?").parse(reply)
    assert (answer.value if isinstance(answer, Answer) else None) == (
        expected if abs(expected) < 9e37 else None
    )


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.floats(-151, 500), st.sampled_from(["decimal", "hex16"]))
def test_a_value_that_is_written_reads_back_within_half_a_step(value, kind):
    setting = Setting(type=kind, scale=0.01)
    answer = Query(ask="X?", type=kind, scale=0.01, lowest=-15111).parse(setting.spell(value))
    assert answer.value == pytest.approx(value, abs=0.501 * setting.step)
