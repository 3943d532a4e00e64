"""Puts a driver in front of a stream instrument, as the daemon would."""

import functools
from contextlib import asynccontextmanager

from hypothesis import strategies as st

from rigdaq.acquisition.driver import DeviceError
from rigdaq.acquisition.frame import Quality
from rigdaq.acquisition.link import Link
from rigdaq.loading import parse_bench
from rigdaq.simulation.fast_clock import FastClock
from rigdaq_simulators.devices.stream import Faults, serve_tcp

SOME_BYTES = st.binary(min_size=1, max_size=20)
# Damage that changes a reply's length.
CUT_OR_SHIFTED = st.one_of(
    st.integers(1, 9).map(lambda n: lambda reply: reply[:-n]),
    st.integers(1, 9).map(lambda n: lambda reply: reply[n:]),
    SOME_BYTES.map(lambda noise: lambda reply: noise + reply),
    st.just(lambda reply: reply + reply),
)
RANDOM = SOME_BYTES.map(lambda noise: lambda reply: noise) | SOME_BYTES.map(
    lambda noise: lambda reply: noise + b"\r\n"
)


def in_virtual_time(test):
    @functools.wraps(test)
    def run(*args, **kwargs):
        FastClock().run(lambda: test(*args, **kwargs))

    return run


def load(tables, period="1 s"):
    return parse_bench(f'[rig]\nname = "hbm"\nperiod = "{period}"\n{tables}', live=True)


class Script:
    """Answers from a table of exact bytes, and notes what it was asked."""

    def __init__(self, replies, terminators=b"\n"):
        self.replies = dict(replies)
        self.terminators = terminators
        self.faults = Faults()
        self.heard = []

    def answer(self, command):
        self.heard.append(command)
        return self.replies.get(command)


@asynccontextmanager
async def linked(instrument, tables, serve=serve_tcp):
    """Yields one link a device. `tables` has URL in place of the address."""
    server = await serve(instrument)
    links = []
    try:
        drivers = load(tables.replace("URL", server.url)).drivers
        links = [Link(driver, lambda notice: None) for driver in drivers.values()]
        yield links
    finally:
        for link in links:
            await link.close()
        await server.close()


async def read(link):
    """A number or a quality for each channel."""
    try:
        reading = await link.call(link.driver.read, urgent=True)
    except DeviceError as error:
        return [error.quality] * len(link.driver.inputs)
    return [
        Quality(bad) if bad else value for value, bad in zip(reading.values, reading.quality, strict=True)
    ]


def all_bad(readings):
    return all(isinstance(reading, Quality) for reading in readings)
