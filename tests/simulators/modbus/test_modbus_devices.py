import asyncio
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rigdaq_simulators.devices.modbus import (
    Adam4015,
    Adam4118,
    Ee650,
    Et7018z,
    Phase,
    Pta8d08,
    Pzem016,
    Sdm120,
    Sdm630,
    Unit,
    WaveshareAnalogIn,
    WaveshareAnalogOut,
    WaveshareRelay,
    serve_pty,
    serve_tcp,
)
from rigdaq_simulators.devices.modbus.wire import Wire

ECHOED = None


def adam():
    return Adam4118([lambda: 25.0])


def relay():
    board = WaveshareRelay()
    board.coil_table.update({0: 1, 6: 1})
    return board


def exchange(unit, request, rtu=True):
    """Feeds the request a byte at a time on TCP, which may cut it anywhere."""
    sent, data = [], bytes.fromhex(request)
    wire = Wire({65 if isinstance(unit, Ee650) else 1: unit}, sent.append, rtu=rtu)
    for piece in [data] if rtu else [bytes([byte]) for byte in data]:
        wire.receive(piece)
    return b"".join(sent).hex(" ").upper()


@pytest.mark.parametrize(
    ("make", "asked", "reply"),
    [
        (adam, "01 03 00 D2 00 01 24 33", "01 03 02 41 18 88 1E"),
        (adam, "01 03 00 C8 00 02 45 F5", "01 03 04 00 0F 00 0F 8A 34"),
        (adam, "01 03 00 00 00 02 C4 0B", "01 03 04 04 AC FF FF 3A 92"),
        (adam, "01 01 00 C8 00 02 3C 35", "01 01 01 02 D0 49"),
        (adam, "01 03 00 00 00 02 C4 0C", ""),
        (adam, "41 03 03 EA 00 02 EB 7B", ""),
        (relay, "01 05 00 00 FF 00 8C 3A", ECHOED),
        (relay, "01 05 00 00 00 00 CD CA", ECHOED),
        (relay, "01 01 00 00 00 08 3D CC", "01 01 01 41 91 B8"),
        (relay, "01 05 02 00 00 07 8D B0", ECHOED),
        (relay, "01 05 02 00 00 32 4D A7", ECHOED),
        (relay, "01 05 02 00 00 00 CC 72", "01 85 03 02 91"),
        (lambda: Adam4015([lambda: 25.001]), "01 03 00 00 00 01 84 0A", "01 03 02 60 00 90 44"),
        (
            lambda: Pta8d08([lambda: 29.8, lambda: -11.2]),
            "01 03 00 00 00 02 C4 0B",
            "01 03 04 01 2A FF 90 9B 9B",
        ),
        (lambda: Pta8d08([lambda: 29.8]), "01 03 00 20 00 01 85 C0", "01 03 02 04 5C BA BD"),
        (
            lambda: Sdm120(lambda: 230.20001, lambda: 4.5),
            "01 04 00 00 00 02 71 CB",
            "01 04 04 43 66 33 34 1B 38",
        ),
        (
            lambda: Sdm630([Phase(lambda: 230, lambda: 4.5)]),
            "01 04 00 06 00 02 91 CA",
            "01 04 04 40 90 00 00 EE 69",
        ),
        (lambda: Sdm120(lambda: 160, lambda: 4.5), "01 04 00 00 00 02 71 CB", ""),
        (lambda: Sdm630([Phase(lambda: 99, lambda: 4.5)]), "01 04 00 00 00 02 71 CB", ""),
        (lambda: Pzem016(lambda: 79, lambda: 1), "01 04 00 00 00 0A 70 0D", ""),
        (
            lambda: Pzem016(lambda: 224.5, lambda: 0.108, energy=lambda: 6.205),
            "01 04 00 00 00 0A 70 0D",
            "01 04 14 08 C5 00 6C 00 00 00 F2 00 00 18 3D 00 00 01 F4 00 64 00 00 53 8E",
        ),
        (
            lambda: Ee650(lambda: 3.5, lambda: 26.652525),
            "41 03 03 EA 00 02 EB 7B",
            "41 03 04 38 5F 41 D5 77 4A",
        ),
        (lambda: Ee650(lambda: 3.5), "41 03 04 10 00 02 CA 3E", "41 03 04 00 00 40 60 8A 1F"),
        (WaveshareAnalogOut, "01 06 00 00 03 E8 89 74", ECHOED),
        (lambda: Unit(input={0: lambda: 12000}), "01 04 00 00 00 01 31 CA", "01 04 02 2E E0 A5 18"),
        (lambda: WaveshareAnalogIn([lambda: 12.0]), "01 04 00 00 00 01 31 CA", "01 04 02 2E E0 A5 18"),
        (lambda: Unit({0: 298, 1: -112}), "01 03 00 00 00 02 C4 0B", "01 03 04 01 2A FF 90 9B 9B"),
        (lambda: Unit({0: 298}), "01 03 00 00 00 02 C4 0B", "01 83 02 C0 F1"),
    ],
)
async def test_rtu_bytes(make, asked, reply):
    assert exchange(make(), asked) == (asked if reply is ECHOED else reply)


