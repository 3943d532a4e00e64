"""Each shipped profile against its simulator, and the manual's example of a user's own."""

import asyncio
import re
from pathlib import Path

import pytest

from rigdaq.acquisition.driver import DeviceError
from rigdaq.acquisition.frame import Quality
from rigdaq.loading import parse_bench
from rigdaq_drivers.modbus.catalogue import shipped_profiles
from rigdaq_simulators.devices import modbus as sim

DOCS = Path(__file__).parents[3] / "docs" / "devices"
NOWHERE = "rtu:///never/opened"
PROVISIONAL = {"adam-4018+", "adam-6018", "adam-4015", "adam-6015", "adam-4068", "pta8d08", "ee650"}
PROVISIONAL |= {"eurotherm-3200", "omron-e5cc", "labjack-t7", "riden-rd60xx"}
PT100_SPANS = [(-50, 150), (0, 100), (0, 200), (0, 400), (-200, 200)]


def steady(*values):
    return [lambda value=value: value for value in values]


async def connected(rig, unit, profile, inputs, outputs=None, **keys):
    channels = [{"input": name, **keys} for name in inputs]
    return await rig.connected((await rig.serve({1: unit})).url, channels, outputs, profile=profile)


@pytest.mark.parametrize(
    ("profile", "make", "size"),
    [
        ("adam-4018+", sim.Adam4018Plus, 8),
        ("ADAM-4018", sim.Adam4018Plus, 8),
        ("adam-6018", sim.Adam6018, 8),
        ("adam-4015", sim.Adam4015, 6),
        ("adam-6015", sim.Adam6015, 7),
        ("et-7018z", sim.Et7018z, 10),
        ("et-7015", sim.Et7015, 7),
    ],
)
async def test_temperatures_open_wires_and_rails(rig, profile, make, size):
    good = [20.0 + 10 * i for i in range(size - 3)]
    card = await connected(rig, make(steady(None, -273, 2000, *good)), profile, range(size))
    opened, under, over, *values = await rig.read(card)
    assert (opened, under) == ("open sensor", "out of range")
    assert over == ("open sensor" if profile.startswith("et") else "out of range")
    assert values == pytest.approx(good, abs=card.inputs["c0"].step / 2)
    with pytest.raises(ValueError, match=f"there is no input {size}"):
        rig.driver(NOWHERE, [{"input": size}], profile=profile)


@pytest.mark.parametrize(
    ("profile", "make", "register", "code", "span"),
    [("adam-4015", sim.Adam4015, 200, *pair) for pair in enumerate(PT100_SPANS, 0x20)]
    + [
        ("adam-6015", sim.Adam6015, 200, *pair)
        for pair in zip([0x3A4, 0x3A5, 0x3A6, 0x3A7, 0x3A2], PT100_SPANS, strict=True)
    ]
    + [
        ("et-7015", sim.Et7015, 427, *pair)
        for pair in [*enumerate([(-100, 100), (0, 100), (0, 200), (0, 600)], 0x20), (0x80, (-200, 600))]
    ],
)
async def test_each_pt100_range_from_end_to_end(rig, profile, make, register, code, span):
    low, high = span
    unit = make(steady(low + 0.5, high - 0.5, low, high))
    unit.holding.update({register + i: code for i in range(4)})
    card = await connected(rig, unit, profile, range(4), range=f"{low}..{high}")
    for unit.coil_table[631] in (0, 1):  # an ET-7000's two formats
        *values, bottom, top = await rig.recover(card)
        assert values == pytest.approx([low + 0.5, high - 0.5], abs=0.01)
        assert {bottom, top} <= {"out of range", "open sensor"}


@pytest.mark.parametrize("engineering", [0, 1])
async def test_an_et_7018z_reads_below_zero(rig, engineering):
    unit = sim.Et7018z(steady(-269.0, -270.0))
    unit.coil_table[631] = engineering
    assert await rig.read(await connected(rig, unit, "et-7018z", [0, 1])) == [
        pytest.approx(-269, abs=0.021),
        "out of range",
    ]


@pytest.mark.parametrize(
    ("profile", "make", "holding", "coils", "message"),
    [
        ("adam-4118", sim.Adam4018Plus, {}, {}, 'expected 0x4118; this unit needs profile = "adam-4018+"'),
        ("adam-6015", sim.Adam4118, {}, {}, 'this unit needs profile = "adam-4118"'),
        ("et-7015", sim.Et7018z, {}, {}, 'this unit needs profile = "et-7018z"'),
        ("et-7018z", sim.Et7018z, {428: 5}, {}, "input 1 (holding 428) is ±2.5 V (0x0005), expected K"),
        ("et-7018z", sim.Et7018z, {}, {596: 0}, "input 1 (coil 596) is disabled"),
        ("et-7018z", sim.Et7018z, {}, {627: 0}, "cold-junction compensation (coil 627) is 0"),
        ("et-7015", sim.Et7015, {428: 0x20}, {}, "is -100 to 100 °C (0x0020), expected -200 to 600 °C"),
        ("adam-4015", sim.Adam4118, {}, {}, "is 0x000F, expected -50 to 150 °C"),
    ],
)
async def test_a_mismatch_is_refused_by_name(rig, profile, make, holding, coils, message):
    unit = make([])
    unit.holding.update(holding)
    unit.coil_table.update(coils)
    with pytest.raises(DeviceError, match=re.escape(message)) as failure:
        await connected(rig, unit, profile, [1])
    assert failure.value.quality == Quality.MISMATCH


