import asyncio
import math
from contextlib import asynccontextmanager

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rigdaq.acquisition.driver import DeviceError
from rigdaq.acquisition.frame import Quality
from rigdaq.base.errors import InputError
from rigdaq.loading import parse_bench
from rigdaq.testing.conformance import DriverConformance, Specimen
from rigdaq_drivers.scpi.functions import ChannelKeys
from rigdaq_drivers.scpi.scan import Scan
from rigdaq_simulators.devices.scpi import Scanner
from rigdaq_simulators.devices.stream import Faults, serve_pty, serve_tcp

K = 'measure = "thermocouple"\ntype = "K"'
VOLTS = 'measure = "dc voltage"'
PT100 = 'measure = "rtd"\ntype = "Pt100"\nwires = 4'
SWEEP = b"+2.61950000E+01,101,-1.25000000E-03,102"

# In no order, as in a rig file: the keys, the function that the instrument must end up in, and a value.
EVERY_KIND = {
    205: ('measure = "Thermocouple"\ntype = "t"', "TEMP TC,T", -12.5),
    101: (PT100, "TEMP FRTD,85", 61.25),
    122: ('measure = "ac current"', "CURR:AC", 0.75),
    103: ('measure = "rtd"\ntype = "pt1000"\nwires = 2', "TEMP RTD,85", 20.125),
    102: ('measure = "thermistor"\ntype = "10k"', "TEMP THER,10000", 25.5),
    121: ('measure = "dc current"', "CURR:DC", 0.012),
    104: (VOLTS, "VOLT:DC", -0.00125),
    105: ('measure = "AC voltage"', "VOLT:AC", 229.5),
    107: ('measure = "resistance"\nwires = 4', "FRES", 109.73),
    106: ('measure = "resistance"\nwires = 2', "RES", 4700),
    120: ('measure = "frequency"', "FREQ", 50.02),
}


def tables(url, channels, timeout=10):
    text = f'[devices.logger]\ndriver = "scpi"\nurl = "{url}"\ntimeout = "{timeout} s"\n'
    for place, (number, keys) in enumerate(channels):
        text += f'[channels.c{place}]\ndevice = "logger"\ninput = {number}\n{keys}\n'
    return text


def load(url, channels, timeout=10):
    return parse_bench(f'[rig]\nname = "wall"\n{tables(url, channels, timeout)}')


def scanner_of(values, **options):
    return Scanner({number: lambda value=value: value for number, value in values.items()}, **options)


@asynccontextmanager
async def driving(instrument, channels, timeout=10, serve=serve_tcp):
    server = await serve(instrument)
    driver = load(server.url, channels.items(), timeout).drivers["logger"]
    try:
        yield driver
    finally:
        await driver.close()
        await server.close()


async def readings(driver):
    reading = await driver.read()
    return [Quality(q).label if q else v for v, q in zip(reading.values, reading.quality, strict=True)]


async def recovery(driver):
    async with asyncio.timeout(60):
        while True:
            try:
                await driver.connect()
                return await readings(driver)
            except DeviceError:
                pass


class Script:
    terminators = b"\n"

    def __init__(self):
        self.faults, self.heard = Faults(), []
        self.replies = {
            b"*IDN?": b"Keysight Technologies,DAQ970A,MY12345678,A.02.04\n",
            b"SYST:ERR?": b'\x13\x11+0,"No error"\n',
            b"*ESR?": b"+8\n",
            b"READ?": SWEEP + b"\n",
        }

    def answer(self, command):
        self.heard.append(command.decode())
        return self.replies.get(command)


class TestScpiOnASerialLine(DriverConformance):
    @asynccontextmanager
    async def specimen(self):
        scanner = scanner_of({101: 26.195, 102: 1.5})
        server = await serve_pty(scanner)
        try:
            text = tables(server.url, [(102, VOLTS), (101, K + '\nunit = "K"')], 0.2)
            yield Specimen(text, {"c0": 1.5, "c1": 299.345}, lambda on: setattr(scanner.faults, "silent", on))
        finally:
            await server.close()


