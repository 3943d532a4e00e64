import pytest

from rigdaq.acquisition.driver import DeviceError
from rigdaq_simulators.devices.modbus import Adam4018Plus, Unit


async def inspect(rig, unit, channel, **keys):
    return await rig.driver((await rig.serve({1: unit})).url, [channel], **keys).inspect("c0")


@pytest.mark.parametrize(
    ("words", "layout"),
    [
        ([0x41BB, 0x999A], "float32"),
        ([0x999A, 0x41BB], "float32, word_order little"),
        ([0xBB41, 0x9A99], "float32, byte_order little"),
        ([0x9A99, 0xBB41], "float32, word_order little, byte_order little"),
        ([0x3333, 0x3333, 0x7333, 0x4037], "float64, word_order little"),
    ],
)
async def test_the_right_layout_stands_out(rig, words, layout):
    found = await inspect(rig, Unit(dict(enumerate(words, 100))), {"address": 100})
    assert [key for key, value in found.items() if value == "23.45"] == [layout]
    assert found["address"] == "unit 1 holding 100 (0x0064), function 3"
    assert found["registers"] == " ".join(f"{word:04X}" for word in words)
    assert found["uint16"] == f"{words[0]} (as configured)"


async def test_a_unit_that_fails_its_checks(rig):
    card = rig.driver(
        (await rig.serve({1: Adam4018Plus([lambda: 25.0])})).url, [{"input": 0}], profile="adam-4118"
    )
    with pytest.raises(DeviceError):
        await card.connect()
    await card.close()
    found = await card.inspect("c0")
    assert found["registers"] == "04AC FFFF FFFF FFFF"
    assert "is 0x4018, expected 0x4118" in found["profile check"]


async def test_bits_refusals_and_the_last_address(rig):
    unit = Unit({65535: 0xFF90}, coils={3: 1})
    assert (await inspect(rig, unit, {"table": "coil", "address": 3}))["bit"] == "1"
    assert (await inspect(rig, unit, {"address": 7}))["refused"] == "exception 2 (illegal address)"
    found = await inspect(rig, unit, {"address": 65535})
    assert (found["int16"], found["int16, byte_order little"], "int32" in found) == ("-112", "-28417", False)
