"""What all physical models share: they catch up with the clock whenever an instrument looks at them."""

import asyncio
import math
from abc import ABC, abstractmethod


class Plant(ABC):
    max_step = 1.0  # seconds; well below the shortest time constant

    def __init__(self, speed: float = 1.0) -> None:
        self.time = 0.0
        self._speed = speed
        self._origin: float | None = None

    @abstractmethod
    def step(self, seconds: float) -> None:
        """Advance the physics, with the inputs as they stand."""

    def advance(self, seconds: float) -> None:
        steps = math.ceil(seconds / self.max_step - 1e-9)
        for _ in range(steps):
            self.step(seconds / steps)
            self.time += seconds / steps

    def catch_up(self) -> None:
        now = asyncio.get_running_loop().time() * self._speed
        if self._origin is None:
            self._origin = now - self.time
        if (behind := now - self._origin - self.time) > 1e-3:
            self.advance(behind)
