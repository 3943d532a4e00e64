"""Decoding, addressing, writing, and mistakes in the keys."""

import re

import pytest

from rigdaq.acquisition.driver import DeviceError
from rigdaq_simulators.devices.modbus import Unit

NOWHERE = "rtu:///never/opened"


@pytest.mark.parametrize(
    ("words", "keys", "expected"),
    [
        ([0x41BB, 0x999A], {"type": "float32"}, 23.45),
        ([0x999A, 0x41BB], {"type": "float32", "word_order": "little"}, 23.45),
        ([0xBB41, 0x9A99], {"type": "float32", "byte_order": "little"}, 23.45),
        ([0x9A99, 0xBB41], {"type": "float32", "word_order": "little", "byte_order": "little"}, 23.45),
        ([0xFFFF], {"type": "int16"}, -1),
        ([0xFFFF], {}, 65535),
        ([0x0200], {"bit": 9}, 1),
        ([0xFFFF], {"bit": 9, "bad_values": [0xFFFF]}, "open sensor"),
        ([0x7FC0, 0], {"type": "float32"}, "not a number"),
        ([0xFFF0, 0, 0, 0], {"type": "float64"}, "not a number"),
        ([0x7FFF], {"type": "int16", "bad_values": [0x7FFF, 0x8000]}, "open sensor"),
        ([0x8000], {"type": "int16", "bad_values": [0x7FFF, 0x8000]}, "open sensor"),
        ([0x8001], {"type": "int16", "bad_values": [0x7FFF, -32768]}, -32767),
        ([0xC479, 0xF99A], {"type": "float32", "bad_values": [-999.9]}, "open sensor"),
    ],
)
async def test_decoding(rig, words, keys, expected):
    url = (await rig.serve({1: Unit({99: 7, **dict(enumerate(words, 100))})})).url
    card = await rig.connected(url, [{"address": 100, **keys}, {"address": 99}])
    assert await rig.read(card) == [pytest.approx(expected), 7]


async def test_a_hole_is_never_read(rig):
    unit = Unit({100: 1, 102: 2, 103: 3})
    card = await rig.connected((await rig.serve({1: unit})).url, [{"address": at} for at in (103, 100, 102)])
    unit.requests = 0
    assert await rig.read(card) == [3, 1, 2]
    assert unit.requests == 2


async def test_a_refused_read_is_split_once_and_merged_again_when_it_heals(rig):
    unit = Unit({at: at for at in range(8) if at != 5})
    card = await rig.connected((await rig.serve({1: unit})).url, [{"address": at} for at in range(8)])
    for requests in (7, 4):
        unit.requests = 0
        assert await rig.read(card) == [0, 1, 2, 3, 4, "refused", 6, 7]
        assert unit.requests == requests
    unit.holding[5] = 5
    for requests in (4, 1):
        unit.requests = 0
        assert await rig.read(card) == list(range(8))
        assert unit.requests == requests


async def test_a_busy_unit_is_not_split(rig):
    unit = Unit({0: 1, 1: 2})
    card = await rig.connected((await rig.serve({1: unit})).url, [{"address": 0}, {"address": 1}])
    unit.requests, unit.faults.exception = 0, 6
    assert await rig.read(card) == ["refused"] * 2
    assert unit.requests == 1


async def test_writes_round_and_never_wrap(rig):
    unit = Unit({0: 0, 1: 0, 2: 0})
    outputs = {"n": {"address": 0, "type": "int16"}, "f": {"address": 1, "type": "float32"}}
    card = await rig.connected((await rig.serve({1: unit})).url, outputs=outputs)
    await card.write("n", -2.6)
    await card.write("f", 23.45)
    for value in (32767.6, float("nan"), float("inf")):
        with pytest.raises(DeviceError, match="outside"):
            await card.write("n", value)
    assert unit.holding == {0: 0xFFFD, 1: 0x41BB, 2: 0x999A}
    assert await card.read_outputs() == {"n": -3, "f": 23.45}
    assert (card.outputs["n"].span, card.outputs["n"].step) == ((-32768, 32767), 1)
    unit.restart()
    assert await card.read_outputs() == {"n": 0, "f": 0}


async def test_outputs_that_cannot_be_read_back_still_show_a_dead_unit(rig, virtual_time):
    unit = Unit()
    card = await rig.connected((await rig.serve({1: unit})).url, outputs={"n": {"address": 0}})
    assert await card.read_outputs() == {}
    unit.faults.silent = True
    with pytest.raises(DeviceError, match="no answer"):
        await card.read_outputs()


async def test_a_manual_s_number_is_taken_as_written_with_a_warning(rig):
    warnings = []
    card = rig.driver(NOWHERE, [{"address": 40001}], report={"warn": lambda *said: warnings.append(said)})
    assert card.inputs["c0"].address == "unit 1 holding 40001"
    [(key, cause)] = warnings
    assert key == ("channels", "c0", "address")
    assert "40001 is usually 0" in cause


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"url": "127.0.0.1:502"}, "expected tcp://HOST:PORT"),
        ({"url": "rtu://dev/ttyUSB0"}, "expected tcp://HOST:PORT"),
        ({"url": "tcp://127.0.0.1:99999"}, "port must be"),
        ({"url": "tcp://127.0.0.1/3"}, "goes in unit_id"),
        ({"url": NOWHERE + "?baudrate=9600"}, 'unknown setting "baudrate"'),
        ({"url": NOWHERE + "?baud=0"}, "baud must be"),
        ({"url": NOWHERE + "?parity=X"}, "parity must be"),
        ({"url": NOWHERE + "?stopbits=3"}, "stopbits must be"),
        ({"unit_id": 0}, "devices.card.unit_id: 0 is the broadcast address"),
        ({"timeout": "1 h"}, "at most 30 s"),
        ({"profile": "adam4118"}, 'did you mean "adam-4118"'),
        ({"profile": "absent.toml"}, "absent.toml: No such file"),
        ({"channels": [{}]}, "give address, or input"),
        ({"channels": [{"input": 0}]}, 'channels.c0.input: "card" has no profile'),
        ({"channels": [{"input": 0, "address": 0}]}, "leave out address"),
        ({"channels": [{"input": 8}], "profile": "adam-4118"}, "the profile has inputs 0 to 7"),
        ({"channels": [{"input": 0, "range": "S"}], "profile": "adam-4118"}, "c0.range: there is no range"),
        ({"channels": [{"address": 400001}]}, "must be from 0 to 65535"),
        ({"channels": [{"address": 65535, "type": "int32"}]}, "runs past the last address"),
        ({"channels": [{"address": 0, "table": "coil", "type": "int16"}]}, "type does not apply"),
        ({"channels": [{"address": 0, "bit": 16}]}, "bits 0 to 15"),
        ({"channels": [{"address": 0, "bad_values": [3276.7]}]}, "c0.bad_values: a uint16 is never 3276.7"),
        ({"outputs": {"a": {"address": 0, "table": "input"}}}, "read-only"),
        ({"outputs": {"a": {"output": 0}}, "profile": "adam-4118"}, "the profile has no outputs"),
        ({"outputs": {"a": {"address": 0, "type": "int32"}, "b": {"address": 1}}}, 'also written by "a"'),
    ],
)
async def test_mistakes(rig, keys, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        rig.driver(**{"url": NOWHERE, **keys})


async def test_one_line_has_one_speed(rig):
    rig.driver(NOWHERE)
    rig.driver(NOWHERE + "?parity=n&baud=9600", unit_id=2)
    with pytest.raises(ValueError, match="with other settings"):
        rig.driver(NOWHERE + "?baud=19200", unit_id=3)
