"""Panel PID controllers. A temperature is in °C, or None while the sensor is broken."""

import asyncio
import math
from collections.abc import Callable, Sequence

from rigdaq_simulators.devices.modbus.unit import ILLEGAL_ADDRESS, Refusal, Unit
from rigdaq_simulators.devices.modbus.words import gather, spread

_OPERATION_ERROR = 4


class Eurotherm3200(Unit):
    REMOTE_LASTS = 5.0  # seconds

    def __init__(self, temperature: Callable[[], float | None], decimals: int = 1) -> None:
        self._temperature, self._counts = temperature, int(10**decimals)
        super().__init__({24: 15 * self._counts, 25: 0, 26: 0, 276: 0, 525: decimals})
        self.stored_writes = 0
        self._remote_at = -math.inf

    @property
    def remote_failed(self) -> bool:
        age = asyncio.get_running_loop().time() - self._remote_at
        return self.holding[276] == 1 and age > self.REMOTE_LASTS

    @property
    def setpoint(self) -> float:
        word = self.holding[26 if self.holding[276] == 1 and not self.remote_failed else 24]
        assert isinstance(word, int)
        return int.from_bytes(word.to_bytes(2), signed=True) / self._counts

    def _serve(self, function: int, data: bytes) -> bytes:
        measured = self._temperature()
        shown = 300.0 if measured is None else measured  # only the status tells of a break
        for address, value in {1: shown, 2: self.setpoint, 4: 37.5, 5: self.setpoint}.items():
            self.holding[address] = round(value * self._counts)
            self.holding.update(spread(32768 + 2 * address, "f", value))
        self.holding[75] = (measured is None) << 5 | self.remote_failed << 14
        return super()._serve(function, data)

    def _write_registers(self, start: int, values: Sequence[int]) -> None:
        self.stored_writes += start in (2, 24, 25)
        if start == 26:
            self._remote_at = asyncio.get_running_loop().time()
        super()._write_registers(start, values)


class OmronE5cc(Unit):
    """Its two-word map."""

    def __init__(self, temperature: Callable[[], float | None], decimals: int = 1) -> None:
        self._temperature, self._counts = temperature, int(10**decimals)
        super().__init__({0x0106: 0, 0x0107: 0, 0x2410: decimals})
        self.stored_writes = 0
        self.writing_allowed = self.ram_mode = False

    @property
    def setpoint(self) -> float:
        return gather(self.holding, 0x0106, "i") / self._counts

    def restart(self) -> None:
        self.ram_mode = False
        super().restart()

    def _serve(self, function: int, data: bytes) -> bytes:
        measured = self._temperature()
        status = (measured is None) << 6 | self.ram_mode << 20 | self.writing_allowed << 25
        shown = round((1320 if measured is None else measured) * self._counts)
        for address, number in {0: shown, 2: status, 4: round(self.setpoint * self._counts), 8: 375}.items():
            self.holding.update(spread(address, "i", number))
        return super()._serve(function, data)

    def _write_registers(self, start: int, values: Sequence[int]) -> None:
        if (start, *values) == (0, 0x0001):
            self.writing_allowed = True
        elif not self.writing_allowed:
            raise Refusal(_OPERATION_ERROR)
        elif start == 0 and values[0] in (0x0400, 0x0401):
            self.ram_mode = values[0] == 0x0401
        elif (start, len(values)) == (0x0106, 2):
            self.stored_writes += not self.ram_mode
            super()._write_registers(start, values)
        else:
            raise Refusal(ILLEGAL_ADDRESS)
