import asyncio
from contextlib import asynccontextmanager

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rigdaq.acquisition.driver import DeviceError
from rigdaq.acquisition.frame import Quality
from rigdaq.loading import parse_bench
from rigdaq.testing.conformance import DriverConformance, Specimen
from rigdaq_simulators.devices.mt_sics import Balance
from rigdaq_simulators.devices.stream import Faults, serve_pty, serve_tcp

WEIGHT = b"S S     100.00 g\r\n"


@asynccontextmanager
async def served(instrument, serve=serve_tcp):
    server = await serve(instrument)
    try:
        yield server.url
    finally:
        await server.close()


def tables(url, timeout=10):
    return f"""
        [devices.balance]
        driver = "mt-sics"
        url = "{url}"
        timeout = "{timeout} s"
        [channels.net]
        device = "balance"
        unit = "g"
        [channels.settled]
        device = "balance"
        stable = true
        """


@asynccontextmanager
async def driving(instrument, timeout=10):
    async with served(instrument) as url:
        driver = parse_bench(f'[rig]\nname = "tank"\n{tables(url, timeout)}').drivers["balance"]
        try:
            yield driver
        finally:
            await driver.close()


async def outcome(driver):
    """Of connecting and reading: kilograms or a quality for each channel, or the quality of the failure."""
    try:
        await driver.connect()
        reading = await driver.read()
    except DeviceError as error:
        return error.quality.label
    return [Quality(q).label if q else v for v, q in zip(reading.values, reading.quality, strict=True)]


async def recovery(driver):
    async with asyncio.timeout(60):
        while isinstance(found := await outcome(driver), str):
            pass
    return found


class Script:
    terminators = b"\n"

    def __init__(self, weight, identity=b'I4 A "1234567"\r\n'):
        self.faults, self.heard, self.replies = Faults(), [], {b"I4": identity, b"SI": weight}

    def answer(self, command):
        self.heard.append(command)
        return self.replies[command]


class TestMtSicsOnASerialLine(DriverConformance):
    @asynccontextmanager
    async def specimen(self):
        balance = Balance(lambda: 1.23456)
        async with served(balance, serve_pty) as url:
            expected = {"net": 1234.56, "settled": 1.23456}
            yield Specimen(tables(url, 0.2), expected, lambda on: setattr(balance.faults, "silent", on), 1e-9)


@pytest.mark.parametrize(
    ("reply", "expected"),
    [
        (WEIGHT, [0.1, 0.1]),
        (b"S D     129.07 g\r\n", [0.12907, "stale"]),
        (b"S S     -2.500 kg\r\n", [-2.5] * 2),
        (b"S S -    2.50  kg\r\n", [-2.5] * 2),
        (b"S S       1500 mg\r\n", [0.0015] * 2),
        (b"S S        1.0 lb\r\n", [0.45359237] * 2),
        (b"S S        1.0 oz\r\n", [0.028349523125] * 2),
        (b"S S        1.0 ozt\r\n", [0.0311034768] * 2),
        (b"S I\r\n", ["refused"] * 2),
        (b"S +\r\n", ["overload"] * 2),
        (b"S -\r\n", ["out of range"] * 2),
        (b"ES\r\n", "refused"),
        (b"ET\r\n", "refused"),
        (b"EL\r\n", "refused"),
        (b"S S         12 PCS\r\n", "mismatch"),
        (b"S S     100.00\r\n", "garbled"),
        (b"S S        nan g\r\n", "garbled"),
        (b'I4 A "1234567"\r\n', "garbled"),
    ],
)
async def test_exact_bytes(reply, expected):
    script = Script(reply)
    async with driving(script) as driver:
        found = await outcome(driver)
    assert list(found) == [
        item if isinstance(item, str) else pytest.approx(item, rel=1e-12) for item in expected
    ]
    assert script.heard == [b"I4", b"SI"]


async def test_another_instrument_is_never_read():
    script = Script(WEIGHT, identity=b"ST,+00100.00  g\r\n")
    async with driving(script) as driver:
        assert await outcome(driver) == "garbled"
    assert script.heard == [b"I4"]


async def test_the_tare_survives_reconnecting_and_a_change_of_unit():
    balance = Balance(lambda: 2.5, decimals=4)
    balance.tare = 0.5
    async with driving(balance) as driver:
        for balance.unit in ("g", "kg", "ct", "oz"):
            assert await outcome(driver) == pytest.approx([2, 2], abs=1e-5)


async def test_a_late_reply_on_a_serial_line_is_not_the_next_answer():
    balance = Balance(lambda: 1)
    async with served(balance, serve_pty) as url:
        driver = parse_bench(f'[rig]\nname = "tank"\n{tables(url, 0.1)}').drivers["balance"]
        await recovery(driver)
        balance.faults.delay = 0.5
        with pytest.raises(DeviceError):
            await driver.read()
        balance.faults.delay, balance.load = 0, lambda: 2
        assert await recovery(driver) == [2, 2]
        await driver.close()


@settings(max_examples=30)
@given(
    st.binary(max_size=30)
    | st.integers(0, len(WEIGHT) - 3).map(lambda cut: WEIGHT[:cut] + b"\r\n")
    | st.integers(0, len(WEIGHT) - 1).map(lambda cut: WEIGHT[:cut])
    | st.integers(1, len(WEIGHT) - 1).map(lambda cut: WEIGHT[cut:])
)
def test_a_damaged_reply_is_no_weight_and_the_driver_recovers(damaged):
    async def main():
        script = Script(damaged)
        async with driving(script, 0.03) as driver:
            assert await outcome(driver) in ("garbled", "timeout", "refused")
            script.replies[b"SI"] = WEIGHT
            assert await recovery(driver) == [0.1, 0.1]

    asyncio.run(main())


def test_a_slow_line_is_a_warning():
    bench = parse_bench(f'[rig]\nname = "tank"\nperiod = "0.1 s"\n{tables("serial:///nowhere?baud=1200")}')
    assert "a read takes 0.19 s at 1200 baud" in bench.warnings[0]
