import asyncio
from contextlib import asynccontextmanager, suppress
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rigdaq.acquisition.driver import DeviceError
from rigdaq.acquisition.frame import Quality
from rigdaq_drivers.ports import SerialPort, Socket
from rigdaq_drivers.stream import MAX_REPLY, Stream, parse_url
from rigdaq_simulators.devices.stream import Reply, serve_pty, serve_tcp
from tests.support.hbm import Script, in_virtual_time

REPLIES = {b"a": b"first\r\n", b"b": b"second\r\n", b"block": b"\r\n\x00\x11\x13\r\n"}
either_line = pytest.mark.parametrize("serve", [serve_tcp, serve_pty])


@asynccontextmanager
async def opened(serve, timeout=1.0):
    server = await serve(Script(REPLIES))
    stream = Stream(parse_url(server.url), timeout)
    try:
        await stream.open()
        yield stream, server
    finally:
        await stream.close()
        await server.close()


@pytest.mark.parametrize(
    ("url", "defaults", "endpoint"),
    [
        ("tcp://lab:4001", {}, Socket("lab", 4001)),
        ("tcp://[::1]", {"port": 55000}, Socket("::1", 55000)),
        ("serial:///dev/ttyS0", {}, SerialPort("/dev/ttyS0", 9600, "N", 1, 8)),
        ("serial:///dev/ttyS0", {"parity": "E"}, SerialPort("/dev/ttyS0", 9600, "E", 1, 8)),
        (
            "serial:///dev/a%20b?baud=2400&parity=odd&bits=7&stopbits=2",
            {},
            SerialPort("/dev/a b", 2400, "O", 2, 7),
        ),
    ],
)
def test_urls(url, defaults, endpoint):
    assert parse_url(url, **defaults) == endpoint


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("/dev/ttyS0", "expected tcp://HOST:PORT or serial://"),
        (5, "expected tcp://"),
        ("tcp://lab", "needs a port"),
        ("tcp://lab:70000", "needs a port"),
        ("tcp://lab:1?baud=9600", "expected only"),
        ("serial:///dev/ttyS0?buad=9600", 'did you mean "baud"'),
        ("serial:///dev/ttyS0?baud=fast", "baud must be"),
        ("serial:///dev/ttyS0?parity=M", "parity must be"),
        ("serial:///dev/ttyS0?stopbits=3", "stopbits must be"),
        ("serial:///dev/ttyS0?bits=5", "bits must be 7 or 8"),
    ],
)
def test_bad_urls(url, cause):
    with pytest.raises(ValueError, match=cause):
        parse_url(url)


@given(st.sampled_from(["", "tcp://", "tcp://a:", "serial:///a?", "serial:///a?baud="]), st.text(max_size=20))
def test_any_text_is_an_endpoint_or_a_value_error(start, rest):
    with suppress(ValueError):
        assert parse_url(start + rest).character_time > 0


@either_line
async def test_replies_end_at_a_terminator_or_a_length(serve):
    async with opened(serve, 10) as (stream, _):
        assert await stream.ask(b"a\n") == b"first"
        assert await stream.ask(b"block\n", length=7) == REPLIES[b"block"]
        assert await stream.ask(b"b\n", until=b"\n") == b"second\r"


@either_line
@pytest.mark.parametrize(
    ("rewrite", "quality", "cause"),
    [
        (lambda reply: b"", Quality.TIMEOUT, 'did not answer "a" within 1 s'),
        (lambda reply: b"fi\x1b", Quality.GARBLED, r'answered "a" with "fi\\x1b"'),
        (lambda reply: reply * 2, Quality.GARBLED, "more than one answer"),
    ],
)
@in_virtual_time
async def test_bad_replies(serve, rewrite, quality, cause):
    async with opened(serve) as (stream, server):
        server.instrument.faults.rewrite = rewrite
        with pytest.raises(DeviceError, match=cause) as caught:
            await stream.ask(b"a\n")
        assert caught.value.quality == quality
        server.instrument.faults.rewrite = None
        assert await stream.ask(b"b\n") == b"second"


async def test_an_endless_reply_is_cut_off():
    async with opened(serve_tcp, 10) as (stream, server):
        server.instrument.faults.rewrite = lambda reply: b"x" * 4 * MAX_REPLY
        with pytest.raises(DeviceError, match="more than 65536 bytes"):
            await stream.ask(b"a\n")


@either_line
@pytest.mark.parametrize("cancelled", [False, True])
@in_virtual_time
async def test_a_late_reply_is_not_the_next_answer(serve, cancelled):
    async with opened(serve) as (stream, server):
        server.instrument.replies[b"a"] = Reply(b"late\r\n", 1.8)
        with pytest.raises(TimeoutError if cancelled else DeviceError):
            await asyncio.wait_for(stream.ask(b"a\n"), 0.1 if cancelled else 5)
        assert await stream.ask(b"b\n") == b"second"


@in_virtual_time
async def test_a_device_that_never_stops_talking_is_an_error():
    async with opened(serve_tcp) as (stream, server):
        server.instrument.faults.delay = 0.1
        stream.send(b"a\n" * 100)
        with pytest.raises(DeviceError, match="keeps sending"):
            await stream.discard(0.5)


async def test_a_pending_request_fails_when_the_connection_drops():
    async with opened(serve_tcp, 10) as (stream, server):
        await stream.ask(b"a\n")
        asking = asyncio.create_task(stream.ask(b"unanswered\n"))
        await asyncio.sleep(0)
        server.drop_clients()
        with pytest.raises(DeviceError, match="closed the connection"):
            await asking


def open_files():
    paths = []
    for descriptor in Path("/proc/self/fd").iterdir():
        with suppress(FileNotFoundError):
            paths.append(str(descriptor.readlink()).removesuffix(" (deleted)"))
    return paths


async def test_an_unplugged_adapter_is_let_go_quietly_and_found_again(tmp_path, caplog):
    link = tmp_path / "ttyUSB0"
    async with opened(lambda instrument: serve_pty(instrument, link), 10) as (stream, server):
        terminal = str(link.readlink())
        await server.close()
        with pytest.raises(DeviceError, match="unplugged"):
            await stream.ask(b"a\n")
        assert not caplog.records
        async with asyncio.timeout(10):  # a thread closes the port, and nobody has to ask for it
            while terminal in open_files():
                await asyncio.sleep(0.01)
        with pytest.raises(DeviceError, match="no such file"):
            await stream.open()
    async with opened(lambda instrument: serve_pty(instrument, link), 10) as (stream, _):
        assert await stream.ask(b"a\n") == b"first"


async def test_a_serial_port_has_one_user():
    async with opened(serve_pty) as (stream, _):
        with pytest.raises(DeviceError, match="another program is using it"):
            await Stream(stream.endpoint, 1).open()
