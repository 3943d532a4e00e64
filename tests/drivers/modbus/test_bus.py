import asyncio
import os
from contextlib import suppress

import pytest

from rigdaq.acquisition.driver import DeviceError
from rigdaq.acquisition.frame import Quality
from rigdaq_simulators.devices.modbus import Unit

TWO_BLOCKS = [{"address": 100}, {"address": 200}]
on_sockets = pytest.mark.parametrize("kind", ["tcp", "rtu+tcp"])


def unit():
    return Unit({100: 1, 200: 2, 300: 0})


def open_files():
    return len(os.listdir("/proc/self/fd"))  # noqa: PTH208


async def fails(call, *qualities):
    with pytest.raises(DeviceError) as failure:
        await call
    assert failure.value.quality in qualities
    return str(failure.value)


@on_sockets
@pytest.mark.parametrize("dead", [[2], [2, 4, 5, 6]])
async def test_dead_units_cost_the_others_no_tick(rig, virtual_time, kind, dead):
    units = {number: unit() for number in (1, 3, *dead)}
    url = (await rig.serve(units, kind)).url
    cards = {n: await rig.connected(url, TWO_BLOCKS, unit_id=n, timeout=None) for n in sorted(units)}
    for each in units.values():
        each.faults.delay = 0.02

    async def keep_trying(number, start):
        await asyncio.sleep(start)
        units[number].faults.silent = True
        await fails(cards[number].read(), Quality.TIMEOUT)
        return await rig.recover(cards[number])  # with no pause, which is harder on the bus than the daemon

    retries = [asyncio.create_task(keep_trying(number, start)) for start, number in enumerate(dead)]
    for _ in range(12):
        tick = asyncio.create_task(asyncio.sleep(1))
        async with asyncio.timeout(0.8):
            assert await asyncio.gather(rig.read(cards[1]), rig.read(cards[3])) == [[1, 2]] * 2
        await tick
    for each in units.values():
        each.faults.silent = False
    assert await asyncio.gather(*retries) == [[1, 2]] * len(dead)


async def test_a_failed_unit_gets_a_turn_on_a_full_bus(rig, virtual_time):
    units = {1: unit(), 2: unit()}
    url = (await rig.serve(units)).url
    busy, failed = [await rig.connected(url, TWO_BLOCKS, unit_id=n, timeout=None) for n in units]
    units[1].faults.delay, units[2].faults.silent = 0.1, True
    await fails(failed.read(), Quality.TIMEOUT)
    units[2].faults.silent = False
    retry = asyncio.create_task(rig.recover(failed))
    while not retry.done():
        await busy.read()
    assert retry.result() == [1, 2]


@on_sockets
async def test_a_gateway_with_one_connection(rig, kind):
    server = await rig.serve({n: Unit({0: n}) for n in range(1, 5)}, kind, single_connection=True)
    cards = [rig.driver(server.url, [{"address": 0}], unit_id=n) for n in range(1, 5)]
    await asyncio.gather(*(card.connect() for card in cards))
    reads = asyncio.gather(*map(rig.read, cards[1:]))
    await asyncio.sleep(0)
    await cards[0].close()
    await cards[0].close()
    assert await reads == [[2], [3], [4]]
    assert server.connections == 1
    await fails(cards[0].read(), Quality.OFFLINE)


async def test_a_gateway_reports_a_missing_unit(rig):
    card = rig.driver((await rig.serve({})).url, TWO_BLOCKS)
    assert "no answer behind the gateway" in await fails(card.connect(), Quality.TIMEOUT)


async def test_a_write_overtakes_waiting_reads(rig):
    order = []
    units = {n: Unit({0: lambda n=n: order.append(n) or 0, 1: 0}) for n in (1, 2, 3)}
    units[3].on_write = lambda: order.append("write")
    url = (await rig.serve(units)).url
    cards = [await rig.connected(url, [{"address": 0}], {"o": {"address": 1}}, unit_id=n) for n in units]
    await asyncio.gather(cards[0].read(), cards[1].read(), cards[2].write("o", 1))
    assert order == [1, "write", 2]


@on_sockets
async def test_a_write_is_sent_once_even_to_a_unit_that_owes_a_reply(rig, virtual_time, kind):
    device = unit()
    url = (await rig.serve({1: device}, kind)).url
    card = await rig.connected(url, TWO_BLOCKS, {"o": {"address": 300}}, timeout=None)
    device.faults.rewrite = lambda frame: b""
    await fails(card.read(), Quality.TIMEOUT)
    device.requests = 0
    await fails(card.write("o", 5), Quality.TIMEOUT)
    await asyncio.sleep(60)
    assert (device.requests, device.holding[300]) == (1, 5)


async def test_a_cancelled_write_that_was_waiting_is_never_sent(rig, virtual_time):
    units = {1: unit(), 2: unit()}
    url = (await rig.serve(units)).url
    slow, card = [await rig.connected(url, TWO_BLOCKS, {"o": {"address": 300}}, unit_id=n) for n in units]
    units[1].faults.delay = 1
    read = asyncio.create_task(slow.read())
    await asyncio.sleep(0.1)
    with pytest.raises(TimeoutError):
        await asyncio.wait_for(card.write("o", 1), 0.1)
    await read
    assert units[2].holding[300] == 0


