import math
from contextlib import asynccontextmanager

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rigdaq.acquisition.driver import DeviceError
from rigdaq.testing.conformance import DriverConformance, Specimen
from rigdaq_drivers.scpi.functions import ChannelKeys
from rigdaq_drivers.scpi.keithley import Scan2700, Scan6510
from rigdaq_simulators.devices.keithley import Daq6510, Keithley2700, Keithley2701
from rigdaq_simulators.devices.stream import serve_pty, serve_tcp
from tests.drivers.test_scpi import PT100, VOLTS, K, driving, readings, recovery, tables

MODELS = pytest.mark.parametrize("model", [Keithley2700, Keithley2701, Daq6510])


def scanner_of(model, values):
    return model({number: lambda value=value: value for number, value in values.items()})


class TestKeithley2700(DriverConformance):
    model, serve = Keithley2700, staticmethod(serve_pty)

    @asynccontextmanager
    async def specimen(self):
        scanner = scanner_of(self.model, {101: 26.195, 102: -1.5})
        server = await self.serve(scanner)
        try:
            text = tables(server.url, [(102, VOLTS), (101, K)], 0.2)
            yield Specimen(text, {"c0": -1.5, "c1": 26.195}, lambda on: setattr(scanner.faults, "silent", on))
        finally:
            await server.close()


class TestDaq6510(TestKeithley2700):
    model, serve = Daq6510, staticmethod(serve_tcp)


@MODELS
async def test_every_kind_afresh_each_sweep_and_after_a_restart(model):
    kinds = {
        105: (K, -12.5),
        101: (PT100, 61.25),
        121: ('measure = "dc current"', 0.012),
        102: ('measure = "thermistor"\ntype = "10k"', 25.5),
        103: ('measure = "resistance"\nwires = 4', 109.73),
        120: ('measure = "frequency"', 50.02),
        104: (VOLTS, 5.0),
    }
    values = {number: value for number, (_, value) in kinds.items()}
    scanner = scanner_of(model, values)
    scanner.settings["UNIT:TEMP"] = "F"
    async with driving(scanner, {number: keys for number, (keys, _) in kinds.items()}) as driver:
        await driver.connect()
        assert await readings(driver) == list(values.values())
        scanner.inputs[104], values[104] = lambda: 6.0, 6.0
        assert await readings(driver) == list(values.values())
        scanner.restart()
        assert await readings(driver) == list(values.values())


@MODELS
async def test_an_overflow_spoils_only_its_own_channel(model):
    scanner = scanner_of(model, {101: math.nan, 102: math.nan, 103: 400, 104: 20})
    async with driving(scanner, {101: K, 102: PT100, 103: VOLTS, 104: K}) as driver:
        await driver.connect()
        assert await readings(driver) == ["open sensor", "open sensor", "overload", 20]


@pytest.mark.parametrize("line_end", [b"\r", b"\n", b"\r\n", b"\n\r"])
async def test_a_2700_with_one_input_and_any_line_end(line_end):
    scanner = scanner_of(Keithley2700, {101: 20.5})
    scanner.line_end = line_end
    async with driving(scanner, {101: K}, 0.2, serve_pty) as driver:
        assert await recovery(driver) == [20.5]


async def test_an_rtd_that_it_cannot_convert_is_refused():
    async with driving(Keithley2701({}), {101: PT100.replace("Pt100", "Pt1000")}) as driver:
        with pytest.raises(DeviceError, match="input 101: an RTD must be a Pt100"):
            await driver.connect()


async def test_a_daq6510_that_speaks_tsp_is_named():
    scanner = Daq6510({})
    scanner.speaks_tsp = True
    async with driving(scanner, {101: K}, 1) as driver:
        with pytest.raises(DeviceError, match="SCPI, not TSP"):
            await driver.connect()


@pytest.mark.parametrize(
    ("kind", "sweep"),
    [(Scan2700, b"-1.25000000E-03,101,+9.9E37,102"), (Scan6510, b"1.250000E-03,101,9.900000E+37,102")],
)
@given(cut=st.integers(1, 30), junk=st.binary())
def test_a_cut_shifted_or_random_sweep_is_never_parsed(kind, sweep, cut, junk):
    scan = kind({number: ChannelKeys(input=number, measure="dc voltage") for number in (101, 102)})
    assert abs(scan.parse(sweep)[101]) == 0.00125
    for damaged in (sweep[:cut], sweep[cut:], sweep[cut:] + sweep[:cut], sweep + b"," + junk, junk):
        assert scan.parse(damaged) is None
