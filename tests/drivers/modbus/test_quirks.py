"""Devices, adapters and gateways that bend the standard."""

from functools import partial

import pytest

from rigdaq.acquisition.driver import DeviceError
from rigdaq_drivers.modbus import requests
from rigdaq_drivers.modbus.echo import EchoFilter
from rigdaq_simulators.devices.lines import PtyServer, TcpServer
from rigdaq_simulators.devices.modbus import Unit, adapters

FORTY = [{"address": n} for n in range(40)]


async def behind(rig, adapter, units, scheme, serial=False):
    begin = partial(adapter, units)
    server = PtyServer(begin, scheme, None) if serial else await TcpServer(begin, scheme).listen(0)
    rig.opened.append(server)
    return server.url


async def card_on(rig, unit, *arguments, **keys):
    return await rig.connected((await rig.serve({1: unit})).url, *arguments, **keys)


async def test_function_16_is_learnt_from_an_illegal_function(rig):
    unit = Unit({0: 0})
    unit.faults.only_function_16 = True
    card = await card_on(rig, unit, [], {"o": {"address": 0}})
    await card.write("o", 5)
    unit.requests = 0
    await card.write("o", 6)
    assert (unit.holding[0], unit.requests) == (6, 1)
    stated = await card_on(rig, unit, [], {"o": {"address": 0}}, write_function=6)
    with pytest.raises(DeviceError, match="write_function"):
        await stated.write("o", 7)


async def test_a_gateway_that_is_deaf_at_first(rig, virtual_time):
    url = await behind(rig, adapters.SleepyGateway, {1: Unit({0: 7})}, "tcp")
    hasty = rig.driver(url, FORTY[:1])
    with pytest.raises(DeviceError, match="pause_after_connect"):
        await hasty.connect()
    await hasty.close()
    assert await rig.read(await rig.connected(url, FORTY[:1], pause_after_connect="0.6 s")) == [7]


@pytest.mark.parametrize("kind", ["tcp", "rtu+tcp"])
async def test_a_unit_that_is_deaf_after_its_reply(rig, virtual_time, kind):
    unit = Unit({0: 1, 9: 2})
    unit.faults.deaf_after_reply = 0.03
    channels = [{"address": 0}, {"address": 9}]
    card = await rig.connected((await rig.serve({1: unit}, kind)).url, channels, timeout=None)
    with pytest.raises(DeviceError, match="pause_between_requests"):
        await card.read()
    assert await rig.recover(card) == [1, 2]
    card = await rig.connected(
        (await rig.serve({1: unit}, kind)).url, channels, pause_between_requests="40 ms"
    )
    assert await rig.read(card) == [1, 2]


async def test_long_reads_that_are_ignored_or_busy(rig, virtual_time):
    unit = Unit({n: n for n in range(40)})
    unit.faults.longest_read = 16
    with pytest.raises(DeviceError, match="max_registers"):
        await card_on(rig, unit, FORTY)
    assert await rig.read(await card_on(rig, unit, FORTY, max_registers=16)) == list(range(40))
    unit.faults.long_read_is_busy = True
    assert await rig.read(await card_on(rig, unit, FORTY)) == list(range(40))


@pytest.mark.parametrize("keys", [{}, {"echo": True}])
async def test_an_echo_confirms_no_write(rig, virtual_time, keys):
    unit = Unit(coils={0: 0})
    url = await behind(rig, adapters.EchoingAdapter, {1: unit}, "rtu+tcp")
    card = await rig.connected(url, [], {"o": {"table": "coil", "address": 0}}, **keys)
    for state in (1, 0):
        await card.write("o", state)
        assert await card.read_outputs() == {"o": state}
    unit.faults.silent = True
    with pytest.raises(DeviceError, match="no answer"):
        await card.write("o", 1)


def test_an_echo_in_pieces_and_after_noise():
    echo, read, write = EchoFilter(), requests.read("holding", 0, 1), requests.write_coil(0, True)
    echo.sent(b"read", read)
    assert [echo.strip(piece) for piece in (b"re", b"adreply")] == [b"", b"reply"]
    echo.sent(b"write", write)
    assert [echo.strip(piece) for piece in (b"\0wr", b"ite", b"write")] == [b"", b"\0", b"write"]


@pytest.mark.parametrize("serial", [False, True])
async def test_ascii(rig, virtual_time, serial):
    unit = Unit({0: 0x1234})
    url = await behind(rig, adapters.AsciiWire, {1: unit}, "ascii", serial)
    card = await rig.connected(url, [{"address": 0, "type": "bcd16"}], {"o": {"address": 0, "type": "bcd16"}})
    assert await rig.read(card) == [1234]
    await card.write("o", 987)
    assert unit.holding[0] == 0x0987
    unit.holding[0] = 0x12A4
    assert await rig.read(card) == ["not a number"]
    unit.faults.garble = True
    with pytest.raises(DeviceError, match="garbled"):
        await card.read()


async def test_a_counter_rolls_over_and_survives_a_reset(rig):
    unit, seen = Unit({0: 0}), []
    card = await card_on(rig, unit, [{"address": 0, "counter": True}])
    for unit.holding[0] in (65530, 4, 900, 0, 10):
        seen += await rig.recover(card)
    assert seen == [65530, 65540, 66436, "out of range", 66446]


async def test_relays_that_share_a_register(rig):
    unit = Unit({0: 0x8000})
    card = await card_on(rig, unit, [], {"a": {"address": 0, "bit": 0}, "b": {"address": 0, "bit": 9}})
    await card.write("a", 1)
    await card.write("b", 1)
    await card.write("a", 0)
    assert (unit.holding[0], await card.read_outputs()) == (0x8200, {"a": 0, "b": 1})
    with pytest.raises(ValueError, match="also written"):
        rig.driver("rtu:///x", [], {"a": {"address": 0, "bit": 0}, "b": {"address": 0}})


async def test_a_coil_that_shows_elsewhere(rig):
    unit = Unit(coils={3: 0, 515: lambda: 0})
    card = await card_on(rig, unit, [], {"o": {"table": "coil", "address": 3, "read_back_address": 515}})
    await card.write("o", 1)
    assert (unit.coil_table[3], await card.read_outputs()) == (1, {"o": 0})


async def test_a_value_that_the_unit_has_just_shown_is_not_written_again(rig):
    unit, writes = Unit({0: 0}), []
    unit.on_write = lambda: writes.append(unit.holding[0])
    card = await card_on(rig, unit, [], {"o": {"address": 0}})
    for value in (50, 50.1, 49.8, 51):
        await card.write("o", value)
        await card.read_outputs()
    unit.holding[0] = 3
    await card.read_outputs()
    await card.write("o", 51)
    assert writes == [50, 51, 51]


async def test_bad_values_on_a_profile_s_input(rig):
    unit = Unit({0: 977})
    card = await card_on(rig, unit, [{"input": 0, "bad_values": [977]}, {"input": 0}], profile="pta8d08")
    assert await rig.read(card) == ["open sensor", pytest.approx(97.7)]
