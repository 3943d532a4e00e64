"""Controllers, a supply, a meter and a LabJack, each against its simulator."""

import math

import pytest

from rigdaq.acquisition.driver import DeviceError
from rigdaq_simulators.devices import modbus as sim


async def connected(rig, unit, profile, inputs, outputs=()):
    url = (await rig.serve({1: unit})).url
    channels = [{"input": name} for name in inputs]
    return await rig.connected(url, channels, {name: {"output": name} for name in outputs}, profile=profile)


@pytest.mark.parametrize("decimals", [0, 1, 2])
@pytest.mark.parametrize(
    ("profile", "make"), [("eurotherm-3200", sim.Eurotherm3200), ("omron-e5cc", sim.OmronE5cc)]
)
async def test_controllers(rig, profile, make, decimals):
    temperature = -12.0
    unit = make(lambda: temperature, decimals)
    card = await connected(rig, unit, profile, ["temperature", "output", "working_setpoint"], ["setpoint"])
    for setpoint in (80, -5):
        await card.write("setpoint", setpoint)
        assert await card.read_outputs() == {"setpoint": pytest.approx(setpoint)}
        assert await rig.read(card) == pytest.approx([-12, 37.5, setpoint])
        assert (unit.setpoint, unit.stored_writes) == (setpoint, 0)
        unit.restart()
    temperature = None
    assert (await rig.read(card))[0] == "open sensor"


async def test_a_labjack_is_set_up_only_for_a_run_and_again_after_a_restart(rig):
    unit = sim.LabJackT7([lambda: 80.5, lambda: None])
    card = await connected(rig, unit, "labjack-t7", ["tc0", "tc1", "ain2"])
    for _ in range(2):
        assert await rig.read(card) == ["mismatch", "mismatch", 0.5]
    await card.prepare()
    assert await rig.read(card) == [80.5, "open sensor", 0.5]
    unit.restart()
    assert [(await rig.read(card))[0] for _ in range(2)] == ["mismatch", 80.5]


async def test_a_labjack_s_lines_stay_outputs(rig):
    unit = sim.LabJackT7()
    card = await connected(rig, unit, "labjack-t7", [], ["dio0", "dio17", "dac1"])
    assert math.isnan((await card.read_outputs())["dio17"])
    wanted = {"dio0": 0, "dio17": 1, "dac1": 2.5}
    for name, value in wanted.items():
        await card.write(name, value)
    assert (await card.read_outputs(), unit.driven) == (wanted, {0: 0, 17: 1})


@pytest.mark.parametrize("model", [60062, 60065, 60181])
async def test_a_riden(rig, model):
    unit = sim.Riden(model)
    card = await connected(rig, unit, "riden-rd60xx", ["voltage", "current", "power"], ["voltage"])
    await card.write("voltage", 12)
    assert await rig.read(card) == pytest.approx([12, 1.2, 14.4])
    await card.write("voltage", 30)
    await card.read()
    assert card.setup.conditions.standing == {"card is at its current limit"}
    await card.write("voltage", 0)
    assert (unit.holding[8], unit.holding[18], await card.read_outputs()) == (0, 0, {"voltage": 0})
    for unit.holding[8], unit.holding[18] in [(0, 1), (500, 0)]:
        assert math.isnan((await card.read_outputs())["voltage"])
    unit.holding[16] = 2
    with pytest.raises(DeviceError, match="tripped"):
        await card.write("voltage", 5)


async def test_a_riden_of_unknown_steps_is_refused(rig):
    with pytest.raises(DeviceError, match="60125"):
        await connected(rig, sim.Riden(60125), "riden-rd60xx", ["voltage"])


async def test_a_wt310e(rig):
    amperes = 2.0
    names = ["voltage", "current", "power", "apparent_power", "power_factor", "frequency"]
    card = await connected(rig, sim.Wt310e(lambda: 100, lambda: amperes, 60), "yokogawa-wt310e", names)
    assert await rig.read(card) == pytest.approx([100, 2, 100, 200, 0.5, 50])
    amperes = math.inf
    assert (await rig.read(card))[:2] == [100, "not a number"]
