"""One device's connection: opened when needed, closed on any failure, retried for ever."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Any, TypeVar

from rigdaq.acquisition.backstop import Backstop
from rigdaq.acquisition.driver import DeviceError, Driver
from rigdaq.acquisition.frame import Quality
from rigdaq.base.records import Notice

T = TypeVar("T")

_RETRY_DELAYS = (0.0, 0.9, 1.9, 4.9)  # just short of whole ticks
_EAGER_DELAY = 0.9  # from the start of one attempt to the next, so that each tick of a second has one
_HANG_SECONDS = 30.0  # the backstop for a driver whose own time-out fails


class Link:
    def __init__(self, driver: Driver[Any, Any, Any], notify: Callable[[Notice], None]) -> None:
        self.driver = driver
        self.name = driver.setup.name
        self.trouble = ""  # why the device counts as lost
        self.is_eager = False  # an output is in use, so a loss must not outlast its cause
        self.prepares = False  # a run may write the device's settings; a probe may not
        self._notify = notify
        self._lock = asyncio.Lock()
        self._connected = False
        self._failures = 0
        self._retry_at = self._tried_at = 0.0
        self._error = DeviceError("not connected")
        self._backstop = Backstop(_HANG_SECONDS + driver.setup.period)

    async def call(self, action: Callable[[], Awaitable[T]], *, urgent: bool = False) -> T:
        """Run one driver call, connected. An urgent one does not wait for the next retry."""
        loop = asyncio.get_running_loop()
        async with self._lock:
            retry_at = min(self._retry_at, self._tried_at + _EAGER_DELAY) if self.is_eager else self._retry_at
            if not (self._connected or urgent) and loop.time() < retry_at:
                raise DeviceError(str(self._error), self._error.quality)
            self._tried_at = loop.time()
            try:
                with self._backstop:
                    result = await self._connected_call(action)
            except asyncio.CancelledError:
                await self.close()
                raise
            except Exception as error:  # a driver's bug spoils only its own device
                await self.close()
                self._error = _as_device_error(error)
                self._retry_at = loop.time() + _RETRY_DELAYS[min(self._failures, len(_RETRY_DELAYS) - 1)]
                self._failures += 1
                raise DeviceError(str(self._error), self._error.quality) from None
            finally:
                while untold := self.driver.setup.conditions.untold:
                    self._notify(untold.popleft())
            self._failures = 0
            return result

    async def _connected_call(self, action: Callable[[], Awaitable[T]]) -> T:
        if self._connected:
            try:
                return await action()
            except (DeviceError, ConnectionError) as error:
                if _as_device_error(error).quality != Quality.OFFLINE:
                    raise
            await self.close()  # gateways drop idle connections, and that must not cost a sample
        await self.driver.connect()
        if self.prepares:
            await self.driver.prepare()
        self._connected = True
        return await action()

    async def open(self) -> DeviceError | None:
        """Try to connect now. A failure is returned, and also shows at the first call."""
        try:
            await self.call(lambda: asyncio.sleep(0))
        except DeviceError as error:
            return error
        return None

    async def close(self) -> None:
        self._connected = False
        with suppress(Exception):
            async with asyncio.timeout(2):
                await self.driver.close()

    def report(self, trouble: str) -> None:
        """Note how the latest poll went: one event for a loss, and one for the return."""
        if trouble and not self.trouble:
            self._notify(Notice("device", f"{self.name} is lost: {trouble}", "error"))
        elif self.trouble and not trouble:
            self._notify(Notice("device", f"{self.name} is back"))
        self.trouble = trouble


def _as_device_error(error: Exception) -> DeviceError:
    if isinstance(error, DeviceError):
        return DeviceError(str(error) or error.quality.label, error.quality)
    if isinstance(error, TimeoutError):
        return DeviceError("no answer", Quality.TIMEOUT)
    if isinstance(error, OSError):
        return DeviceError(error.strerror or repr(error))
    return DeviceError(f"the driver failed: {error!r}", Quality.GARBLED)
