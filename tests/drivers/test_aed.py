import asyncio
from contextlib import asynccontextmanager

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rigdaq.acquisition.driver import DeviceError
from rigdaq.acquisition.frame import Quality
from rigdaq.base.errors import InputError
from rigdaq.testing.conformance import DriverConformance, Specimen
from rigdaq_simulators.devices.aed import Aed, AedBus
from rigdaq_simulators.devices.stream import Faults, Reply, serve_pty
from tests.support.hbm import CUT_OR_SHIFTED, RANDOM, Script, all_bad, in_virtual_time, linked, load, read


def device(name="cell", keys="", signals=("gross",)):
    tables = f'[devices.{name}]\ndriver = "aed"\nurl = "URL"\nrated_load = "50 kg"\n{keys}\n'
    return tables + "".join(f'[channels.{name}_{s}]\ndevice = "{name}"\ninput = "{s}"\n' for s in signals)


BOTH = device(signals=("gross", "net"))
BUS = device("a", "address = 1") + device("b", "address = 2")
DIALOGUE = [
    (b"", None),
    (b"STP", None),
    (b"IDN?", b"HBM,PW4 MCR2 2kg ,70820 ,P52\r\n"),
    (b"COF?", b"011\r\n"),
    (b"TEX?", b"172\r\n"),
    (b"ICR?", b"2\r\n"),
    (b"NOV?", b" 0000000\r\n"),
    (b"TAS1", b"0\r\n"),
    (b"MSV?", b" 0500000,008\r\n"),
    (b"TAS?", b"1\r\n"),
]


def two_units():
    return Aed(lambda: 10, 50, address=1), Aed(lambda: 20, 50, address=2, acknowledges=False)


@in_virtual_time
async def test_the_whole_dialogue_byte_for_byte():
    script = Script(DIALOGUE, b";")
    async with linked(script, device()) as (link,):
        assert await read(link) == [25]
        assert script.heard == [request for request, _ in DIALOGUE]


@pytest.mark.parametrize(
    ("nov", "reply", "expected"),
    [
        (b" 0100000", b" 0008984,000\r\n", 4.492),
        (b" 0000000", b"-1001500,000\r\n", -50.075),
        (b" 0000000", b" 0500000,249\r\n", 25),  # net overflow and the model's own bits
        (b" 0000000", b" 1599999,002\r\n", Quality.OVERLOAD),
        (b" 0000000", b" 1250000,012\r\n", Quality.OVERLOAD),
        (b" 0000000", b" 0500000,256\r\n", Quality.GARBLED),
        # The other output formats, as from a unit that has restarted.
        (b" 0000000", b" 0008984\r\n", Quality.GARBLED),
        (b" 0000000", b"-1001500,25,000\r\n", Quality.GARBLED),
        (b" 0000000", bytes.fromhex("27 10 00 08 0D 0A"), Quality.GARBLED),
        (b" 0000000", bytes.fromhex("FF 38 00 00 0D 0A"), Quality.GARBLED),
    ],
)
@in_virtual_time
async def test_values(nov, reply, expected):
    async with linked(Script([*DIALOGUE, (b"NOV?", nov + b"\r\n"), (b"MSV?", reply)], b";"), device()) as (
        link,
    ):
        assert await read(link) == [expected]


@pytest.mark.parametrize(
    ("command", "reply", "cause"),
    [
        (b"IDN?", b"HBM,WE2107,1234567,P71\r\n", "is not an AED.*WE2107"),
        (b"COF?", b"009\r\n", "did not take COF11; it has 9"),
    ],
)
@in_virtual_time
async def test_connecting_fails_with_the_cause(command, reply, cause):
    async with linked(Script([*DIALOGUE, (command, reply)], b";"), device()) as (link,):
        with pytest.raises(DeviceError, match=cause):
            await link.driver.connect()


@in_virtual_time
async def test_the_identity_in_the_ad104s_manual_is_accepted():
    replies = [
        (b"IDN?", b'HBM, "AED104","1234", P20\r\n'),
        (b"NOV?", b" 0000000\r\n"),
        (b"MSV?", b" 0500000,000\r\n"),
    ]
    async with linked(Script([*DIALOGUE, *replies], b";"), device()) as (link,):
        assert await read(link) == [25]


@pytest.mark.parametrize("acknowledges", [True, False])
@in_virtual_time
async def test_gross_and_net_leave_the_tare_and_the_saved_settings_alone(acknowledges):
    unit = Aed(lambda: 30, 50, acknowledges=acknowledges)
    unit.saved |= {"TAV": 2000, "NOV": 10000, "COF": 8, "TEX": 59, "ICR": 7}
    unit.restart()
    saved = dict(unit.saved)
    async with linked(unit, BOTH) as (link,):
        assert [await read(link) for _ in range(3)] == [[30, 20]] * 3
        assert unit.settings["TAV"] == 2000 and unit.saved == saved


@in_virtual_time
async def test_overloads():
    unit = Aed(lambda: 50, 50)
    unit.settings["TAV"] = -700_000
    async with linked(unit, BOTH) as (link,):
        assert await read(link) == [50, Quality.OVERLOAD]
        unit.load = lambda: -70
        assert await read(link) == [Quality.OVERLOAD] * 2
        unit.load = lambda: 5
        assert await read(link) == [5, 40]


