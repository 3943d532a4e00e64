import math

import pytest

from rigdaq.acquisition.driver import DeviceError
from rigdaq.daemon.hardware import Hardware
from rigdaq_simulators.devices.nidaqmx import serve
from tests.support.nidaqmx_rig import EXPECTED, INPUTS, OUTPUTS, SAFE, WATCHDOG, device, load, read, until


async def heating(rig, keys=WATCHDOG):
    driver = await rig.connected(keys=keys)
    for name, value in SAFE.items():
        await driver.write(name, value)
    await driver.arm_watchdog(SAFE)
    await driver.write("fan", 8.0)
    await driver.write("heater", 1)
    return driver


async def expire(rig):
    task = rig.chassis.tasks["rigdaq_cdaq1_watchdog"]
    task.timeout = 0.0
    rig.chassis.feed(task)
    await until(lambda: rig.chassis.expired)


async def test_reading_makes_no_output_task_and_arms_nothing(rig):
    driver = await rig.connected(keys=WATCHDOG)
    await driver.read()
    assert await driver.read_outputs() == {}
    assert not [
        name
        for name, _ in rig.server.calls
        if any(word in name for word in ("AO", "DO", "Write", "Watchdog"))
    ]


async def test_lines_are_read_back_from_the_device(rig):
    driver = await heating(rig, "")
    assert rig.outputs() == {"fan": 8, "heater": 1}
    assert await driver.read_outputs() == {"heater": 1}
    rig.slot(8).outputs[2] = 0.0
    assert await driver.read_outputs() == {"heater": 0}
    rig.faults.refuse["ReadDigitalLines"] = -200452
    assert await driver.read_outputs() == {}


@pytest.mark.parametrize("code", [-201390, -201252, -201250, -200324, -200045, -88705, -50405])
async def test_a_lost_device_is_offline_and_its_lines_are_read_back_afterwards(rig, code):
    driver = await heating(rig, "")
    rig.faults.refuse["ReadDigitalLines"] = code
    with pytest.raises(DeviceError, match=str(code)) as caught:
        await driver.read_outputs()
    assert caught.value.quality.label == "offline"
    rig.faults.refuse.clear()
    assert (await driver.read_outputs())["heater"] == 1


@pytest.mark.parametrize("code", [-201434, -200712, -200681])
async def test_every_code_for_an_expired_watchdog_is_explained(rig, code):
    driver = await heating(rig, "")
    rig.faults.refuse["ReadDigitalLines"] = code
    with pytest.raises(DeviceError, match="watchdog has expired"):
        await driver.read_outputs()


@pytest.mark.parametrize("value", [10.1, -1.0, math.nan])
async def test_a_value_outside_the_span_is_refused(rig, value):
    driver = await rig.connected()
    with pytest.raises(DeviceError, match="cannot set cDAQ1Mod7/ao1"):
        await driver.write("fan", value)
    assert rig.outputs()["fan"] == 0


async def test_a_broken_input_does_not_keep_outputs_from_being_made_safe(rig):
    rig.slot(8).outputs[2] = 1.0
    driver = await rig.connected(INPUTS.replace("wires = 4", "wires = 2") + OUTPUTS)
    await driver.write("heater", 0)
    assert rig.outputs()["heater"] == 0
    with pytest.raises(DeviceError, match="cDAQ1Mod2/ai1"):
        await driver.read()


async def test_outputs_are_unknown_after_a_power_cycle_until_written(rig):
    driver = await heating(rig, "")
    rig.chassis.restart()
    with pytest.raises(DeviceError, match="-88709"):
        await driver.read()
    await driver.connect()
    assert await driver.read_outputs() == pytest.approx({"fan": math.nan, "heater": math.nan}, nan_ok=True)
    await driver.write("fan", 3.0)
    assert list(await driver.read_outputs()) == ["heater"]