async def test_tcp_bytes():
    reply = exchange(Et7018z([lambda: 25.0]), "00 01 00 00 00 06 01 04 00 00 00 01", rtu=False)
    assert reply == "00 01 00 00 00 05 01 04 02 02 55"


async def test_outputs_follow_writes_and_drop_on_restart():
    board, seen = WaveshareAnalogOut(), []
    board.on_write = lambda: seen.append(board.volts(0))
    exchange(board, "01 06 00 00 13 88 84 9C")
    board.faults.silent = True
    assert exchange(board, "01 06 00 00 03 E8 89 74") == ""
    board.restart()
    assert seen == [pytest.approx(5, abs=10 / 4095), 0]
    assert board.requests == 2


@pytest.mark.parametrize(
    ("asked", "reply"), [("04 0001 0002", "84 02"), ("04 0000 0001", "84 02"), ("04 0000 0052", "84 03")]
)
def test_an_eastron_meter_refuses_half_a_float_and_long_reads(asked, reply):
    assert Sdm630([Phase(lambda: 230, lambda: 1)]).answer(bytes.fromhex(asked)) == bytes.fromhex(reply)


async def test_a_pzem_is_wrong_just_after_a_brown_out():
    volts = 230.0
    meter, asked = Pzem016(lambda: volts, lambda: 1), bytes.fromhex("04 0000 0001")
    right, volts = meter.answer(asked), 50.0
    assert meter.answer(asked) is None
    volts = 230.0
    assert meter.answer(asked) not in (None, right)


def test_the_relay_s_address_for_all():
    board = WaveshareRelay()
    board.answer(bytes.fromhex("05 00 FF FF 00"))
    assert board.coils == [True] * 8


async def test_a_prompt_reply_waits_behind_a_late_one():
    unit, sent = Unit({0: 1}), asyncio.Queue()
    wire = Wire({1: unit}, sent.put_nowait, rtu=True)
    for unit.holding[0], unit.faults.delay in [(1, 0.01), (2, 0)]:
        wire.receive(bytes.fromhex("01 03 00 00 00 01 84 0A"))
    assert sent.empty()
    assert [(await sent.get())[4] for _ in range(2)] == [1, 2]


@given(st.sampled_from([1, 2, 3, 4, 5, 6, 8, 15, 16]), st.binary(max_size=12))
async def test_any_request_is_answered(function, data):
    meters = [meter(lambda: 230, lambda: 1) for meter in (Sdm120, Pzem016)]
    for unit in (adam(), relay(), WaveshareAnalogOut(), Ee650(lambda: 1), *meters):
        assert unit.answer(bytes([function]) + data)[0] & 0x7F == function


async def test_a_second_client_is_turned_away_and_closing_drops_the_first():
    server = await serve_tcp({1: adam()}, rtu_framing=True, single_connection=True)
    first, writer = await asyncio.open_connection("127.0.0.1", server.port)
    writer.write(bytes.fromhex("01 03 00 D2 00 01 24 33"))
    await first.readexactly(7)
    second, other_writer = await asyncio.open_connection("127.0.0.1", server.port)
    assert await second.read() == b""
    await server.close()
    assert await first.read() == b""
    for each in (writer, other_writer):
        each.close()
        await each.wait_closed()


@pytest.mark.parametrize("kind", ["tcp", "rtu"])
async def test_mbpoll_reads_and_writes(kind):
    units = {1: adam(), 2: WaveshareRelay(), 3: WaveshareAnalogOut()}
    server = await (serve_tcp(units) if kind == "tcp" else serve_pty(units))
    link = f"-p {server.port} 127.0.0.1" if kind == "tcp" else f"-b 9600 -P none {server.path}"

    async def mbpoll(options, values=""):
        arguments = f"-m {kind} -0 -1 -o 10 {options} {link} {values}".split()
        process = await asyncio.create_subprocess_exec("mbpoll", *arguments, stdout=asyncio.subprocess.PIPE)
        output, _ = await process.communicate()
        assert process.returncode == 0
        return re.findall(r"\[\d+\]:\s+(\w+)", output.decode())

    try:
        assert await mbpoll("-a 1 -t 4:hex -r 0 -c 2") == ["0x04AC", "0xFFFF"]
        assert await mbpoll("-a 1 -t 0 -r 200 -c 2") == ["0", "1"]
        await mbpoll("-a 2 -t 0 -r 1", "1 0 1")
        await mbpoll("-a 3 -t 4 -r 6", "10000 2000")
    finally:
        await server.close()
    assert units[2].coils == [False, True, False, True, False, False, False, False]
    assert [units[3].volts(6), units[3].volts(7)] == pytest.approx([10, 2])
