"""An instrument behind PyVISA, for USB-TMC, VXI-11 and GPIB. Only the resource that is named is opened."""

import importlib.util
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, TypeVar

from rigdaq.acquisition.driver import DeviceError
from rigdaq.acquisition.frame import Quality
from rigdaq.acquisition.lane import Lane
from rigdaq_drivers.stream import show
from rigdaq_drivers.text.templates import LONGEST_REPLY

T = TypeVar("T")

SCHEME = "visa://"


@dataclass(frozen=True)
class Resource:
    name: str

    def __str__(self) -> str:
        return self.name


def parse_resource(url: str) -> Resource:
    name = url.strip()[len(SCHEME) :]
    if "::" not in name or not name.isprintable() or set(name) & set("?*"):
        raise ValueError("expected one whole resource, such as visa://TCPIP::192.168.1.20::INSTR")
    if importlib.util.find_spec("pyvisa") is None:
        raise ValueError("needs PyVISA; install it with: pip install 'rigdaq[visa]'")
    return Resource(name)


class VisaSession:
    """PyVISA only blocks, so every call runs in this instrument's own thread."""

    def __init__(self, endpoint: Resource, timeout: float, reply_ending: str | None) -> None:
        self.endpoint = endpoint
        self._timeout_ms = round(1000 * timeout)
        self._reply_ending = "\n" if reply_ending is None else reply_ending
        self._lane = Lane(f"visa {endpoint}")
        self._resource: Any = None
        self.is_open = False

    async def open(self) -> None:
        await self._run(self._open, "cannot be opened")
        self.is_open = True

    async def close(self) -> None:
        self.is_open = False
        await self._lane.run(self._close)

    async def tell(self, request: bytes) -> None:
        await self._run(lambda: self._resource.write_raw(request), f"did not take {show(request)}")

    async def ask(self, request: bytes) -> bytes:
        def exchange() -> bytes:
            self._resource.write_raw(request)
            return bytes(self._resource.read_bytes(LONGEST_REPLY + 1, break_on_termchar=True))

        reply = await self._run(exchange, f"did not answer {show(request)}")
        if len(reply) > LONGEST_REPLY:
            raise self.garbled(request, reply)
        return reply.removesuffix(self._reply_ending.encode())

    def garbled(self, request: bytes, reply: bytes) -> DeviceError:
        self.is_open = False  # the true reply may yet come, and a new session starts without it
        return DeviceError(f"{self.endpoint} answered {show(request)} with {show(reply)}", Quality.GARBLED)

    async def _run(self, call: Callable[[], T], failure: str) -> T:
        try:
            return await self._lane.run(call)
        except Exception as error:  # each backend has exceptions of its own
            self.is_open = False
            timed_out = getattr(error, "abbreviation", "") == "VI_ERROR_TMO"
            quality = Quality.TIMEOUT if timed_out else Quality.OFFLINE
            raise DeviceError(f"{self.endpoint} {failure}: {error}", quality) from None

    def _open(self) -> None:
        import pyvisa  # slow, and an extra

        self._close()
        self._resource = pyvisa.ResourceManager().open_resource(
            self.endpoint.name, open_timeout=self._timeout_ms
        )
        self._resource.timeout = self._timeout_ms
        self._resource.read_termination = self._reply_ending
        with suppress(pyvisa.VisaIOError, NotImplementedError):  # not every kind of link can
            self._resource.clear()

    def _close(self) -> None:
        resource, self._resource = self._resource, None
        if resource is not None:
            with suppress(Exception):
                resource.close()
