"""A driver made of blocking calls, such as those of a PyMeasure object or of a maker's library."""

import asyncio
import math
from abc import abstractmethod
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from numbers import Real
from typing import TypeVar

import numpy as np

from rigdaq.acquisition.driver import (
    ChannelT,
    DeviceError,
    DeviceT,
    Driver,
    OutputT,
    Reading,
    Setup,
    Terminal,
)
from rigdaq.acquisition.frame import Quality
from rigdaq.acquisition.lane import Lane
from rigdaq.rig.section import Section

T = TypeVar("T")

_RELEASE_SECONDS = 1.5  # within the two that the daemon allows for closing
_SCPI_OVERFLOW = 9.9e37  # libraries hand this code on as if it were a measurement


class BlockingDriver(Driver[DeviceT, ChannelT, OutputT]):
    """Supply `open`, `measure` and `release`, and for outputs `set` and `get`.

    They run in a thread and never overlap, so one that hangs costs only this device's readings. It cannot be
    stopped, though, and the safe state has to wait for it: keep the library's own time-out short.
    """

    timeout: float = 5.0  # seconds for one call
    open_timeout: float = 20.0  # importing a library and finding its device are slow

    def __init__(self, setup: Setup[DeviceT, ChannelT, OutputT]) -> None:
        super().__init__(setup)
        self.inputs = {name: self.input_terminal(keys) for name, keys in setup.channels.items()}
        self.outputs = {name: self.output_terminal(keys) for name, keys in setup.outputs.items()}
        self._lane = Lane(f"driver {setup.name}")
        self._needs_release = False

    def input_terminal(self, keys: ChannelT) -> Terminal:
        """Override it to give the unit. No I/O."""
        return Terminal(_address(keys))

    def output_terminal(self, keys: OutputT) -> Terminal:
        """Override it to give the unit and the span, or to make the output a switch. No I/O."""
        return Terminal(_address(keys))

    @abstractmethod
    def open(self) -> None:
        """Open the link and check that this is the right device. Never change an output."""

    @abstractmethod
    def measure(self, keys: ChannelT) -> float | Quality:
        """One channel's value, or why it is bad. An exception fails the whole device."""

    def set(self, keys: OutputT, value: float) -> None:
        """Set one output, in its terminal's unit."""
        raise DeviceError(f"the driver of {self.setup.name} has no method set", Quality.REFUSED)

    def get(self, keys: OutputT) -> float | None:
        """What the device says that an output is, or None if it cannot be asked."""
        return None

    def release(self) -> None:
        """Let go of the link, and change no output. Called once after each `open`, even one that failed."""

    async def connect(self) -> None:
        await self.in_thread(self._reopen, self.open_timeout)

    async def read(self) -> Reading:
        channels = self.setup.channels.values()
        return Reading.of(
            [_as_reading(await self.in_thread(partial(self.measure, keys))) for keys in channels]
        )

    async def write(self, output: str, value: float) -> None:
        await self.in_thread(partial(self.set, self.setup.outputs[output], value))

    async def read_outputs(self) -> dict[str, float]:
        found = {}
        for name, keys in self.setup.outputs.items():
            answer = await self.in_thread(partial(self.get, keys))
            if answer is not None:
                value = _as_reading(answer)
                found[name] = math.nan if isinstance(value, Quality) else value
        return found

    async def close(self) -> None:
        with suppress(DeviceError):  # behind a hung call; the next connect releases first
            await self.in_thread(self._release, _RELEASE_SECONDS)

    async def in_thread(self, call: Callable[[], T], seconds: float | None = None) -> T:
        """Run any other blocking call, as `arm_watchdog` may need to. Every failure is a `DeviceError`."""
        seconds = seconds or self.timeout
        try:
            async with asyncio.timeout(seconds):
                return await self._lane.run(partial(_explained, call))
        except TimeoutError:
            raise DeviceError(f"no answer within {seconds:g} s", Quality.TIMEOUT) from None

    def _reopen(self) -> None:
        self._release()
        self._needs_release = True
        self.open()

    def _release(self) -> None:
        if self._needs_release:
            self._needs_release = False
            with suppress(Exception):  # a link that is broken or half open must not bar a new one
                self.release()


def _address(keys: Section) -> str:
    return " ".join(f"{key} {value}" for key, value in keys if value is not None) or "its only one"


def _explained(call: Callable[[], T]) -> T:
    try:
        return call()
    except DeviceError:
        raise
    except TimeoutError as error:
        raise DeviceError(str(error) or "no answer", Quality.TIMEOUT) from None
    except OSError as error:
        raise DeviceError(str(error) or type(error).__name__) from None
    except BaseException as error:  # also a library's sys.exit(), which would end the daemon
        raise DeviceError(f"{type(error).__name__}: {error}", Quality.GARBLED) from None


def _as_reading(answer: object) -> float | Quality:
    if isinstance(answer, Quality):
        return answer or Quality.GARBLED  # OK is no value
    if not isinstance(
        answer, Real | np.bool_
    ):  # PyMeasure returns the text or list that it could not convert
        return Quality.GARBLED
    value = float(answer)
    if not math.isfinite(value):
        return Quality.NOT_A_NUMBER
    return Quality.OVERLOAD if abs(value) >= _SCPI_OVERFLOW else value
