"""The simulators against frames from the manuals, without rigdaq's drivers."""

import asyncio
import math
from contextlib import asynccontextmanager

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rigdaq_simulators.devices.aed import Aed, AedBus
from rigdaq_simulators.devices.clipx import Clipx
from rigdaq_simulators.devices.spider8 import Spider8
from rigdaq_simulators.devices.stream import Reply, serve_tcp

DONE, REFUSED = b"0\r\n", b"?\r\n"


@asynccontextmanager
async def talking_to(instrument):
    server = await serve_tcp(instrument)
    reader, writer = await asyncio.open_connection("127.0.0.1", server.port)

    async def expect(*dialogue):
        """A reply where none is due would show in the next one."""
        for request, reply in dialogue:
            writer.write(request)
            assert await asyncio.wait_for(reader.readexactly(len(reply)), 10) == reply, request

    try:
        yield expect
    finally:
        writer.close()
        await server.close()


async def test_spider8():
    spider = Spider8(bridges={2: lambda: 1.0}, frequencies={0: lambda: 12000, 1: lambda: 45000})
    settings = [
        b"ACT100,6200",
        b"ACT0,6201",
        b"ACT1,6201",
        b"ACT2,6203",
        b"ASA0,520,741",
        b"ASA1,521,741",
        b"ASA2,350,700",
        b"ICR6305",
        b"ASF141,932",
    ]
    async with talking_to(spider) as expect:
        await expect(
            (b"IDN?\n", REFUSED),
            (b"EST?\n", b"10000\r\n"),
            (b"DCL\n", b""),
            (b"est?\r\n", DONE),
            (b"IDN?\n", b'"HBM,Spider8-55/01,F00197,P24"\r\n'),
            *[(setting + b"\n", DONE) for setting in settings],
            (b"CCT?6210\n", b"3\r\n"),
            (b"OMB?0\n", bytes.fromhex("23 30 B8 0B F2 2B 8D 20 0D 0A")),
            (b"ASA2,350,799\n", REFUSED),
            (b"EST?\n", b"10005\r\n"),
            (b"ASA2,520,741\n", REFUSED),
            (b"ASF141,945\n", REFUSED),
            (b"EST?\n", b"10006\r\n"),
            (b"ICR6315\n", b"10021\r\n"),
            (b"TAV2,5760\n", DONE),
            (b"TAV0,100\n", DONE),
        )
        spider.frequencies |= {0: lambda: -12000, 1: lambda: -4000}
        await expect((b"OMB?0\n", bytes.fromhex("23 30 B8 0B 18 FC 0D 0A 0D 0A")))
        spider.bridges[2] = lambda: -4.0
        await expect((b"OMB?0\n", bytes.fromhex("23 30 B8 0B 18 FC 00 80 0D 0A")), (b"EST?\n", b"10007\r\n"))


@pytest.mark.parametrize("acknowledges", [True, False])
@pytest.mark.parametrize(
    ("settings", "share", "standstill", "reply"),
    [
        ([b"COF3"], 0.008984, True, b" 0008984\r\n"),
        ([], -1.0015, False, b"-1001500,25,000\r\n"),
        ([b"COF11"], 0.5, True, b" 0500000,008\r\n"),
        ([b"COF11"], 2, False, b" 1250000,004\r\n"),
        ([b"COF11", b"TAR"], 0.5, True, b" 0000000,008\r\n"),
        ([b"COF8"], 0.5, True, bytes.fromhex("27 10 00 08 0D 0A")),
        ([b"COF8", b"CSM1"], 0.5, True, bytes.fromhex("27 10 00 37 0D 0A")),
        ([b"COF8"], -0.01, False, bytes.fromhex("FF 38 00 00 0D 0A")),
    ],
)
async def test_aed_values(acknowledges, settings, share, standstill, reply):
    unit = Aed(lambda: 50 * share, 50, address=25, acknowledges=acknowledges)
    unit.standstill = standstill
    async with talking_to(unit) as expect:
        await expect(
            *[(setting + b";", DONE * acknowledges) for setting in settings],
            (b"MSV?;", reply),
            (b"ESR?;", b"000\r\n"),
        )


async def test_aed_scaling_needs_the_password_and_lasts_only_if_saved():
    async with talking_to(Aed(lambda: 1, 2)) as expect:
        await expect(
            (b"NOV100000;", REFUSED),
            (b"ESR?;", b"016\r\n"),
            (b'SPW"AED";NOV100000;', DONE * 2),
            (b"nov?\n", b" 0100000\r\n"),
            (b"MSV?;", b" 0050000,31,008\r\n"),
            (b"RES;NOV?;", b" 0000000\r\n"),
        )


async def test_aed_bus():
    async with talking_to(AedBus([Aed(lambda: 1, 10, address=5), Aed(lambda: 2, 10, address=6)])) as expect:
        await expect(
            (b"ADR?;", b"\xff" * 4),
            (b";S05;X;", REFUSED),
            (b";S07;X;S98;COF3;", b""),
            (b"S06;MSV?;S05;ADR?;MSV?;", b" 0200000\r\n05\r\n 0100000\r\n"),
        )


async def test_clipx():
    async with talking_to(Clipx(lambda: 12.345, lambda: math.nan)) as expect:
        await expect(
            (b"SDO? 0x4300,13\n", b"153\r\n"),
            (b"SDO 0x4411,4,0\n", DONE),
            (b"SDO? 0x44f0,4\r\n", b"12.345\r\n"),
            (b"SDO? 0x44f0,5\n", b"0\r\n"),
            (b"SDO 0x4411,8,0\n", DONE),
            (b"SDO? 0x44f0,5\n", b"12.345\r\n"),
            (b"SDO? 0x44f0,22\n", REFUSED),
            (b"SDO? 0x" + b"0" * 30 + b"44f0,4\n", REFUSED),
        )


async def test_commands_may_come_in_pieces_and_replies_may_be_garbled():
    clipx = Clipx(lambda: 1)
    async with talking_to(clipx) as expect:
        await expect((b"SDO? 0x44f0,4\nSDO? 0x4", b"1\r\n"), (b"4f0,4\n", b"1\r\n"))
        clipx.faults.garble = True
        await expect((b"SDO? 0x44f0,4\n", b"\x94\r\n"))


@given(
    st.sampled_from([b"", b"ASA", b"ACT1,", b"ICR", b"COF", b"TAV", b"SDO? 0x"]),
    st.binary(max_size=12) | st.from_regex(rb"[-0-9,?]{0,12}", fullmatch=True),
)
def test_any_command_gets_a_whole_reply_or_none(start, rest):
    spider = Spider8()
    spider.answer(b"EST?")
    for instrument in (spider, Aed(lambda: 1, 2), Clipx(lambda: 1)):
        reply = instrument.answer(start + rest)
        assert reply is None or (reply.data if isinstance(reply, Reply) else reply).endswith(b"\r\n")
