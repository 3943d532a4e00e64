import asyncio

import pytest

from rigdaq.acquisition.driver import DeviceError
from rigdaq_simulators.devices.modbus import Et7026, Unit

NOWHERE = "rtu:///never/opened"
OUTPUTS = {"volts": {"output": "ao1"}, "heater": {"output": "do0"}, "fan": {"output": "do1"}}
SAFE = {"volts": 1.5, "heater": 0, "fan": 1}


async def connected(rig, card, channels=()):
    return await rig.connected((await rig.serve({1: card})).url, channels, OUTPUTS, profile="et-7026")


async def test_the_format_is_chosen_at_each_connect(rig):
    card = Et7026([lambda: -2.5, lambda: 12.0])
    driver = await connected(rig, card, [{"input": 0}, {"input": 1}])
    for engineering, register in [(0, 24575), (1, 7500), (0, 24575)]:
        card.coil_table[631] = engineering
        assert await rig.recover(driver) == [pytest.approx(-2.5, abs=0.0002), "out of range"]
        await driver.write("volts", 7.5)
        assert card.holding[1] == register
        assert (await driver.read_outputs())["volts"] == pytest.approx(7.5, abs=0.0002)
    assert (driver.outputs["volts"].span, driver.outputs["volts"].step) == ((0, 10), 0.001)
    assert card.eeprom_writes == 0


@pytest.mark.parametrize(("address", "what"), [(559, "model"), (427, "input 0"), (460, "output ao1")])
async def test_model_and_ranges_are_checked(rig, address, what):
    card = Et7026()
    card.holding[address] = 0x30
    with pytest.raises(DeviceError, match=what):
        await connected(rig, card, [{"input": 0}])


@pytest.mark.parametrize("engineering", [0, 1])
async def test_silence_drops_the_outputs(rig, virtual_time, engineering):
    card = Et7026()
    card.coil_table[631] = engineering
    driver = await connected(rig, card)
    await driver.arm_watchdog(SAFE)
    await driver.write("volts", 10)
    await driver.write("heater", 1)
    for _ in range(4):
        await asyncio.sleep(9)
        await driver.read_outputs()
    assert (card.volts(1), card.relays, card.trips) == (10, [True, False], 0)
    await driver.close()
    await asyncio.sleep(10.1)
    assert (card.volts(1), card.relays, card.trips) == (pytest.approx(1.5, abs=0.0002), [False, True], 1)


async def test_a_second_arm_spares_the_eeprom(rig):
    card = Et7026()
    await (await connected(rig, card)).arm_watchdog(SAFE)
    assert card.eeprom_writes == 4  # safe value, power-on value, relay states, time-out
    card.restart()
    assert card.volts(1) == pytest.approx(1.5, abs=0.0002)
    await (await connected(rig, card)).arm_watchdog(SAFE)
    assert card.eeprom_writes == 4


async def test_an_interrupted_arm_still_saves_the_relay_states(rig):
    card = Et7026()
    driver = await connected(rig, card)
    card.on_write = lambda: setattr(card.faults, "exception", 6 * card.coil_table[516])
    with pytest.raises(DeviceError, match="coil 516 cannot be read"):
        await driver.arm_watchdog(SAFE)
    assert card.holding[557] == 0
    card.on_write, card.faults.exception = None, 0
    await driver.arm_watchdog(SAFE)
    card.restart()
    assert card.coil_table[516] == 1


async def test_a_setting_that_does_not_hold_is_an_error(rig):
    card = Et7026()
    card.faults.ignore_writes = True
    with pytest.raises(DeviceError, match="cannot arm the watchdog: holding 393 did not keep"):
        await (await connected(rig, card)).arm_watchdog(SAFE)


@pytest.mark.parametrize(
    ("period", "watchdog", "seconds"),
    [(1, None, 10), (4, None, 20), (2.5, None, 13), (2, "6 s", 6), (1, "Off", None)],
)
async def test_the_time_out(rig, period, watchdog, seconds):
    outputs = {**OUTPUTS, "raw": {"address": 0}}
    driver = rig.driver(NOWHERE, (), outputs, report={"period": period}, profile="et-7026", watchdog=watchdog)
    assert [terminal.watchdog for terminal in driver.outputs.values()] == [seconds] * 3 + [None]


@pytest.mark.parametrize(
    ("profile", "watchdog", "message"),
    [
        ("et-7026", "4 s", "watchdog: the device takes 5 s to 65535 s"),
        ("et-7026", "8 s", "watchdog: must be at least three periods, 9 s"),
        ("et-7026", "on", 'a duration or "off"'),
        ("waveshare-ao-8ch", "10 s", "has no watchdog"),
        ("waveshare-relay", "8 s", "must be at least three periods"),
        ("waveshare-relay", "1 h", "the device takes 0.1 s to 3276.7 s"),
        (None, "10 s", "needs a profile"),
    ],
)
async def test_a_wrong_time_out(rig, profile, watchdog, message):
    with pytest.raises(ValueError, match=message):
        rig.driver(NOWHERE, report={"period": 3}, profile=profile, watchdog=watchdog)


async def test_a_watchdog_in_a_users_profile(rig, tmp_path):
    (tmp_path / "own.toml").write_text(
        'watchdog = { address = 9, step = "0.1 s" }\n[[outputs]]\naddress = 0\nsafe_address = 5\n'
    )
    unit = Unit({0: 0, 5: 0, 9: 0})
    url = (await rig.serve({1: unit})).url
    driver = await rig.connected(url, (), {"v": {"output": 0}}, profile="own.toml", folder=tmp_path)
    await driver.arm_watchdog({"v": 7})
    assert unit.holding == {0: 0, 5: 7, 9: 100}
