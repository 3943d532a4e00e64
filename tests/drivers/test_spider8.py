import struct
from contextlib import asynccontextmanager

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rigdaq.acquisition.driver import DeviceError
from rigdaq.acquisition.frame import Quality
from rigdaq.base.errors import InputError
from rigdaq.testing.conformance import DriverConformance, Specimen
from rigdaq_simulators.devices.spider8 import Spider8
from rigdaq_simulators.devices.stream import serve_pty
from tests.support.hbm import CUT_OR_SHIFTED, RANDOM, Script, all_bad, in_virtual_time, linked, load, read

DEVICE = '[devices.amp]\ndriver = "spider8"\nurl = "URL"\n'
CHANNELS = """
[channels]
fuel = { device = "amp", input = 2, mode = "full bridge" }
torque = { device = "amp", input = 0, mode = "frequency", range = "100 kHz" }
speed = { device = "amp", input = 1, mode = "frequency with direction" }
"""
BENCH = DEVICE + CHANNELS
VALUES = pytest.approx([0.99996, 12000, 45000])
DONE = b"0\r\n"
DIALOGUE = [
    (b"EST?", DONE),
    (b"IDN?", b'"HBM,Spider8-55/01,F00197,P24"\r\n'),
    (b"STP", DONE),
    (b"ACT100,6200", DONE),
    (b"ACT0,6201", DONE),
    (b"ASA0,520,741", DONE),
    (b"ACT1,6201", DONE),
    (b"ASA1,521,741", DONE),
    (b"ACT2,6201", DONE),
    (b"ASA2,350,700", DONE),
    (b"AFS2,148", DONE),
    (b"TAV?2", DONE),
    (b"ICR6305", DONE),
    (b"ASF141,932", DONE),
    (b"CCT?6210", b"3\r\n"),
    (b"EST?", DONE),
    (b"OMB?0", bytes.fromhex("23 30 B8 0B F2 2B 8D 20 0D 0A")),
    (b"EST?", DONE),
]


def amplifier():
    return Spider8(bridges={2: lambda: 1.0}, frequencies={0: lambda: 12000, 1: lambda: 45000})


def block(*words):
    return b"#0" + struct.pack(f"<{len(words)}h", *words) + b"\r\n"


@in_virtual_time
async def test_the_whole_dialogue_byte_for_byte():
    script = Script(DIALOGUE)
    async with linked(script, BENCH) as (link,):
        assert await read(link) == VALUES
        assert script.heard == [request for request, _ in DIALOGUE]
        script.replies[b"OMB?0"] = bytes.fromhex("23 30 0D 0A 18 FC 0D 0A 0D 0A")
        assert await read(link) == pytest.approx([2573 * 3 / 25000, 2573 * 4, -4000])
        terminals = link.driver.inputs.values()
        assert [(t.unit, t.step) for t in terminals] == [("mV/V", 0.00012), ("Hz", 4), ("Hz", 4)]


@pytest.mark.parametrize("warning", [b"10021\r\n", b"10025\r\n"])
@in_virtual_time
async def test_a_moved_filter_is_only_a_warning(warning):
    async with linked(Script([*DIALOGUE, (b"ICR6305", warning)]), BENCH) as (link,):
        assert await read(link) == VALUES


@pytest.mark.parametrize(
    ("command", "reply", "quality", "cause"),
    [
        (b"IDN?", b"HBM,DMP41,4D:5B:B9:02:00:00,1.0.3.2\r\n", Quality.MISMATCH, "not a Spider8.*DMP41"),
        (b"EST?", b"10001\r\n", Quality.REFUSED, "check the baud rate and parity"),
        (b"EST?", b"?\r\n", Quality.GARBLED, "answered"),
        (b"CCT?6210", b"4\r\n", Quality.MISMATCH, "measures 4 inputs, expected 3"),
    ],
)
@in_virtual_time
async def test_connecting_fails_with_the_cause(command, reply, quality, cause):
    async with linked(Script([*DIALOGUE, (command, reply)]), BENCH) as (link,):
        with pytest.raises(DeviceError, match=cause) as caught:
            await link.driver.connect()
        assert caught.value.quality == quality


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        (
            'input = 3\nmode = "voltage"\nrange = "1 V"',
            r"mode or range of input 3 \(ASA3,420,711\): error 10005",
        ),
        ('input = 6\nmode = "voltage"', "refused input 6.*no such channel"),
    ],
)
@in_virtual_time
async def test_a_module_that_is_not_fitted_is_named(keys, cause):
    async with linked(amplifier(), f'{DEVICE}[channels.u]\ndevice = "amp"\n{keys}') as (link,):
        with pytest.raises(DeviceError, match=cause):
            await link.driver.connect()


@pytest.mark.parametrize("cut_off", [0.5, 1, 2.5, 5, 10, 20, 40])
@in_virtual_time
async def test_every_filter_suits_its_sampling_rate(cut_off):
    tables = f'{DEVICE}filter = "{cut_off} Hz"\n[channels.u]\ndevice = "amp"\ninput = 3\nmode = "voltage"'
    async with linked(Spider8(voltages={3: lambda: -2.5}), tables) as (link,):
        assert await read(link) == [-2.5]


