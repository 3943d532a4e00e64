import asyncio
import itertools
import math
from contextlib import asynccontextmanager

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from nidaqmx._stubs.nidaqmx_pb2 import ReadAnalogF64Response

from rigdaq.acquisition.driver import DeviceError
from rigdaq.acquisition.frame import Quality
from rigdaq.testing.conformance import DriverConformance, Specimen
from rigdaq_simulators.devices.nidaqmx import Module
from tests.support.nidaqmx_rig import EXPECTED, INPUTS, OUTPUTS, NiRig, device, read


class TestNidaqmx(DriverConformance):
    @asynccontextmanager
    async def specimen(self):
        async with NiRig().serving() as rig:
            yield Specimen(
                device(rig.server.url, 'timeout = "1 s"') + INPUTS + OUTPUTS,
                EXPECTED,
                lambda silent: setattr(rig.faults, "silent", silent),
                settings={"fan": 6.5, "heater": 1},
            )


async def test_every_kind_reads_in_its_own_unit(rig):
    driver = await rig.connected()
    assert await read(driver) == pytest.approx(EXPECTED)
    assert [t.unit for t in driver.inputs.values()] == ["°C", "mV/V", "°C", "°C", "Hz", "V", "mA"]
    await driver.close()
    assert not rig.chassis.tasks


@pytest.mark.parametrize(
    ("call", "fields"),
    [
        ("CreateAIThrmcplChan", {"min_val": -200, "max_val": 1370, "units_raw": 10143, "thermocouple_type_raw": 10073, "cjc_source_raw": 10200}),
        ("CreateAIRTDChan", {"units_raw": 10143, "rtd_type_raw": 10071, "resistance_config_raw": 4, "current_excit_source_raw": 10200, "current_excit_val": 0.001, "r0": 100}),
        ("CreateAIBridgeChan", {"min_val": -0.025, "max_val": 0.025, "units_raw": 15896, "bridge_config_raw": 10182, "voltage_excit_val": 2.5, "nominal_bridge_resistance": 350}),
        ("CreateAIVoltageChan", {"physical_channel": "cDAQ1Mod4/ai7", "min_val": 0, "max_val": 10, "terminal_config_raw": 10083}),
        ("CreateAICurrentChan", {"min_val": 0, "max_val": 0.02}),
        ("CreateCIFreqChan", {"counter": "cDAQ1Mod6/ctr0", "min_val": 10, "max_val": 10000}),
        ("SetChanAttributeString", {"value": "/cDAQ1Mod6/PFI0"}),
        ("SetChanAttributeInt32", {"attribute_raw": 0x29F9, "value_raw": 14712}),
        ("CfgSampClkTiming", {"rate": 2000, "sample_mode_raw": 10123, "samps_per_chan": 20000}),
    ],
)  # fmt: skip
async def test_what_goes_over_the_wire(rig, call, fields):
    await rig.connected()
    assert {name: getattr(rig.calls(call)[0], name) for name in fields} == fields


async def test_a_bridge_takes_its_settings_and_gives_the_mean(rig):
    hum = itertools.cycle([0.001, 0.003])
    rig.slot(3).inputs[0] = lambda: next(hum)
    keys = 'kind = "bridge", bridge = "quarter", resistance = "120 ohm", excitation = "3300 mV"'
    driver = await rig.connected(INPUTS.replace('kind = "bridge"', keys))
    assert (await read(driver))["force"] == pytest.approx(2.0, abs=1 / 40)  # an odd count of 40 or more
    (sent,) = rig.calls("CreateAIBridgeChan")
    assert (sent.bridge_config_raw, sent.nominal_bridge_resistance, sent.voltage_excit_val) == (
        10270,
        120,
        3.3,
    )


@pytest.mark.parametrize(
    ("slot", "index", "signal", "channel", "found"),
    [
        (1, 3, None, "wall", "open sensor"),
        (1, 3, -250.0, "wall", "out of range"),
        (2, 1, None, "water", "out of range"),
        (3, 0, -0.04, "force", "overload"),
        (4, 7, 12.0, "volts", "overload"),
        (4, 7, 10.01, "volts", 10.01),
        (4, 7, -0.002, "volts", -0.002),
        (4, 7, math.nan, "volts", "not a number"),
        (5, 0, 0.03, "loop", "overload"),
        (6, 0, 0.0, "speed", 0.0),
        (6, 0, 2e4, "speed", "out of range"),
    ],
)
async def test_one_input_at_its_limits_spoils_no_other(rig, slot, index, signal, channel, found):
    driver = await rig.connected()
    sound, rig.slot(slot).inputs[index] = rig.slot(slot).inputs[index], lambda: signal
    assert await read(driver) == pytest.approx(EXPECTED | {channel: found})
    rig.slot(slot).inputs[index] = sound
    assert await read(driver) == pytest.approx(EXPECTED)


async def test_the_open_status_counts_even_beside_a_believable_number(rig):
    driver = await rig.connected()
    rig.slot(1).inputs[0] = lambda: None
    rig.slot(1).convert = lambda signal, settings: signal or 80.0
    assert await read(driver) == pytest.approx(EXPECTED | {"t, inlet": "open sensor"})


