"""The driver against scripts of exact bytes, with no simulator."""

import asyncio
from contextlib import asynccontextmanager

import pytest

from rigdaq.acquisition.driver import DeviceError
from rigdaq.acquisition.frame import Quality
from rigdaq_simulators.devices.modbus.wire import checksum

RELAYS = ("01 01 00 00 00 08 3D CC", "01 01 01 41 91 B8")


@asynccontextmanager
async def scripted(script, scheme="rtu+tcp"):
    heard = []

    class Device(asyncio.Protocol):
        def connection_made(self, transport):
            self.transport = transport

        def data_received(self, data):
            heard.append(data.hex(" ").upper())
            self.transport.write(bytes.fromhex(dict(script).get(heard[-1], "")))

    server = await asyncio.get_running_loop().create_server(Device, "127.0.0.1", 0)
    try:
        yield f"{scheme}://127.0.0.1:{server.sockets[0].getsockname()[1]}"
    finally:
        server.close()
    assert heard == [request for request, _ in script]


async def test_adam_4118(rig):
    script = [
        ("01 03 00 D2 00 01 24 33", "01 03 02 41 18 88 1E"),
        ("01 03 00 C8 00 02 45 F5", "01 03 04 00 0F 00 0F 8A 34"),
        ("01 01 00 C8 00 02 3C 35", "01 01 01 02 D0 49"),
        ("01 03 00 00 00 02 C4 0B", "01 03 04 04 AC FF FF 3A 92"),
    ]
    async with scripted(script) as url:
        card = await rig.connected(url, [{"input": 0}, {"input": 1}], profile="adam-4118")
        assert await rig.read(card) == [pytest.approx(25.00, abs=0.005), "open sensor"]


async def test_waveshare_relay(rig):
    on, off = "01 05 00 00 FF 00 8C 3A", "01 05 00 00 00 00 CD CA"
    async with scripted([RELAYS, RELAYS, (on, on), (off, "01 85 03 02 91")]) as url:
        outputs = {"a": {"output": 0}, "g": {"output": 6}, "h": {"output": 7}}
        relay = await rig.connected(url, outputs=outputs, profile="waveshare-relay")
        assert await relay.read_outputs() == {"a": 1, "g": 1, "h": 0}
        await relay.write("a", 1)
        with pytest.raises(DeviceError, match=r"coil 0 to 0: exception 3 \(illegal value\)") as failure:
            await relay.write("a", 0)
        assert failure.value.quality == Quality.REFUSED


async def test_waveshare_analog_out(rig):
    one, five = "01 06 00 00 03 E8 89 74", "01 06 00 00 13 88 84 9C"
    probe = ("01 03 00 00 00 01 84 0A", "01 03 02 00 00 B8 44")
    async with scripted([probe, (one, one), (five, five)]) as url:
        card = await rig.connected(url, outputs={"v": {"output": 0}}, profile="waveshare-ao-8ch")
        await card.write("v", 1)
        await card.write("v", 5)
        with pytest.raises(DeviceError, match="outside the output's span"):
            await card.write("v", 10.001)


async def test_waveshare_analog_in(rig):
    script = [
        ("01 03 10 00 00 01 80 CA", "01 03 02 00 02 39 85"),
        ("01 04 00 00 00 01 31 CA", "01 04 02 2E E0 A5 18"),
    ]
    async with scripted(script) as url:
        assert await rig.read(await rig.connected(url, [{"input": 0}], profile="waveshare-ai-8ch")) == [12]