async def test_a_pta8d08_cannot_tell_an_open_wire(rig):
    card = await connected(rig, sim.Pta8d08(steady(100, None, 300)), "pta8d08", [0, "r0", 1, "r1", 2])
    assert await rig.read(card) == [*map(pytest.approx, [100, 138.5, 97.7, 137.6]), "out of range"]


@pytest.mark.parametrize(
    ("profile", "make", "coil"), [("adam-4068", sim.Adam4068, 21), ("et-7018z", sim.Et7018z, 5)]
)
async def test_relays(rig, profile, make, coil):
    unit = make()
    card = await connected(rig, unit, profile, [], {"a": {"output": 0}, "b": {"output": 5}})
    await card.arm_watchdog({"a": 0, "b": 0})
    await card.write("b", 1)
    assert (await card.read_outputs(), unit.coil_table[coil]) == ({"a": 0, "b": 1}, 1)


@pytest.mark.parametrize(
    ("profile", "unit", "others"),
    [
        (
            "sdm120",
            sim.Sdm120(*steady(230, 80, 9200, 70.5)),
            {"apparent_power": (18400, "VA"), "energy": (70.5, "kWh"), "total_energy": (70.5, "kWh")},
        ),
        ("pzem-016", sim.Pzem016(*steady(230, 80, 9200, 70.5)), {"energy": (70.5, "kWh")}),
        (
            "sdm630",
            sim.Sdm630(
                [sim.Phase(*steady(*values)) for values in [(230, 80, 9200), (231, 2, 400), (232, 3, 600)]]
            ),
            {
                "voltage2": (231, "V"),
                "current3": (3, "A"),
                "power2": (400, "W"),
                "total_power": (10200, "W"),
                "apparent_power": (18400, "VA"),
            },
        ),
    ],
)
async def test_meters(rig, profile, unit, others):
    expected = {
        "voltage": (230, "V"),
        "current": (80, "A"),
        "power": (9200, "W"),
        "frequency": (50, "Hz"),
        "power_factor": (0.5, ""),
    } | others
    meter = await connected(rig, unit, profile, expected)
    assert await rig.read(meter) == pytest.approx([value for value, _ in expected.values()])
    assert [terminal.unit for terminal in meter.inputs.values()] == [unit for _, unit in expected.values()]


async def test_a_pzem_is_not_believed_while_it_warms_up(rig, virtual_time):
    volts = 230.0
    meter = await connected(rig, sim.Pzem016(lambda: volts, lambda: 1), "pzem-016", ["voltage"])
    assert await rig.recover(meter) == [230]  # connecting again is no reason to wait
    volts = 60.0
    with pytest.raises(DeviceError, match="no answer"):
        await meter.read()
    volts = 100.0
    seen = []
    for _ in range(7):
        seen += await rig.recover(meter)
        await asyncio.sleep(1.1)
    assert seen == ["stale"] * 5 + [100] * 2


@pytest.mark.parametrize("profile", shipped_profiles())
def test_provisional_profiles_say_so_in_check_and_in_the_manual(profile):
    text = f'[rig]\nname = "r"\n[devices.d]\ndriver = "modbus"\nurl = "{NOWHERE}"\nprofile = "{profile}"'
    warned = any(
        f'devices.d.profile: "{profile}" is provisional' in line for line in parse_bench(text).warnings
    )
    (row,) = re.findall(
        rf"^\| `{re.escape(profile)}`[^|]*", (DOCS / "modbus.md").read_text("utf-8"), re.MULTILINE
    )
    assert warned == ("provisional" in row) == (profile in PROVISIONAL)


async def test_the_manual_s_recorder(rig, tmp_path):
    profile, tables, every_key, *_ = re.findall(
        r"```toml\n(.*?)```", (DOCS / "modbus-profiles.md").read_text("utf-8"), re.DOTALL
    )
    (tmp_path / "recorder.toml").write_text(profile, "utf-8")
    recorder = sim.Unit(input=dict.fromkeys(range(100, 118), 0) | {100: -125, 117: 0x8000})
    tables = tables.replace("tcp://192.0.2.20:502", (await rig.serve({1: recorder})).url)
    assert "127.0.0.1" in tables
    bench = parse_bench(f'[rig]\nname = "r"\n{tables}', tmp_path / "rig.toml", live=True)
    rig.opened.append(bench.drivers["recorder"])
    assert await rig.recover(bench.drivers["recorder"]) == [-12.5, "open sensor"]
    assert any("provisional" in line for line in bench.warnings)
    (tmp_path / "all.toml").write_text(every_key, "utf-8")
    assert rig.driver(NOWHERE, [{"input": 7}], profile="all.toml", folder=tmp_path).inputs["c0"].unit == "°C"