async def test_a_device_with_only_outputs_notices_that_it_is_unplugged(rig):
    driver = await rig.connected(OUTPUTS)
    await driver.write("fan", 5.0)
    rig.faults.unplugged = True
    with pytest.raises(DeviceError, match="no device called"):
        await driver.read_outputs()


async def test_the_watchdog_is_fed_and_falls_back_to_the_safe_values(rig):
    driver = await heating(rig)
    assert await read(driver) == pytest.approx(EXPECTED)
    assert {call.timeout for call in rig.calls("CreateWatchdogTimerTaskEx")} == {60}
    rig.server.calls.clear()
    await driver.read_outputs()
    assert [call.action_raw for call in rig.calls("ControlWatchdogTask")] == [0]
    await expire(rig)
    assert rig.outputs() == SAFE


async def test_an_expiry_holds_until_someone_resets_the_chassis(rig):
    driver = await heating(rig)
    await expire(rig)
    for call in (
        driver.read_outputs,
        driver.read,
        lambda: driver.write("heater", 1),
        lambda: driver.arm_watchdog(SAFE),
    ):
        with pytest.raises(DeviceError, match="watchdog has expired"):
            await call()
        await driver.connect()
    assert rig.outputs() == SAFE
    rig.chassis.restart()
    await driver.connect()
    for name, value in SAFE.items():
        await driver.write(name, value)
    assert await driver.read_outputs() == {"heater": 0}
    await driver.write("heater", 1)
    assert rig.chassis.armed and await read(driver) == pytest.approx(EXPECTED)


async def test_closing_disarms_only_once_the_outputs_are_safe(rig):
    driver = await heating(rig)
    await driver.close()
    assert rig.chassis.armed
    await driver.connect()
    for name, value in SAFE.items():
        await driver.write(name, value)
    await driver.close()
    assert not rig.chassis.armed and not rig.chassis.tasks
    await driver.connect()
    armed_at_write = []
    rig.chassis.on_write = lambda: armed_at_write.append(rig.chassis.armed)
    await driver.write("heater", 1)
    assert armed_at_write == [True]


async def test_the_watchdog_runs_on_while_the_server_is_away(rig):
    driver = await heating(rig)
    await rig.server.close()
    with pytest.raises(DeviceError, match=f"device server at 127.0.0.1:{rig.server.port}"):
        await driver.read()
    await driver.close()
    assert rig.chassis.armed
    rig.server = await serve(rig.chassis, rig.server.port)
    while True:
        try:
            await driver.connect()
            break
        except DeviceError:
            continue
    await driver.write("heater", 1)
    assert rig.calls("ControlWatchdogTask") and not rig.calls("CreateWatchdogTimerTaskEx")


async def test_output_tasks_of_a_dead_client_do_not_block_the_watchdog(rig):
    await heating(rig, "")
    await (await rig.connected(keys=WATCHDOG)).arm_watchdog(SAFE)
    assert rig.chassis.armed


async def test_a_chassis_without_a_watchdog_is_never_switched_on_unguarded(rig):
    rig.chassis.product = "cDAQ-9178"
    with pytest.raises(DeviceError, match="no hardware watchdog"):
        await heating(rig)
    await rig.drivers[0].connect()
    with pytest.raises(DeviceError, match="no hardware watchdog"):
        await rig.drivers[0].write("heater", 1)
    assert rig.outputs() == SAFE


async def test_the_daemons_writer_restores_outputs_and_watchdog_after_a_power_cycle(rig):
    hardware = Hardware(load(device(rig.server.url, WATCHDOG) + INPUTS + OUTPUTS), lambda notice: None)
    wanted = {"fan": 8.0, "heater": 1.0}

    def holds():
        hardware.outputs.observe()
        hardware.outputs.want(wanted)
        return rig.outputs() == wanted and rig.chassis.armed

    hardware.outputs.start()
    try:
        await until(holds)
        rig.chassis.restart()
        await until(holds)
        assert await hardware.outputs.make_safe(60) == []
    finally:
        await hardware.close()
    assert rig.outputs() == SAFE
    await until(lambda: not rig.chassis.armed)
