import asyncio
import struct

import pytest

from rigdaq_simulators.devices.modbus import Et7026
from rigdaq_simulators.devices.modbus.wire import Wire

ON = 0xFF00


@pytest.fixture
async def wait(monkeypatch):
    """Moves the loop's clock on, and runs the timers that fall due."""
    now = 0.0
    monkeypatch.setattr(asyncio.get_running_loop(), "time", lambda: now)

    async def wait(seconds):
        nonlocal now
        now += seconds
        for _ in range(2):
            await asyncio.sleep(0)

    return wait


def ask(card, function, address, number):
    return card.answer(struct.pack(">BHH", function, address, number))


async def test_exact_frames():
    card, sent = Et7026([lambda: 0x0255 / 3276.7]), []
    wire = Wire({1: card}, sent.append, rtu=False)
    watchdog, output = "00 02 00 00 00 06 01 06 02 2D 00 05", "00 03 00 00 00 06 01 06 00 00 40 00"
    for frame in ("00 01 00 00 00 06 01 04 00 00 00 01", watchdog, output):
        wire.receive(bytes.fromhex(frame))
    assert [frame.hex(" ").upper() for frame in sent] == [
        "00 01 00 00 00 05 01 04 02 02 55",
        watchdog,
        output,
    ]
    assert card.volts(0) == pytest.approx(5, abs=0.0005)
    assert ask(card, 3, 557, 3).hex(" ") == "03 06 00 05 00 00 70 26"
    assert ask(card, 6, 557, 4) == b"\x86\x03"


def test_engineering_format():
    card = Et7026([lambda: -2.5, lambda: 11.0])
    ask(card, 6, 0, 0x4000)
    ask(card, 5, 631, ON)
    ask(card, 6, 1, 2500)
    assert struct.unpack(">2h", ask(card, 4, 0, 2)[2:]) == (-2500, 0x7FFF)
    assert (card.volts(0), card.volts(1)) == (5, 2.5)
    assert ask(card, 6, 0, 10_001) == b"\x86\x03"


async def test_the_watchdog_fires_behind_a_pulled_cable_and_does_not_latch(wait):
    card, seen = Et7026(), []
    for request in [(6, 392, 0x7FFF), (5, 516, ON), (5, 0, ON), (6, 557, 5)]:
        ask(card, *request)
    card.on_write = lambda: seen.append((card.volts(0), card.relays))
    await wait(4)
    ask(card, 4, 0, 1)
    card.faults.silent = True
    await wait(4.9)
    assert ask(card, 4, 0, 1) is None
    assert seen == []
    await wait(0.2)
    assert seen == [(10, [False, True])]
    await wait(60)
    card.faults.silent = False
    assert ask(card, 3, 558, 1) == b"\x03\x02\x00\x01"
    ask(card, 6, 0, 0)
    assert card.volts(0) == 0


async def test_a_restart_keeps_only_what_is_in_eeprom(wait):
    card = Et7026()
    for request in [(6, 361, 0x7FFF), (6, 557, 5), (5, 515, ON), (5, 432, ON), (5, 516, ON)]:
        ask(card, *request)
    ask(card, 6, 0, 100)
    ask(card, 5, 1, ON)
    assert card.eeprom_writes == 3
    card.restart()
    assert (card.volts(0), card.volts(1), card.relays) == (0, 10, [False, False])
    await wait(5.1)
    assert (card.volts(1), card.relays, card.trips) == (0, [True, False], 1)
