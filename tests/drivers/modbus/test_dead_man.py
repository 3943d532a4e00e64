import asyncio

import pytest

from rigdaq.acquisition.driver import DeviceError
from rigdaq_simulators.devices.modbus import WaveshareRelay

OUTPUTS = {"heater": {"output": 1}, "fan": {"output": 2}}


async def closed_relays(rig, **keys):
    board = WaveshareRelay()
    driver = await rig.connected(
        (await rig.serve({1: board})).url, (), OUTPUTS, profile="waveshare-relay", **keys
    )
    await driver.arm_watchdog({"heater": 0, "fan": 1})
    for name in OUTPUTS:
        await driver.write(name, 1)
    return board, driver


async def test_a_relay_holds_while_it_is_read_back_and_then_drops_for_good(rig, virtual_time):
    board, driver = await closed_relays(rig, watchdog="5 s")
    for _ in range(5):
        await asyncio.sleep(4)
        await driver.close()
        await driver.connect()
        assert await driver.read_outputs() == {"heater": 1, "fan": 1}
    await asyncio.sleep(5.1)
    for _ in range(2):
        assert await driver.read_outputs() == {"heater": 0, "fan": 1}
    assert board.coils[1:3] == [False, True]


async def test_a_relay_opens_even_if_the_order_to_open_is_lost(rig, virtual_time):
    board, driver = await closed_relays(rig, watchdog="5 s")
    board.faults.exception = 6
    with pytest.raises(DeviceError):
        await driver.write("heater", 0)
    board.faults.exception = 0
    for _ in range(6):
        await driver.read_outputs()
        await asyncio.sleep(1)
    assert not board.coils[1]


async def test_it_is_off_unless_asked_for(rig, virtual_time):
    board, driver = await closed_relays(rig)
    await asyncio.sleep(4000)
    assert board.coils[1]
    assert driver.outputs["heater"].watchdog is None


async def test_it_is_called_provisional_and_covers_only_the_profile_s_outputs(rig):
    warnings = []
    report = {"warn": lambda key, cause: warnings.append(cause)}
    driver = rig.driver(
        "rtu:///never/opened",
        (),
        OUTPUTS | {"raw": {"table": "coil", "address": 5}},
        report=report,
        profile="waveshare-relay",
        watchdog="5 s",
    )
    assert [terminal.watchdog for terminal in driver.outputs.values()] == [5, 5, None]
    assert [cause.split(":")[0] for cause in warnings] == ["is provisional"]