@in_virtual_time
async def test_a_stored_tare_is_neither_changed_nor_mistaken_for_load():
    spider = amplifier()
    spider.channels[2].tare = 5000
    async with linked(spider, BENCH) as (link,):
        assert await read(link) == VALUES
        assert spider.channels[2].tare == 5000


@pytest.mark.parametrize(
    ("words", "error", "overloaded"),
    [
        ((32500, 0, 26000), 0, []),
        ((32501, 0, -32768), 0, ["fuel", "torque"]),
        ((26000, 0, 26000), 10007, ["fuel"]),
        ((32767, 0, 100), 10007, ["torque"]),
        ((100, 0, 100), 10007, ["fuel", "torque", "speed"]),
    ],
)
@in_virtual_time
async def test_which_channels_count_as_overloaded(words, error, overloaded):
    script = Script(DIALOGUE)
    async with linked(script, BENCH) as (link,):
        await link.open()
        script.replies |= {b"OMB?0": block(*words), b"EST?": b"%d\r\n" % error}
        readings = dict(zip(link.driver.inputs, await read(link), strict=True))
        assert {name: r for name, r in readings.items() if isinstance(r, Quality)} == dict.fromkeys(
            overloaded, Quality.OVERLOAD
        )


@in_virtual_time
async def test_an_overload_at_connect_spoils_one_channel_while_it_lasts():
    spider = amplifier()
    spider.overloaded.add(2)
    async with linked(spider, BENCH) as (link,):
        assert await read(link) == [Quality.OVERLOAD, 12000, 45000]
        spider.overloaded.clear()
        assert await read(link) == VALUES


@in_virtual_time
async def test_it_is_set_up_again_after_a_power_cut():
    spider = amplifier()
    async with linked(spider, BENCH) as (link,):
        assert await read(link) == VALUES
        spider.restart()
        assert all_bad(await read(link))
        assert await read(link) == VALUES


@pytest.mark.parametrize("delay", [0.6, 1.2, 2.0])
@in_virtual_time
async def test_a_late_block_is_never_a_reading(delay):
    spider = amplifier()
    async with linked(spider, BENCH, serve_pty) as (link,):
        await link.open()
        spider.faults.delay = delay
        assert await read(link) == [Quality.TIMEOUT] * 3
        spider.faults.delay = 0
        spider.bridges[2] = lambda: 1.5
        readings = [await read(link) for _ in range(4)]
        assert all(all_bad(r) or r[0] == 1.5 for r in readings) and not all_bad(readings[-1])


@settings(max_examples=40)
@given(CUT_OR_SHIFTED | RANDOM, st.booleans())
@in_virtual_time
async def test_damaged_replies_are_bad_readings_and_it_recovers(damage, while_connecting):
    spider = amplifier()
    async with linked(spider, BENCH) as (link,):
        if not while_connecting:
            await link.open()
        spider.faults.rewrite = lambda reply: (
            damage(reply) if while_connecting or reply[:1] == b"#" else reply
        )
        assert all_bad(await read(link))
        spider.faults.rewrite = None
        assert await read(link) == VALUES


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        (BENCH + 'x = { device = "amp", input = 3, mode = "frequency" }', "x.input: only inputs 0 and 1"),
        (
            BENCH + 'x = { device = "amp", input = 2, mode = "voltage" }',
            "x.input: another channel reads input 2",
        ),
        (BENCH + 'x = { device = "amp", input = 8, mode = "voltage" }', "x.input"),
        (
            BENCH + 'x = { device = "amp", input = 3, mode = "half bridge", range = "2 mV/V" }',
            "x.range: must be one of 3, 12, 125, 500 mV/V",
        ),
        (
            BENCH + 'x = { device = "amp", input = 3, mode = "voltage", range = "1 kHz" }',
            "x.range: .*cannot be converted to V",
        ),
        (DEVICE + 'filter = "3 Hz"' + CHANNELS, "filter: must be one of 0.5, 1, 2.5"),
        (DEVICE + 'timeout = "1 min"' + CHANNELS, "timeout: must be at most 10 s"),
        (DEVICE + DEVICE.replace("amp", "other") + CHANNELS, 'other.url: "amp" is at'),
    ],
)
def test_mistakes_in_the_rig_file(tables, cause):
    with pytest.raises(InputError, match=cause):
        load(tables.replace("URL", "serial:///dev/ttyUSB0"))


def test_a_line_too_slow_for_the_period_is_a_warning():
    assert not load(BENCH.replace("URL", "serial:///dev/ttyUSB0"), "0.2 s").warnings
    assert "too long" in str(load(BENCH.replace("URL", "serial:///dev/ttyUSB0?baud=1200"), "0.2 s").warnings)


class TestSpider8(DriverConformance):
    @asynccontextmanager
    async def specimen(self):
        spider = amplifier()
        server = await serve_pty(spider)
        tables = DEVICE.replace("URL", server.url) + 'filter = "40 Hz"\ntimeout = "0.2 s"' + CHANNELS
        tables += '[channels.same]\ndevice = "amp"\ninput = 0\nmode = "frequency"\nunit = "kHz"'
        try:
            expected = {"fuel": 1.0, "torque": 12000, "speed": 45000, "same": 12}
            yield Specimen(tables, expected, lambda silent: setattr(spider.faults, "silent", silent))
        finally:
            await server.close()