async def test_exact_bytes():
    script = Script()
    async with driving(script, {102: VOLTS, 101: K}) as driver:
        await driver.connect()
        assert await readings(driver) == [-0.00125, 26.195]
    checked = [
        "*CLS",
        "CONF:TEMP TC,K,(@101)",
        "CONF:VOLT:DC (@102)",
        "ROUT:SCAN (@101:102)",
        "TEMP:TRAN:TC:RJUN:TYPE INT,(@101)",
        "TEMP:TRAN:TC:CHEC ON,(@101)",
        "UNIT:TEMP C,(@101)",
        "TEMP:NPLC 1,(@101)",
        "CALC:SCAL:STAT OFF,(@101,102)",
        "VOLT:DC:NPLC 1,(@102)",
        "TRIG:SOUR IMM",
        "TRIG:COUN 1",
        "FORM:READ:CHAN ON",
    ]
    configuring = [line for command in checked for line in (command, "SYST:ERR?")]
    assert script.heard == ["*IDN?", "ABOR", *configuring, "*ESR?", "READ?"]


async def test_every_kind_in_the_rig_files_order_and_again_after_a_restart():
    scanner = scanner_of({number: value for number, (_, _, value) in EVERY_KIND.items()}, slots=2)
    async with driving(scanner, {number: keys for number, (keys, _, _) in EVERY_KIND.items()}) as driver:
        await driver.connect()
        for _ in range(2):
            assert await readings(driver) == [value for _, _, value in EVERY_KIND.values()]
            assert [scanner.channels[n].function for n in EVERY_KIND] == [
                f for _, f, _ in EVERY_KIND.values()
            ]
            assert scanner.channels[103].settings["TEMP:TRAN:RTD:RES"] == "1000"
            scanner.restart()
    units = [terminal.unit for terminal in driver.inputs.values()]
    assert units == ["°C", "°C", "A", "°C", "°C", "A", "V", "V", "ohm", "ohm", "Hz"]


async def test_sixty_thermocouples_after_someone_elses_scan():
    values = {100 * slot + n: slot + n / 8 for slot in (3, 1, 2) for n in range(1, 21)}
    scanner = scanner_of(values, slots=3)
    for command in (b"CONF:FRES (@101:110)", b"NOPE"):
        scanner.answer(command)
    scanner.scanning = True
    async with driving(scanner, dict.fromkeys(values, K)) as driver:
        await driver.connect()
        assert await readings(driver) == list(values.values())
    assert all(scanner.channels[number].settings["TEMP:TRAN:TC:CHEC"] == "ON" for number in values)


async def test_open_sensors_and_overloads_spoil_only_their_own_channels():
    scanner = scanner_of({101: math.nan, 102: math.nan, 103: 400, 104: -400, 105: 20})
    async with driving(scanner, {101: K, 102: PT100, 103: VOLTS, 104: VOLTS, 105: K}) as driver:
        await driver.connect()
        assert await readings(driver) == ["open sensor", "open sensor", "overload", "overload", 20]


@pytest.mark.parametrize(
    ("channels", "cause"),
    [
        ({101: PT100, 111: K}, r'refused "CONF:TEMP TC,K,\(@111\)": \+306,"Part of a 4-wire pair"'),
        ({101: 'measure = "dc current"'}, r'refused "CONF:CURR:DC \(@101\)": \+308'),
        ({301: K}, r"\(@301\).*out of range"),
    ],
)
async def test_a_refused_setting_is_named(channels, cause):
    async with driving(Scanner({}), channels) as driver:
        with pytest.raises(DeviceError, match=cause) as raised:
            await driver.connect()
    assert raised.value.quality == Quality.REFUSED


async def test_another_instrument_is_sent_nothing_more():
    script = Script()
    script.replies[b"*IDN?"] = b"Agilent Technologies,E3631A,0,2.1\n"
    async with driving(script, {101: K}) as driver:
        with pytest.raises(DeviceError, match=r"E3631A.*not one of 34970A") as raised:
            await driver.connect()
    assert raised.value.quality == Quality.MISMATCH and script.heard == ["*IDN?"]


async def test_a_late_sweep_on_a_serial_line_is_not_the_next_answer():
    scanner = scanner_of({101: 1})
    async with driving(scanner, {101: VOLTS}, 0.1, serve_pty) as driver:
        await recovery(driver)
        scanner.seconds_a_channel = 1.0
        with pytest.raises(DeviceError):
            await driver.read()
        scanner.seconds_a_channel, scanner.inputs[101] = 0, lambda: 2
        assert await recovery(driver) == [2]


