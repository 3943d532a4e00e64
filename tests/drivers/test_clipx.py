import math
from contextlib import asynccontextmanager

import pytest
from hypothesis import given, settings

from rigdaq.acquisition.frame import Quality
from rigdaq.base.errors import InputError
from rigdaq.testing.conformance import DriverConformance, Specimen
from rigdaq_simulators.devices.clipx import Clipx
from rigdaq_simulators.devices.stream import serve_tcp
from tests.support.hbm import CUT_OR_SHIFTED, RANDOM, Script, all_bad, in_virtual_time, linked, load, read

BENCH = """
[devices.amp]
driver = "clipx"
url = "URL"
[channels]
gross = { device = "amp", unit = "N" }
net = { device = "amp", input = "net", unit = "N" }
[channels.other]
device = "amp"
input = "calculated 1"
"""
DIALOGUE = [
    (b"SDO? 0x4300,13", b"153\r\n"),
    (b"SDO? 0x44f0,4", b"12.345\r\n"),
    (b"SDO? 0x44f0,5", b"-2.5e-3\r\n"),
    (b"SDO? 0x44f0,22", b"?\r\n"),
    (b"SDO? 0x4300,13", b"153\r\n"),
]


def amplifier():
    clipx = Clipx(lambda: 12.5, lambda: -7)
    clipx.tare = 2
    return clipx


@in_virtual_time
async def test_the_whole_dialogue_byte_for_byte():
    script = Script(DIALOGUE)
    async with linked(script, BENCH) as (link,):
        assert await read(link) == [12.345, -0.0025, Quality.NOT_A_NUMBER]
        assert script.heard == [request for request, _ in DIALOGUE]


@in_virtual_time
async def test_another_device_is_refused():
    async with linked(Script([(b"SDO? 0x4300,13", b"?\r\n")]), BENCH) as (link,):
        assert await read(link) == [Quality.MISMATCH] * 3


@in_virtual_time
async def test_invalid_values_are_bad_readings():
    clipx = amplifier()
    clipx.overloaded, clipx.calculated = True, lambda: math.nan
    async with linked(clipx, BENCH) as (link,):
        assert await read(link) == [Quality.OUT_OF_RANGE, Quality.OUT_OF_RANGE, Quality.NOT_A_NUMBER]


@in_virtual_time
async def test_a_dropped_idle_connection_costs_no_reading():
    server = await serve_tcp(amplifier())

    async def serving(instrument):
        return server

    async with linked(server.instrument, BENCH, serving) as (link,):
        for _ in range(2):
            assert await read(link) == [12.5, 10.5, -7]
            server.drop_clients()
        assert server.connections == 2


@in_virtual_time
async def test_replies_that_are_one_behind_are_noticed():
    clipx, behind = amplifier(), [b"99\r\n"]
    async with linked(clipx, BENCH) as (link,):
        await link.open()
        clipx.faults.rewrite = lambda reply: behind.append(reply) or behind.pop(0)
        assert all_bad(await read(link))


@settings(max_examples=40)
@given(CUT_OR_SHIFTED | RANDOM)
@in_virtual_time
async def test_damaged_replies_are_bad_readings_and_it_recovers(damage):
    clipx = amplifier()
    async with linked(clipx, BENCH) as (link,):
        await link.open()
        clipx.faults.rewrite = damage
        assert all_bad(await read(link))
        clipx.faults.rewrite = None
        assert await read(link) == [12.5, 10.5, -7]


def test_the_url_is_tcp_and_the_port_has_a_default():
    assert load(BENCH.replace("URL", "tcp://clipx")).drivers["amp"].setup.keys.url.port == 55000
    with pytest.raises(InputError, match="url: a ClipX has no serial port"):
        load(BENCH.replace("URL", "serial:///dev/ttyS0"))


class TestClipx(DriverConformance):
    @asynccontextmanager
    async def specimen(self):
        clipx = amplifier()
        server = await serve_tcp(clipx)
        tables = BENCH.replace('"URL"', f'"{server.url}"\ntimeout = "0.2 s"')
        try:
            yield Specimen(
                tables,
                {"gross": 12.5, "net": 10.5, "other": -7},
                lambda silent: setattr(clipx.faults, "silent", silent),
            )
        finally:
            await server.close()
