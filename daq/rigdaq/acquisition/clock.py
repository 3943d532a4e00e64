"""Time. Durations come from the event loop's monotonic clock; the wall clock only labels them."""

import asyncio
import math
import sys
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from rigdaq.base.records import Notice
from rigdaq.units import show_duration

_STEP_US = 500_000  # a smaller disagreement between the clocks is not a step
_SAME_MOMENT = 0.1  # seconds; two clocks that were read further apart cannot be compared


class Clock:
    def now(self) -> float:
        return asyncio.get_running_loop().time()

    def wall_us(self) -> int:
        return time.time_ns() // 1000

    def asleep(self) -> float:
        """The seconds for which the computer has been suspended. The monotonic clock leaves them out."""
        if sys.platform != "linux":
            return 0.0
        awake = time.monotonic()
        both = time.clock_gettime(time.CLOCK_BOOTTIME)
        return both - awake if time.monotonic() - awake < _SAME_MOMENT else math.nan

    async def sleep_until(self, when: float) -> None:
        await asyncio.sleep(when - self.now())


@dataclass(frozen=True, slots=True)
class Tick:
    elapsed: float
    time_us: int
    due: float  # on the monotonic clock


class Grid:
    """Ticks at whole multiples of the period. One that is missed is skipped, never made up."""

    def __init__(self, clock: Clock, period: float, notify: Callable[[Notice], None]) -> None:
        self._clock = clock
        self._period = period
        self._notify = notify
        self._origin = clock.now()
        self._origin_us = clock.wall_us()
        self._asleep = clock.asleep()
        self._number = -1
        self.missed = 0
        self.lateness: deque[float] = deque(maxlen=1000)  # of the latest ticks, in seconds

    async def next(self) -> Tick:
        self._number += 1
        await self._clock.sleep_until(self._origin + self._number * self._period)
        self.lateness.append(self._clock.now() - self._origin - self._number * self._period)
        has_slept = self._follow_sleep()
        behind = math.floor((self._clock.now() - self._origin) / self._period + 0.25) - self._number
        if behind > 0:
            self._number += behind
            self.missed += behind
            cause = "was suspended" if has_slept else "stalled"
            self._notify(Notice("clock", f"the computer {cause}; {behind} samples were not taken", "warning"))
        self._follow_wall_clock()
        elapsed = round(self._number * self._period, 6)
        return Tick(elapsed, self._origin_us + round(elapsed * 1e6), self._origin + elapsed)

    def _follow_sleep(self) -> bool:
        """The bench went on while the computer slept, so that time must show as a gap."""
        asleep = self._clock.asleep()
        slept = asleep - self._asleep
        if not math.isnan(asleep):
            self._asleep = asleep
        if slept > _STEP_US / 1e6:
            self._origin -= slept
            return True
        return False

    def _follow_wall_clock(self) -> None:
        before, wall_us, after = self._clock.now(), self._clock.wall_us(), self._clock.now()
        step_us = wall_us - self._origin_us - round((after - self._origin) * 1e6)
        if abs(step_us) > _STEP_US and after - before < _SAME_MOMENT:
            # The odd microsecond keeps new time stamps off old ones, which a database would overwrite.
            self._origin_us += round(step_us, -3) + 1
            way = "forward" if step_us > 0 else "back"
            message = f"the wall clock stepped {way} by {show_duration(abs(step_us) / 1e6)}"
            self._notify(Notice("clock", f"{message}; durations are not affected", "warning"))