@settings(max_examples=25)
@given(
    st.sampled_from([b"*IDN?", b"SYST:ERR?", b"*ESR?", b"READ?"]),
    st.binary(max_size=40).map(lambda junk: b"\xff" + junk),
)
def test_junk_for_any_reply_is_an_error_and_the_driver_recovers(query, junk):
    async def main():
        script = Script()
        good, script.replies[query] = script.replies[query], junk + b"\n"
        async with driving(script, {101: K, 102: VOLTS}, 0.05) as driver:
            with pytest.raises(DeviceError):
                await driver.connect()
                await driver.read()
            script.replies[query] = good
            assert await recovery(driver) == [26.195, -0.00125]

    asyncio.run(main())


@given(st.integers(1, len(SWEEP) - 1), st.binary())
def test_a_cut_shifted_or_random_sweep_is_never_parsed(cut, junk):
    scan = Scan(dict.fromkeys((101, 102), ChannelKeys(input=101, measure="dc voltage").function()))
    assert scan.parse(SWEEP) == {101: 26.195, 102: -0.00125}
    assert scan.parse(b"+9.91000000E+37" + SWEEP[15:])[101] is Quality.NOT_A_NUMBER
    for damaged in (SWEEP[:cut], SWEEP[cut:], SWEEP[cut:] + SWEEP[:cut], SWEEP + b"," + junk, junk):
        assert scan.parse(damaged) is None


@pytest.mark.parametrize(
    ("channels", "cause"),
    [
        ([(1, K)], "input: expected a slot from 1 to 3"),
        ([(101, 'measure = "thermocouple"')], "thermocouple needs a type from B, E, J, K"),
        ([(101, 'measure = "thermocouple"\ntype = "K;*RST"')], "needs a type from"),
        ([(101, 'measure = "rtd"\ntype = "Pt100"')], "needs wires = 2 or 4"),
        ([(101, VOLTS + '\ntype = "K"')], "dc voltage has no type"),
        ([(101, K + "\nwires = 2")], "wires is only for"),
        ([(101, K), (101, VOLTS)], 'c1.input: "c0" measures something else'),
    ],
)
def test_wrong_keys(channels, cause):
    with pytest.raises(InputError, match=cause):
        load("serial:///nowhere", channels)


def test_a_scan_that_outlasts_the_period_is_a_warning():
    assert load("serial:///nowhere", [(101, K), (102, K)]).warnings == []
    (twins,) = load("serial:///nowhere", [(101, K), (101, K)]).warnings
    assert "reads the same input" in twins
    (warning,) = load("serial:///nowhere", [(number, K) for number in range(101, 121)]).warnings
    assert 'a scan takes about 2.4 s; give this device period = "4 s"' in warning


async def test_a_frequency_under_20_hz_is_not_zero():
    async with driving(scanner_of({101: 7.5}), {101: 'measure = "frequency"'}) as driver:
        await driver.connect()
        assert await readings(driver) == [7.5]


@pytest.mark.parametrize(
    ("channels", "card", "cause"),
    [
        ([(101, PT100), (111, K)], "34901A", 'input 111 is taken by the 4-wire input "c0"'),
        ([(101, PT100), (109, K)], "34902A", 'input 109 is taken by the 4-wire input "c0"'),
        ([(105, 'measure = "dc current"')], "34901A", "only channels 21 and 22 measure current"),
    ],
)
def test_an_input_that_the_card_cannot_serve(channels, card, cause):
    (warning,) = load("serial:///nowhere", channels).warnings
    assert cause in warning
    with pytest.raises(InputError, match=cause):
        load_with_card(card, channels)


def test_naming_the_card_clears_the_other_cards_partner():
    assert load_with_card("34902A", [(101, PT100), (111, K)]).warnings == []
    assert load_with_card("34901A", [(101, PT100), (109, K)]).warnings == []


def load_with_card(card, channels):
    text = tables("serial:///nowhere", channels).replace("timeout", f'cards = ["{card}"]\ntimeout')
    return parse_bench(f'[rig]\nname = "wall"\n{text}')
