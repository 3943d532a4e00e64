import asyncio
from contextlib import asynccontextmanager

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rigdaq.acquisition.driver import DeviceError
from rigdaq.acquisition.frame import Quality
from rigdaq.base.errors import InputError
from rigdaq.loading import parse_bench
from rigdaq.testing.conformance import DriverConformance, Specimen
from rigdaq_drivers.lines.columns import Columns
from rigdaq_simulators.devices.lines import PtyServer, TcpServer
from rigdaq_simulators.devices.printing_board import PrintingBoard

BOOT = b"\xfe\x00ets Jun  8 2016 00:22:57\r\nload:0x3fff0030,len:1184\r\nFound 2 sensors\r\n7 8\r\n"
FORMS = ["21.5,22.25", "a:21.5\tb:22.25", "a=21.5 b=22.25", '{"a": 21.5, "b": 22.25}']


def tables(url, keys='stale_after = "0.3 s"', field='"b"'):
    return f"""
        [devices.board]
        driver = "lines"
        url = "{url}"
        {keys}
        [channels.first]
        device = "board"
        [channels.second]
        device = "board"
        field = {field}
        """


def load(*arguments):
    return parse_bench(f'[rig]\nname = "board"\n{tables(*arguments)}')


class TestLinesOnASerialLine(DriverConformance):
    @asynccontextmanager
    async def specimen(self):
        board = PrintingBoard(lambda: FORMS[1], boot=BOOT)
        server = PtyServer(board.begin, "serial", None)
        try:
            expected = {"first": 21.5, "second": 22.25}
            yield Specimen(tables(server.url), expected, lambda on: setattr(board, "silent", on))
        finally:
            await server.close()


@asynccontextmanager
async def listening(board):
    server = await TcpServer(board.begin).listen(0)
    driver = load(server.url, 'stale_after = "1 min"').drivers["board"]
    try:
        await driver.connect()
        yield driver, server
    finally:
        await driver.close()
        await server.close()


@pytest.mark.parametrize("form", FORMS)
async def test_the_first_read_waits_for_a_board_that_restarts(form):
    board = PrintingBoard(lambda: form, boot=BOOT + b"a,b\r\n", boot_seconds=0.6)
    async with listening(board) as (driver, _):
        assert list((await driver.read()).values) == [21.5, 22.25]
    assert board.received == b""


async def test_inspecting_waits_for_a_line():
    async with listening(PrintingBoard(lambda: "a:1,b:2", boot_seconds=0.1)) as (driver, _):
        assert await driver.inspect("first") == {"last line": "'a:1,b:2'"}


async def test_nan_and_ovf_are_no_numbers_and_a_lost_link_is_no_reading():
    async with listening(PrintingBoard(lambda: "a:nan,b:ovf")) as (driver, server):
        assert list((await driver.read()).quality) == [Quality.NOT_A_NUMBER] * 2
        server.drop_clients()
        with pytest.raises(DeviceError, match="closed the connection"):
            async with asyncio.timeout(30):
                while await driver.read():
                    await asyncio.sleep(0.01)


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        (b"1.5,22\n21.5,22\n", {}),  # the first line may be a tail
        (b"\n1,2\n1,2\n3,4\n5,6", {0: 3, 1: 4}),
        (b"\n1,2\n1,2\n9\n9\n1,21,2\n", {0: 1, 1: 2}),
        (b"\nb:1\na:2\nb:3\na:4\n", {"b": 3}),
        (b"a b\n1 2\n1 2\nb failed\n3 4\n", {0: 3, 1: 4, "b": 4}),
        (b"b found\na b\n1 2\n1 2\n", {0: 1, 1: 2}),
        (b"\n1 2\n1 2\nb failed\n1 2\n", {0: 1, 1: 2}),
    ],
)
def test_which_lines_count(data, expected):
    assert Columns([0, 1, "b"], None).take(data) == expected


def test_a_stated_count_of_columns_keeps_a_countdown_out():
    assert Columns([0], 2).take(b"\n3\n2\n1\n") == {}


@given(st.sampled_from(FORMS), st.data())
def test_damage_that_shows_never_gives_a_wrong_value(form, data):
    """A line that ends within its last number, or begins within its first, looks whole."""
    line = form.encode() + b"\r\n"
    place = data.draw(st.integers(1, len(form) - 1))
    noise = data.draw(st.binary(max_size=20).map(lambda noise: noise.translate(None, b"\r\n") + b"\xff"))
    damaged = data.draw(
        st.sampled_from(
            [
                line[:place] + noise * 1000 + line[place:],
                line[:place] + noise + line[place:],
                line[: min(place, form.index("22.25"))] + b"\r\n",
                line[:place] + BOOT.replace(b"7 8", b"ready"),
                line[:-2] + line,
            ]
        )
    )
    stream = line[place:] + b"a,b\r\n" + line * 3 + damaged + line
    size = data.draw(st.integers(1, 50)) * (1 + len(stream) // 500)
    truth, seen = {0: 21.5, 1: 22.25, "a": 21.5, "b": 22.25}, {}
    columns = Columns(truth, None)
    for start in range(0, len(stream), size):
        found = columns.take(stream[start : start + size])
        assert found.items() <= truth.items()
        seen |= found
    assert seen == truth


@pytest.mark.parametrize(
    ("keys", "field", "cause"),
    [("", "-1", "position counted from 0"), ("", "true", "expected a label"), ("columns = 2", "2", "is 1")],
)
def test_mistakes(keys, field, cause):
    with pytest.raises(InputError, match=f"second.field: .*{cause}"):
        load("serial:///nowhere", keys, field)