@pytest.mark.parametrize("delay", [0.35, 0.5, 0.9, 4])
async def test_late_rtu_replies_are_never_taken_for_others(rig, virtual_time, delay):
    device = unit()
    url = (await rig.serve({1: device, 2: unit()}, "rtu+tcp")).url
    await rig.connected(url, unit_id=2)  # holds the connection open, as a serial line would be
    card = await rig.connected(url, TWO_BLOCKS, timeout="0.3 s")
    device.faults.delay = delay
    for _ in range(25):
        await fails(card.read(), Quality.TIMEOUT)
        await card.close()
        with suppress(DeviceError):
            await card.connect()
    device.faults.delay = 0
    assert await rig.recover(card) == [1, 2]


async def test_the_reply_to_a_cancelled_read_is_not_taken_for_the_next(rig, kind):
    device = unit()
    url = (await rig.serve({1: device}, kind)).url
    card = await rig.connected(url, TWO_BLOCKS)
    device.requests, device.faults.delay = 0, 0.05
    read = asyncio.create_task(card.read())
    await rig.until(lambda: device.requests)
    read.cancel()
    device.holding[100] = 9
    assert await rig.recover(card) == [9, 2]


async def test_a_unit_that_ignores_echoes_comes_back(rig, virtual_time):
    device = unit()
    card = await rig.connected((await rig.serve({1: device}, "rtu+tcp")).url, TWO_BLOCKS, timeout=None)
    device.faults.silent = True
    await fails(card.read(), Quality.TIMEOUT)
    device.faults.silent = False
    device.faults.rewrite = lambda frame: b"" if frame[1] == 0x88 else frame
    assert await rig.recover(card) == [1, 2]


@on_sockets
@pytest.mark.parametrize(
    "damage",
    [
        lambda frame: frame[:-1],
        lambda frame: frame[1:],
        lambda frame: frame[:-2] + b"\x00" + frame[-2:],
        lambda frame: bytes(range(256)) * 40,
        None,
    ],
    ids=["truncated", "headless", "shifted", "flood", "flipped"],
)
async def test_damaged_replies_fail_and_then_recover_in_silence(rig, virtual_time, kind, damage, caplog):
    device = unit()
    card = await rig.connected((await rig.serve({1: device}, kind)).url, TWO_BLOCKS)
    device.faults.rewrite, device.faults.garble = damage, damage is None
    await fails(card.read(), Quality.GARBLED)
    device.faults.rewrite, device.faults.garble = None, False
    assert await rig.recover(card) == [1, 2]
    assert not [record for record in caplog.records if record.name.startswith("pymodbus")]


async def test_a_converter_that_goes_away_and_returns(rig):
    server = await rig.serve({1: unit()})
    card = await rig.connected(server.url, TWO_BLOCKS)
    await server.close()
    await fails(card.read(), Quality.OFFLINE)
    await card.close()
    assert "connection refused" in await fails(card.connect(), Quality.OFFLINE)
    await rig.serve({1: unit()}, port=server.port)
    assert await rig.recover(card) == [1, 2]


async def test_an_unplugged_adapter_is_closed_at_once_and_reopened_by_path(rig, tmp_path):
    before = open_files()
    server = await rig.serve({1: unit(), 2: unit()}, "rtu", link=tmp_path / "by id")
    cards = [await rig.connected(server.url, TWO_BLOCKS, unit_id=n) for n in (1, 2)]
    await server.close()
    await rig.until(lambda: open_files() <= before)
    assert "unplugged" in await fails(cards[0].read(), Quality.OFFLINE)
    assert "no such file" in await fails(cards[0].connect(), Quality.OFFLINE)
    await rig.serve({1: unit(), 2: unit()}, "rtu", link=tmp_path / "by id")
    assert await rig.recover(cards[0]) == [1, 2]
    await fails(cards[1].read(), Quality.OFFLINE)  # it has to check its device again too
    assert await rig.recover(cards[1]) == [1, 2]


async def test_a_serial_port_has_one_user(rig):
    url = (await rig.serve({1: unit()}, "rtu")).url
    await rig.connected(url, TWO_BLOCKS)
    rig.shared = {}
    assert "another program" in await fails(rig.driver(url).connect(), Quality.OFFLINE)


@on_sockets
async def test_polls_that_hang_leak_nothing_and_the_connection_is_renewed(rig, virtual_time, kind):
    device = unit()
    server = await rig.serve({1: device}, kind)
    card = await rig.connected(server.url, TWO_BLOCKS)
    device.faults.silent = True
    before = open_files()
    for _ in range(50):
        await fails(card.connect(), Quality.TIMEOUT)
    assert open_files() <= before
    assert len(asyncio.all_tasks()) == 1
    assert server.connections > 1
