"""Waveshare's input and output modules, after their register maps."""

import asyncio
import struct
from collections.abc import Callable, Sequence
from functools import partial

from rigdaq_simulators.devices.modbus.unit import ILLEGAL_VALUE, Refusal, Unit

CHANNELS = range(8)
TWELVE_BITS = 4095


def _clip(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


class WaveshareRelay(Unit):
    """Modbus RTU Relay: eight relays, open at power-on.

    A second "flash on" restarts the timer, and a plain write stops it. Neither is confirmed on a real board.
    """

    ALL, FLASH_ON = 0x00FF, 0x0200

    def __init__(self) -> None:
        super().__init__(coils=dict.fromkeys(CHANNELS, 0))
        self._flashes: dict[int, asyncio.TimerHandle] = {}

    @property
    def coils(self) -> list[bool]:
        return [bool(self.coil_table[channel]) for channel in CHANNELS]

    def _serve(self, function: int, data: bytes) -> bytes:
        if function != 5 or len(data) != 4:
            return super()._serve(function, data)
        address, tenths = struct.unpack(">HH", data)
        if (channel := address - self.FLASH_ON) not in CHANNELS:
            return super()._serve(function, data)
        if not 1 <= tenths <= 0x7FFF:
            raise Refusal(ILLEGAL_VALUE)
        if not self.faults.ignore_writes:
            self._write_coils(channel, [1])
            self._flashes[channel] = asyncio.get_running_loop().call_later(tenths / 10, self._open, channel)
        return data

    def _open(self, channel: int) -> None:
        self.coil_table[channel] = 0
        self._outputs_changed()

    def _write_coils(self, start: int, values: Sequence[int]) -> None:
        if start == self.ALL and len(values) == 1:
            start, values = 0, [values[0]] * 8
        super()._write_coils(start, values)
        for channel in range(start, start + len(values)):
            if channel in self._flashes and not self.faults.ignore_writes:
                self._flashes.pop(channel).cancel()


class WaveshareAnalogOut(Unit):
    """Modbus RTU Analog Output 8CH (B): 0 to 10 V, set in mV, through a 12-bit converter."""

    def __init__(self) -> None:
        super().__init__(holding=dict.fromkeys(CHANNELS, 0))

    def volts(self, channel: int) -> float:
        cell = self.holding[channel]
        millivolts = cell() if callable(cell) else cell
        return round(millivolts / 10_000 * TWELVE_BITS) / TWELVE_BITS * 10

    def _write_registers(self, start: int, values: Sequence[int]) -> None:
        if max(values) > 10_000:
            raise Refusal(ILLEGAL_VALUE)
        super()._write_registers(start, values)


class WaveshareAnalogIn(Unit):
    """Modbus RTU Analog Input 8CH with its current jumpers fitted. An input gives mA; a missing one is 0."""

    MODES = 0x1000
    FROM_0_MA, FROM_4_MA = 2, 3

    def __init__(self, inputs: Sequence[Callable[[], float]]) -> None:
        self._inputs: list[Callable[[], float]] = [*inputs, *[lambda: 0.0] * (8 - len(inputs))]
        super().__init__(
            holding={self.MODES + channel: self.FROM_0_MA for channel in CHANNELS},
            input={channel: partial(self._microamps, channel) for channel in CHANNELS},
        )

    def restart(self) -> None:
        """It has no outputs, and keeps its settings in EEPROM."""

    def _microamps(self, channel: int) -> int:
        counts = round(_clip(self._inputs[channel]() / 20, 0, 1) * TWELVE_BITS)
        floor = 4000 if self.holding[self.MODES + channel] == self.FROM_4_MA else 0
        return max(round(counts / TWELVE_BITS * 20_000), floor)
