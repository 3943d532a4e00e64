"""Each shipped profile against its wire-level simulator. The fast clock lets every pause keep its true length."""

import asyncio
import functools
from contextlib import asynccontextmanager

import pytest

from rigdaq.loading import parse_bench
from rigdaq.simulation.fast_clock import FastClock
from rigdaq.testing.conformance import DriverConformance, Specimen
from rigdaq_simulators.devices.stream import serve_pty, serve_tcp
from rigdaq_simulators.devices.text import scpi_supplies as scpi
from rigdaq_simulators.devices.text.alicat import Alicat
from rigdaq_simulators.devices.text.baths import Huber, Julabo, Lauda
from rigdaq_simulators.devices.text.serial_supplies import Genesys, Korad
from rigdaq_simulators.devices.text.tclab import TcLab

SUPPLIES = {  # and the channel in use
    "rigol-dp800": (scpi.RigolDp800, 2),
    "siglent-spd": (scpi.SiglentSpd, 2),
    "aim-tti": (scpi.AimTti, 2),
    "keysight-e36xx": (scpi.KeysightE36xx, 2),
    "keysight-n6700": (scpi.KeysightN6700, 2),
    "rs-hmp": (scpi.RsHmp, 2),
    "korad": (Korad, 1),
    "tdk-genesys": (Genesys, 1),
}
BATHS = {"julabo": Julabo, "huber": Huber, "lauda": Lauda}
each_supply = pytest.mark.parametrize("profile", SUPPLIES)
each_bath = pytest.mark.parametrize("profile", BATHS)


def tables(profile, url):
    text = f'[devices.x]\ndriver = "text"\nurl = "{url}"\nprofile = "{profile}"\n'
    if profile == "huber":  # its watchdog is unconfirmed, so it must be asked for
        text += 'watchdog = "10 s"\n'
    if profile in SUPPLIES:
        channel = 6 if profile == "tdk-genesys" else SUPPLIES[profile][1]  # the Genesys's is its address
        text += f'channel = {channel}\ncurrent_limit = "2 A"\n'
        inputs, output, safe = ("voltage", "current", "power"), "voltage", 0
    elif profile in BATHS:
        inputs, output, safe = ("bath",), "setpoint", 20
    elif profile == "alicat":
        inputs, output, safe = ("mass_flow",), "setpoint", 0
    else:
        inputs, output, safe = ("t1", "t2"), "q1", 0
    for name in inputs:
        text += f'[channels.{name}]\ndevice = "x"\ninput = "{name}"\n'
    return (
        text
        + f'[outputs.out]\ndevice = "x"\noutput = "{output}"\nrange = [0, 30]\nsafe = {safe}\nheater = false\n'
    )


def left_running(profile):
    """The instrument as somebody left it, and what it then reads."""
    if profile in SUPPLIES:
        model, channel = SUPPLIES[profile]
        supply = model(ohms=10)
        output = supply.outputs[channel]
        output.set_volts, output.set_amps, output.on = 5.0, 1.0, True
        if profile == "rs-hmp":
            supply.general = supply.enabled[str(channel)] = True
        return supply, {"voltage": 5.0, "current": 0.5, "power": 2.5}
    if profile in BATHS:
        return BATHS[profile](lambda: -12.25), {"bath": -12.25}
    if profile == "alicat":
        controller = Alicat()
        controller.setpoint = 78.95
        return controller, {"mass_flow": 78.95}
    return TcLab(lambda: 31.5, lambda: 24.25), {"t1": 31.5, "t2": 24.25}


@pytest.mark.parametrize("profile", [*SUPPLIES, *BATHS, "alicat", "tclab"])
class TestConformance(DriverConformance):
    @pytest.fixture(autouse=True)
    def _choose(self, profile, monkeypatch):
        self.profile = profile
        monkeypatch.setattr(asyncio, "run", lambda main: FastClock().run(lambda: main))

    @asynccontextmanager
    async def specimen(self):
        instrument, expected = left_running(self.profile)
        server = await (serve_pty if self.profile in ("korad", "tdk-genesys", "tclab") else serve_tcp)(
            instrument
        )
        try:
            silence = functools.partial(setattr, instrument.faults, "silent")
            yield Specimen(tables(self.profile, server.url), expected, silence, settings={"out": 12.5})
        finally:
            await server.close()


def on_the_fast_clock(test):
    @functools.wraps(test)
    def run(**arguments):
        FastClock().run(lambda: test(**arguments))

    return run


