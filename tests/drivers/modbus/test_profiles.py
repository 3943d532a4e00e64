import pytest

from rigdaq.acquisition.driver import DeviceError, Terminal
from rigdaq.acquisition.frame import Quality
from rigdaq_simulators.devices.modbus import (
    Adam4118,
    Unit,
    WaveshareAnalogIn,
    WaveshareAnalogOut,
    WaveshareRelay,
)

NOWHERE = "rtu:///never/opened"


async def test_four_modules_share_a_line(rig, kind):
    relay, analog = WaveshareRelay(), WaveshareAnalogOut()
    adam = Adam4118([lambda: 25.0, lambda: None, lambda: -5.0, lambda: 1400.0])
    loop = WaveshareAnalogIn([lambda: 12.0, lambda: 0.0, lambda: 22.0])
    url = (await rig.serve({1: adam, 2: relay, 3: analog, 4: loop}, kind)).url
    card = await rig.connected(url, [{"input": i} for i in range(4)], profile="ADAM-4118")
    switch = await rig.connected(url, outputs={"fan": {"output": 6}}, profile="waveshare-relay", unit_id=2)
    volts = await rig.connected(url, outputs={"v": {"output": 1}}, profile="waveshare-ao-8ch", unit_id=3)
    flow = await rig.connected(url, [{"input": i} for i in range(3)], profile="waveshare-ai-8ch", unit_id=4)

    assert await rig.read(card) == [pytest.approx(25, abs=0.011), "open sensor", *["out of range"] * 2]
    assert await rig.read(flow) == [pytest.approx(12, abs=0.003), 0, "out of range"]
    await switch.write("fan", 1)
    await volts.write("v", 4.9996)
    assert relay.coils == [False] * 6 + [True, False]
    assert analog.volts(1) == pytest.approx(5, abs=0.0013)
    assert (await switch.read_outputs(), await volts.read_outputs()) == ({"fan": 1}, {"v": 5})
    assert await rig.read(switch) == []

    assert card.inputs["c1"] == Terminal("unit 1 holding 1", "°C", step=1370 / 65535)
    assert flow.inputs["c0"].unit == "mA"
    assert switch.outputs["fan"] == Terminal("unit 2 coil 6", None, True, (0, 1), 1)
    assert volts.outputs["v"] == Terminal("unit 3 holding 1", "V", False, (0, 10), 0.001)


async def test_a_profile_lets_a_read_cross_unused_inputs(rig):
    adam = Adam4118([lambda: 20.0] * 8)
    url = (await rig.serve({1: adam})).url
    card = await rig.connected(url, [{"input": 7}, {"input": 0}], profile="adam-4118")
    adam.requests = 0
    await card.read()
    assert adam.requests == 2  # values and burn-out coils


async def test_the_burn_out_coil_condemns_a_believable_value(rig):
    adam = Adam4118([lambda: 20.0])
    adam.coil_table[200] = 1
    card = await rig.connected((await rig.serve({1: adam})).url, [{"input": 0}], profile="adam-4118")
    assert await rig.read(card) == ["open sensor"]


async def test_ranges_choose_scale_and_unit(rig):
    adam = Adam4118([lambda: -40.0, lambda: 12.0])
    adam.holding.update({200: 0x10, 201: 0x07})
    channels = [{"input": 0, "range": "t"}, {"input": 1, "range": "4–20mA"}]
    card = await rig.connected((await rig.serve({1: adam})).url, channels, profile="adam-4118")
    assert await rig.read(card) == pytest.approx([-40, 12], abs=0.004)
    assert [terminal.unit for terminal in card.inputs.values()] == ["°C", "mA"]


@pytest.mark.parametrize(
    ("holding", "message"),
    [
        ({210: 0x4018}, "the model (holding 210) is 0x4018, expected 0x4118"),
        ({}, "the model (holding 210) cannot be read"),
        ({210: 0x4118, 203: 0x0E}, "the range of input 3 (holding 203) is J (0x000E), expected K (0x000F)"),
    ],
)
async def test_the_wrong_device_is_named(rig, holding, message):
    url = (await rig.serve({1: Unit(holding)})).url
    with pytest.raises(DeviceError) as failure:
        await rig.connected(url, [{"input": 3}], profile="adam-4118")
    assert failure.value.quality == Quality.MISMATCH
    assert message in str(failure.value)


async def test_a_profile_beside_the_rig_file(rig, tmp_path):
    (tmp_path / "meter.toml").write_text(
        'unit_id = 7\n[[inputs]]\nnames = ["voltage", "neutral"]\ntable = "input"\naddress = 0\n'
        'type = "float32"\nunit = "V"\n'
    )
    url = (await rig.serve({7: Unit(input={0: 0x4366, 1: 0x3334, 2: 0x4090, 3: 0})})).url
    channels = [{"input": "Neutral"}, {"input": 0}]
    meter = await rig.connected(url, channels, profile="meter.toml", folder=tmp_path)
    assert await rig.read(meter) == pytest.approx([4.5, 230.2])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "[[inputs]]\naddress = 0\ncuont = 8",
            r'own.toml:3: inputs\[1\].cuont: unknown key; did you mean "count"',
        ),
        ("\n[[inputs]]\naddress = 0\nraw = [0, 10]", "own.toml:2: .*raw and span go together"),
        ("[[inputs]]\naddress = 0\nraw = [1, 1]\nspan = [0, 1]", r"own.toml:3: .*expected \[low, high\]"),
        ("[[inputs]]\naddress = 65530\ncount = 8", "runs past the last address"),
        ("[[inputs]]\ncount = 8", "address: is missing"),
        ('[[inputs]]\naddress = 0\nnames = ["a", "A"]', "two terminals are named"),
        ('[[outputs]]\naddress = 0\ntable = "input"', "read-only"),
        ("watchdog = { address = 9 }", "watchdog and an output's safe_address go together"),
        ("[[outputs]]\naddress = 0\ncount = 2\nsafe_address = 1", "overlap"),
        ("[[inputs]]\naddress = 0\nformats.hex = { valid = [0, 1] }", '"hex" is not among format.codes'),
        ("[[inputs]\n", "own.toml:1: not valid TOML"),
    ],
)
async def test_mistakes_in_a_profile(rig, tmp_path, text, message):
    (tmp_path / "own.toml").write_text(text)
    with pytest.raises(ValueError, match=message):
        rig.driver(NOWHERE, profile="own.toml", folder=tmp_path)
