"""Some meters give wrong numbers, with a good checksum, for a while after their power returns."""

import asyncio
import math
from collections.abc import Awaitable, Callable

import numpy as np

from rigdaq.acquisition.driver import Reading
from rigdaq.acquisition.frame import Quality


class WarmUp:
    """A power cut shows only as silence, so the wait begins at the first answer after any."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._silent = False
        self._until = -math.inf

    def missed(self) -> None:
        self._silent = self._seconds > 0

    def answered(self) -> None:
        if self._silent:
            self._silent, self._until = False, asyncio.get_running_loop().time() + self._seconds

    async def screen(self, read: Callable[[], Awaitable[Reading]]) -> Reading:
        began = asyncio.get_running_loop().time()
        reading = await read()
        if began >= self._until:
            return reading
        return Reading(np.full_like(reading.values, np.nan), np.full_like(reading.quality, Quality.STALE))