@asynccontextmanager
async def connected(profile):
    instrument, _ = left_running(profile)
    server = await serve_tcp(instrument)
    driver = parse_bench(f'[rig]\nname = "bench"\n{tables(profile, server.url)}', live=True).drivers["x"]
    try:
        await driver.connect()
        yield instrument, driver
    finally:
        await driver.close()
        await server.close()
    assert (instrument.lost, instrument.rejected) == ([], [])


async def tick(driver):
    """What the device says is wrong, after the calls that the daemon makes each period."""
    await driver.read()
    await driver.read_outputs()
    return " ".join(driver.setup.conditions.standing)


async def reads_back(driver, value):
    return (await driver.read_outputs())["out"] == pytest.approx(value, abs=0.01)


@on_the_fast_clock
async def test_a_genesys_is_told_to_stay_off_after_a_power_cut():
    async with connected("tdk-genesys") as (supply, driver):
        assert supply.restarts_by_itself  # a probe changes nothing
        await driver.write("out", 5)
        assert not supply.restarts_by_itself


@each_supply
@on_the_fast_clock
async def test_a_supply_is_safe_only_when_off_and_at_zero(profile):
    async with connected(profile) as (supply, driver):
        output = supply.outputs[SUPPLIES[profile][1]]
        await driver.write("out", 12.3456)
        assert await reads_back(driver, 12.3456)
        assert (output.volts, output.set_amps) == (pytest.approx(12.3456, abs=0.01), 2)
        await driver.write("out", 0)
        assert await reads_back(driver, 0)
        assert (output.on, output.set_volts) == (False, 0)
        output.set_volts = 5
        assert not await reads_back(driver, 0)
        output.set_volts, output.on = 0, True
        if profile == "rs-hmp":
            supply.general = supply.enabled["2"] = True
        assert not await reads_back(driver, 0)
        await driver.write("out", 0)
        assert await reads_back(driver, 0)
        assert not any(other.on or other.set_volts for other in supply.outputs.values())


@each_supply
@on_the_fast_clock
async def test_the_current_limit_is_reported_until_it_has_passed(profile):
    async with connected(profile) as (_, driver):
        await driver.write("out", 25)
        assert "current limit" in await tick(driver)
        assert list((await driver.read()).values) == pytest.approx([20, 2, 40])
        await driver.write("out", 10)
        assert await tick(driver) == ""


@on_the_fast_clock
async def test_another_channel_chosen_on_an_hmps_panel_is_left_alone():
    async with connected("rs-hmp") as (supply, driver):
        supply.selected = "1"
        await driver.write("out", 7)
        supply.selected = "1"
        assert (await driver.read()).values[0] == 7
        assert supply.outputs[1].set_volts == 0


@each_bath
@on_the_fast_clock
async def test_a_bath_is_started_and_its_alarm_is_reported(profile):
    async with connected(profile) as (bath, driver):
        await driver.write("out", 25.456)
        assert await tick(driver) == ""
        assert bath.running and bath.setpoint == pytest.approx(25.46)
        bath.low_level = True
        assert await tick(driver) != ""
        bath.low_level = False
        assert await tick(driver) == ""


@on_the_fast_clock
async def test_a_julabo_in_manual_mode_does_not_seem_to_obey():
    async with connected("julabo") as (bath, driver):
        bath.remote = False
        await driver.write("out", 25)
        assert not await reads_back(driver, 25)
        assert "manual mode" in await tick(driver)


@pytest.mark.parametrize("profile", ["keysight-n6700", "huber", "lauda"])
@on_the_fast_clock
async def test_a_watchdog_is_armed_is_fed_and_bites(profile):
    async with connected(profile) as (instrument, driver):

        def working():
            return instrument.running if profile in BATHS else instrument.outputs[2].live

        assert instrument.watchdog.seconds == 0
        await driver.arm_watchdog(driver.setup.safe)
        await driver.write("out", 25)
        seconds = driver.outputs["out"].watchdog
        assert instrument.watchdog.seconds == seconds > 0
        for _ in range(6):
            await asyncio.sleep(seconds / 3)
            await tick(driver)
        assert working()
        await asyncio.sleep(seconds + 1)
        assert not working()


@on_the_fast_clock
async def test_clearing_a_bitten_watchdog_does_not_bring_the_old_voltage_back():
    async with connected("keysight-n6700") as (supply, driver):
        await driver.arm_watchdog(driver.setup.safe)
        await driver.write("out", 15)
        await asyncio.sleep(supply.watchdog.seconds + 1)
        seen = []
        supply.on_command = lambda: seen.append(supply.outputs[2].volts)
        await driver.close()
        await driver.connect()
        await driver.write("out", 0)
        await driver.arm_watchdog(driver.setup.safe)
        await driver.write("out", 4)
        assert max(seen) == seen[-1] == 4
