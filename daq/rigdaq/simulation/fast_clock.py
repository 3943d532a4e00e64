"""An event loop whose clock jumps over idle time. Sockets, drivers and time-outs all stay real."""

import asyncio
import math
import selectors
import time
from collections.abc import Callable, Coroutine
from typing import Any, TypeVar

from rigdaq.acquisition.clock import Clock

T = TypeVar("T")

_GRACE_SECONDS = 0.002  # real time for bytes on their way through the kernel, before a time-out may fire


class _JumpingSelector(selectors.PollSelector):
    """Unlike epoll, poll makes a pseudo-terminal hand over what is queued."""

    def __init__(self, speed: float, grace: float) -> None:
        super().__init__()
        self._grace = grace
        self.now = 0.0
        self.sleepers: set[float] = set()  # when those wake who only sleep, and await nothing
        self._speed = speed
        self._real = time.monotonic()

    def select(self, timeout: float | None = None) -> list[tuple[selectors.SelectorKey, int]]:
        # With no device on a socket, the rest can wait until all is idle.
        if timeout == 0 and not self._grace:
            return []
        ready = super().select(None if timeout is None else 0)
        if ready or not timeout:
            return ready
        due = max(self._real + timeout / self._speed, time.monotonic() - 0.1)
        is_awaited = self._grace and not any(math.isclose(self.now + timeout, when) for when in self.sleepers)
        wait = max(due - time.monotonic(), self._grace if is_awaited else 0.0)
        if wait > 0 and (ready := super().select(wait)):
            return ready
        self.now += timeout
        self._real = due
        return []


class _FastLoop(asyncio.SelectorEventLoop):
    def __init__(self, selector: _JumpingSelector) -> None:
        super().__init__(selector)
        self._jumping = selector

    def time(self) -> float:
        return self._jumping.now


class FastClock(Clock):
    """Simulated time, at most `speed` times as fast as the real one. Every device must be in this loop."""

    def __init__(self, speed: float = math.inf, grace: float = _GRACE_SECONDS) -> None:
        self.epoch_us = time.time_ns() // 1000  # change it to step the wall clock
        self.slept = 0.0  # add to both to suspend the computer
        self._selector = _JumpingSelector(speed, grace)

    def run(self, main: Callable[[], Coroutine[Any, Any, T]]) -> T:
        with asyncio.Runner(loop_factory=lambda: _FastLoop(self._selector)) as runner:
            return runner.run(main())

    def now(self) -> float:
        return self._selector.now

    def wall_us(self) -> int:
        return self.epoch_us + round(self.now() * 1e6)

    def asleep(self) -> float:
        return self.slept

    async def sleep_until(self, when: float) -> None:
        self._selector.sleepers.add(when)
        try:
            await super().sleep_until(when)
        finally:
            self._selector.sleepers.discard(when)
