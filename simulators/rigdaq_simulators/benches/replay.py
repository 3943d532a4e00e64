"""Serves a recorded log as a Modbus device: column n is a float32 in holding registers 2n and 2n + 1."""

import asyncio
import json
from collections.abc import Sequence
from functools import partial

import numpy as np
from numpy.typing import NDArray

from rigdaq_simulators.benches.wiring import SimulatedBench
from rigdaq_simulators.devices.modbus import Unit

_PORT = 5020


class _ReplayUnit(Unit):
    """The log starts at the first request. In its gaps and after its end, every value is NaN."""

    def __init__(self, times: NDArray[np.float64], values: NDArray[np.float64], speed: float) -> None:
        super().__init__({address: partial(self._word, address) for address in range(2 * values.shape[1])})
        self._times, self._values, self._speed = times, values, speed
        self._longest_hold = 3.5 * float(np.median(np.diff(times)))
        self._origin: float | None = None
        self._words: list[int] = []

    def answer(self, request: bytes) -> bytes | None:
        now = asyncio.get_running_loop().time() * self._speed
        if self._origin is None:
            self._origin = now
        time = self._times[0] + now - self._origin + 1e-6
        row = int(np.searchsorted(self._times, time, side="right")) - 1
        fresh = time - self._times[row] <= self._longest_hold
        self._words = (self._values[row] * (1 if fresh else np.nan)).astype(">f4").view(">u2").tolist()
        return super().answer(request)

    def _word(self, address: int) -> int:
        return self._words[address]


class ReplayBench(SimulatedBench):
    def __init__(
        self, times: NDArray[np.float64], values: NDArray[np.float64], *, speed: float = 1.0
    ) -> None:
        super().__init__()
        self.duration = float(times[-1] - times[0]) / speed
        self._speed = speed
        self._unit = _ReplayUnit(times, values, speed)

    async def serve(self) -> None:
        await self.serve_modbus({1: self._unit}, _PORT)

    def rig_text(self, names: Sequence[str], units: Sequence[str]) -> str:
        """A rig file that reads every column, with its durations shortened by the replay's speed."""
        quote = partial(json.dumps, ensure_ascii=False)
        period = min(max(1 / self._speed, 0.1), 3600)
        tables = [
            f'[rig]\nname = "replay"\nperiod = "{period:g} s"',
            f'[devices.log]\ndriver = "modbus"\nurl = "tcp://127.0.0.1:{_PORT}"',
            *(
                f'[channels.{quote(name)}]\ndevice = "log"\ntable = "holding"\naddress = {2 * place}\n'
                f'type = "float32"\nunit = {quote(unit)}'
                for place, (name, unit) in enumerate(zip(names, units, strict=True))
            ),
            f'[steady]\nwindow = "{max(180 / self._speed, 4 * period):g} s"',
        ]
        return "\n\n".join(tables) + "\n"