@pytest.mark.parametrize(
    ("unit", "channels", "asked", "reply", "values"),
    [
        pytest.param(
            1,
            [{"table": "input", "address": 0, "type": "float32"}],
            "01 04 00 00 00 02 71 CB",
            "01 04 04 43 66 33 34 1B 38",
            [230.2],
            id="SDM120",
        ),
        pytest.param(
            65,
            [{"address": 0x03EA, "type": "float32", "word_order": "little"}],
            "41 03 03 EA 00 02 EB 7B",
            "41 03 04 38 5F 41 D5 77 4A",
            [26.6525],
            id="EE650",
        ),
        pytest.param(
            1,
            [{"address": 0, "type": "int16"}, {"address": 1, "type": "int16"}],
            "01 03 00 00 00 02 C4 0B",
            "01 03 04 01 2A FF 90 9B 9B",
            [298, -112],
            id="PTA8D08",
        ),
        pytest.param(
            1,
            [{"table": "input", "address": at} for at in (0, 7, 8, 9)]
            + [
                {"table": "input", "address": at, "type": "uint32", "word_order": "little"}
                for at in (1, 3, 5)
            ],
            "01 04 00 00 00 0A 70 0D",
            "01 04 14 08 C5 00 6C 00 00 00 F2 00 00 18 3D 00 00 01 F4 00 64 00 00 53 8E",
            [2245, 500, 100, 0, 108, 242, 6205],
            id="PZEM-016",
        ),
    ],
)
async def test_raw_registers(rig, unit, channels, asked, reply, values):
    async with scripted([(asked, reply)] * 2) as url:
        assert await rig.read(await rig.connected(url, channels, unit_id=unit)) == pytest.approx(values)


async def test_tcp_framing(rig):
    write = "00 03 00 00 00 06 01 06 00 00 40 00"
    script = [
        ("00 01 00 00 00 06 01 03 00 00 00 01", "00 01 00 00 00 05 01 03 02 00 00"),
        ("00 02 00 00 00 06 01 04 00 00 00 01", "00 02 00 00 00 05 01 04 02 02 55"),
        (write, write),
    ]
    async with scripted(script, "tcp") as url:
        card = await rig.connected(url, [{"table": "input", "address": 0}], {"v": {"address": 0}})
        assert await rig.read(card) == [0x0255]
        await card.write("v", 0x4000)


async def test_et_7026(rig):
    exchanges = [
        ("03 02 2F 00 01", "03 02 70 26"),  # model
        ("01 02 53 00 01", "01 01 01"),  # input enabled
        ("03 01 AB 00 01", "03 02 00 08"),  # input range
        ("03 01 CB 00 01", "03 02 00 32"),  # output range
        ("01 02 77 00 01", "01 01 00"),  # hex format
        ("04 00 00 00 01", "04 02 02 55"),
        ("03 01 68 00 01", "03 02 00 00"),  # power-on value
        ("03 01 88 00 01", "03 02 00 00"),  # safe value
        ("03 02 2D 00 01", "03 02 00 00"),  # time-out
        ("06 02 2D 00 05", "06 02 2D 00 05"),
        ("03 02 2D 00 01", "03 02 00 05"),
        ("06 00 00 40 00", "06 00 00 40 00"),
    ]
    script = [
        tuple(f"00 {number:02X} 00 00 00 {len(pdu.split()) + 1:02X} 01 {pdu}" for pdu in exchange)
        for number, exchange in enumerate(exchanges, 1)
    ]
    async with scripted(script, "tcp") as url:
        card = await rig.connected(
            url, [{"input": 0}], {"v": {"output": 0}}, profile="et-7026", watchdog="5 s"
        )
        assert await rig.read(card) == [pytest.approx(0.1822, abs=0.0001)]
        await card.arm_watchdog({"v": 0})
        await card.write("v", 5)


def rtu(*bodies):
    """For the exchanges at connect, of which no frames are published."""
    return tuple((bytes.fromhex(body) + checksum(bytes.fromhex(body))).hex(" ").upper() for body in bodies)


PZEM = "01 04 00 00 00 0A 70 0D", "01 04 14 08 C5 00 6C 00 00 00 F2 00 00 18 3D 00 00 01 F4 00 64 00 00 53 8E"