@in_virtual_time
async def test_a_tare_from_elsewhere_does_not_turn_gross_into_net():
    unit = Aed(lambda: 30, 50)
    async with linked(unit, device()) as (link,):
        assert await read(link) == [30]
        unit.answer(b"TAR")
        assert await read(link) == [30]


@in_virtual_time
async def test_the_slowest_rate_is_waited_for():
    async with linked(Aed(lambda: 30, 50), device(keys='rate = "1 Hz"')) as (link,):
        assert await read(link) == [30]


@in_virtual_time
async def test_a_dead_or_restarted_unit_leaves_its_neighbour_alone():
    first, second = two_units()
    async with linked(AedBus([first, second]), BUS) as links:

        async def both():
            return await asyncio.gather(*map(read, links))

        assert await both() == [[10], [20]]
        first.faults.silent = True
        for _ in range(2):
            assert await both() == [[Quality.TIMEOUT], [20]]
        first.faults.silent = False
        assert await both() == [[10], [20]]
        second.restart()
        assert await both() == [[10], [Quality.GARBLED]]
        assert await both() == [[10], [20]]


@settings(max_examples=40)
@given(st.floats(0.3, 1.5))
@in_virtual_time
async def test_a_late_value_is_never_taken_for_the_neighbours(delay):
    first, second = two_units()
    async with linked(AedBus([first, second]), BUS) as (a, b):
        assert [await read(a), await read(b)] == [[10], [20]]
        first.faults.delay = delay
        assert await read(a) == [Quality.TIMEOUT]
        first.faults.delay = 0
        readings = [await read(b) for _ in range(5)]
        assert all(all_bad(reading) or reading == [20] for reading in readings) and readings[-1] == [20]


@in_virtual_time
async def test_a_unit_that_streams_from_power_up_is_stopped_and_drained():
    script = Script(
        [*DIALOGUE, (b"", Reply(b" 0000001\r\n 00", 0.04)), (b"STP", Reply(b"00002\r\n", 0.04))], b";"
    )
    async with linked(script, device()) as (link,):
        assert await read(link) == [25]


async def test_a_bus_comes_back_after_its_adapter_is_plugged_in_again(tmp_path):
    bus, servers = AedBus(two_units()), []

    async def plug_in(instrument):
        servers.append(await serve_pty(instrument, tmp_path / "ttyUSB0"))
        return servers[-1]

    async def until_both_read(links):
        async with asyncio.timeout(30):
            while await asyncio.gather(*map(read, links)) != [[10], [20]]:
                await asyncio.sleep(0.05)

    async with linked(bus, BUS, plug_in) as links:
        await until_both_read(links)
        await servers[0].close()
        assert await asyncio.gather(*map(read, links)) == [[Quality.OFFLINE]] * 2
        await plug_in(bus)
        await until_both_read(links)
    await servers[1].close()


@settings(max_examples=40)
@given(CUT_OR_SHIFTED | RANDOM, st.booleans())
@in_virtual_time
async def test_damaged_replies_are_bad_readings_and_it_recovers(damage, while_connecting):
    unit = Aed(lambda: 30, 50)
    async with linked(unit, device()) as (link,):
        if not while_connecting:
            await link.open()
        unit.faults.rewrite = lambda reply: damage(reply) if while_connecting or b"," in reply else reply
        assert all_bad(await read(link))
        unit.faults = Faults()
        assert await read(link) == [30]


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        (device().replace('"50 kg"', "50"), "rated_load: needs a unit"),
        (device().replace("50 kg", "0 kg"), "rated_load: must be more than zero"),
        (device(keys='rate = "10 Hz"'), "rate: must be one of 1, 2, 3, 6, 12, 25, 50, 100 Hz"),
        (device(keys="address = 98"), "cell.address"),
        (device(signals=["tare"]), "cell_tare.input"),
        (device("a") + device("b", "address = 2"), "b.url: .*each needs an address"),
        (device("a", "address = 2") + device("b", "address = 2"), 'b.address: "a" has this address too'),
        (BUS.replace("URL", "URL?baud=19200", 1), "b.url: .*other settings"),
    ],
)
def test_mistakes_in_the_rig_file(tables, cause):
    with pytest.raises(InputError, match=cause):
        load(tables.replace("URL", "serial:///dev/ttyUSB0"))


def test_a_bus_too_full_for_the_period_is_a_warning():
    def warnings(count):
        tables = "".join(device(f"cell{n}", f"address = {n}") for n in range(count))
        return load(tables.replace("URL", "serial:///dev/ttyUSB0")).warnings

    assert not warnings(7)
    assert "too long for a period of 1 s" in str(warnings(8))


class TestAed(DriverConformance):
    @asynccontextmanager
    async def specimen(self):
        first, second = two_units()
        first.settings["TAV"] = 80_000
        server = await serve_pty(AedBus([first, second]))
        tables = (
            device(keys="address = 1", signals=("gross", "net")).replace("URL", server.url) + 'unit = "g"'
        )
        try:
            yield Specimen(
                tables,
                {"cell_gross": 10, "cell_net": 6000},
                lambda silent: setattr(first.faults, "silent", silent),
            )
        finally:
            await server.close()