async def test_a_module_without_the_open_status_is_judged_by_its_reading(rig):
    rig.fit(1, Module("NI 9211", {0: lambda: 150.0}))
    assert await read(await rig.connected()) == pytest.approx(EXPECTED | {"wall": "open sensor"})


async def test_a_counter_that_cannot_report_zero_times_out_alone(rig):
    rig.fit(6, Module("NI 9401"))
    assert await read(await rig.connected()) == pytest.approx(EXPECTED | {"speed": "timeout"})


async def test_an_overflow_is_a_gap_and_a_restarted_task(rig):
    driver = await rig.connected()
    await driver.write("heater", 1)
    rig.server.calls.clear()
    rig.faults.overflow = True
    assert await read(driver) == pytest.approx(EXPECTED | {"force": "stale"})
    assert await read(driver) == pytest.approx(EXPECTED)
    assert [call.task.name for call in rig.calls("StartTask")] == ["rigdaq_cdaq1mod3_ai0"]
    assert await driver.read_outputs() == {"heater": 1}


async def test_only_the_last_period_of_a_backlog_is_averaged(rig):
    driver = await rig.connected()
    rig.chassis.tasks["rigdaq_cdaq1mod3_ai0"].started_at -= 3
    old = iter([0.02] * 3000)
    rig.slot(3).inputs[0] = lambda: next(old, 0.0015)
    assert await read(driver) == pytest.approx(EXPECTED)


async def test_a_module_that_needs_a_clock_says_which_key_to_set(rig):
    rig.fit(4, Module("NI 9239", {0: lambda: 7.5}))
    tables = INPUTS.replace("ai7", "ai0")
    with pytest.raises(DeviceError, match="set continuous = true"):
        await rig.connected(tables)
    driver = await rig.connected(tables.replace('wiring = "rse"', "continuous = true"))
    assert await read(driver) == pytest.approx(EXPECTED)


@pytest.mark.parametrize(
    ("old", "new", "keys", "message", "quality"),
    [
        ("Mod5", "Mod9", "", 'no device called "cDAQ1Mod9"; it has cDAQ1, cDAQ1Mod1', Quality.OFFLINE),
        ("Mod1/ai3", "Mod1/ai16", "", "cDAQ1Mod1/ai16: the module has no such channel", Quality.REFUSED),
        ("wires = 4", "wires = 2", "", "cDAQ1Mod2/ai1: the module rejects .* -200077", Quality.REFUSED),
        ("", "", 'models = { cDAQ1Mod1 = "9214" }', "cDAQ1Mod1 is of the model NI 9213, not 9214", Quality.MISMATCH),
        ("", "", 'chassis = "cDAQ1"\nmodels = { cDAQ1 = "cDAQ-9178" }', "cDAQ-9189, not", Quality.MISMATCH),
    ],
)  # fmt: skip
async def test_connecting_says_what_does_not_fit(rig, old, new, keys, message, quality):
    with pytest.raises(DeviceError, match=message) as caught:
        await rig.connected(INPUTS.replace(old, new), keys)
    assert caught.value.quality == quality


async def test_a_reserved_module_is_named(rig):
    rig.faults.refuse["StartTask"] = -50103
    with pytest.raises(DeviceError, match=r"cDAQ1Mod1.*another program or task holds the module"):
        await rig.connected(INPUTS)


async def test_tasks_left_on_the_server_by_a_dead_client_are_replaced(rig):
    await rig.connected()
    driver = await rig.connected(keys='models = { cdaq1mod1 = "ni-9213" }')
    assert await read(driver) == pytest.approx(EXPECTED)
    assert len(rig.chassis.tasks) == 3


async def test_a_short_block_is_not_spread_over_the_wrong_channels(rig):
    def drop_first(name, reply):
        if name != "ReadAnalogF64":
            return reply
        message = ReadAnalogF64Response.FromString(reply)
        del message.read_array[0]
        return message.SerializeToString()

    driver = await rig.connected()
    rig.faults.rewrite = drop_first
    assert await read(driver) == dict.fromkeys(EXPECTED, "garbled") | {"speed": 250}


DAMAGE = st.one_of(
    st.binary(max_size=40).map(lambda noise: lambda reply: noise),
    st.integers(1, 30).map(lambda cut: lambda reply: reply[:-cut]),
    st.integers(1, 30).map(lambda shift: lambda reply: reply[shift:]),
)


@settings(max_examples=12)
@given(DAMAGE)
def test_damaged_samples_are_never_a_wrong_value_and_it_recovers(damage):
    async def check():
        async with NiRig().serving() as rig:
            driver = await rig.connected()
            rig.faults.rewrite = lambda name, reply: damage(reply) if name == "ReadAnalogF64" else reply
            try:
                for name, value in (await read(driver)).items():
                    assert isinstance(value, str) or value == pytest.approx(EXPECTED[name])
            except DeviceError as error:
                assert error.quality != Quality.OK
            rig.faults.rewrite = None
            await driver.connect()
            assert await read(driver) == pytest.approx(EXPECTED)

    asyncio.run(check())