@pytest.mark.parametrize(
    ("profile", "exchange", "values"),
    [
        ("sdm120", ("01 04 00 00 00 02 71 CB", "01 04 04 43 66 33 34 1B 38"), {"voltage": 230.2}),
        ("sdm630", ("01 04 00 06 00 02 91 CA", "01 04 04 40 90 00 00 EE 69"), {"current": 4.5}),
        (
            "pzem-016",
            PZEM,
            {
                "voltage": 224.5,
                "current": 0.108,
                "power": 24.2,
                "energy": 6.205,
                "frequency": 50,
                "power_factor": 1,
            },
        ),
        ("pzem-016", PZEM, {"power": 24.2}),
        ("ee650", ("41 03 03 EA 00 02 EB 7B", "41 03 04 38 5F 41 D5 77 4A"), {"temperature": 26.6525}),
        ("ee650", ("41 03 04 10 00 02 CA 3E", "41 03 04 00 00 40 60 8A 1F"), {"velocity": 3.5}),
        ("pta8d08", ("01 03 00 00 00 02 C4 0B", "01 03 04 01 2A FF 90 9B 9B"), {0: 29.8, 1: -11.2}),
        ("pta8d08", ("01 03 00 20 00 01 85 C0", "01 03 02 04 5C BA BD"), {"r0": 111.6}),
    ],
)
async def test_named_inputs(rig, profile, exchange, values):
    async with scripted([exchange] * 2) as url:
        device = await rig.connected(url, [{"input": name} for name in values], profile=profile)
        assert await rig.read(device) == pytest.approx(list(values.values()))


async def test_adam_4015(rig):
    script = [
        rtu("01 03 00 C8 00 01", "01 03 02 00 20"),
        rtu("01 01 00 C8 00 01", "01 01 01 00"),
        ("01 03 00 00 00 01 84 0A", "01 03 02 60 00 90 44"),
    ]
    async with scripted(script) as url:
        card = await rig.connected(url, [{"input": 0}], profile="adam-4015")
        assert await rig.read(card) == [pytest.approx(25.00, abs=0.005)]


async def test_a_real_adam_4118_s_registers(rig):
    script = [
        ("01 03 00 D2 00 01 24 33", "01 03 02 41 18 88 1E"),
        rtu("01 03 00 C8 00 08", "01 03 10" + " 00 10" * 8),
        rtu("01 01 00 C8 00 08", "01 01 01 00"),
        ("01 03 00 00 00 08 44 0C", "01 03 10 37 09 37 3D 84 2E FF FF FF FF 84 C2 A0 83 9C 8E 1E BF"),
    ]
    async with scripted(script) as url:
        card = await rig.connected(url, [{"input": i, "range": "T"} for i in (0, 3, 7)], profile="adam-4118")
        assert (await rig.read(card))[:2] == [pytest.approx(7.49, abs=0.005), "out of range"]


async def test_et_7018z(rig):
    exchanges = [
        ("01 02 73 00 01", "01 01 01"),  # cold junction
        ("03 02 2F 00 01", "03 02 70 18"),  # model
        ("01 02 53 00 01", "01 01 01"),  # enabled
        ("03 01 AB 00 01", "03 02 00 0F"),  # type K
        ("01 02 77 00 01", "01 01 00"),  # hex format
        ("04 00 00 00 01", "04 02 02 55"),
    ]
    script = [
        tuple(f"00 {number:02X} 00 00 00 {len(pdu.split()) + 1:02X} 01 {pdu}" for pdu in exchange)
        for number, exchange in enumerate(exchanges, 1)
    ]
    async with scripted(script, "tcp") as url:
        card = await rig.connected(url, [{"input": 0}], profile="et-7018z")
        assert await rig.read(card) == [pytest.approx(25.00, abs=0.005)]


@pytest.mark.parametrize(
    ("time", "flash"), [("0.7 s", "01 05 02 00 00 07 8D B0"), ("5 s", "01 05 02 00 00 32 4D A7")]
)
async def test_the_waveshare_relay_s_flash(rig, time, flash):
    off = "01 05 00 00 00 00 CD CA"
    async with scripted([RELAYS, (flash, flash), RELAYS, (flash, flash), (off, off)]) as url:
        outputs = {"a": {"output": 0}, "h": {"output": 7}}
        relay = await rig.connected(
            url, (), outputs, report={"period": 0.2}, profile="waveshare-relay", watchdog=time
        )
        await relay.arm_watchdog({"a": 0, "h": 0})
        await relay.write("a", 1)
        await relay.read_outputs()
        await relay.write("a", 0)
