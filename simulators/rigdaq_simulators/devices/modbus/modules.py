"""Particular input and output modules, after their makers' register maps."""

from collections.abc import Callable, Sequence
from functools import partial

from rigdaq_simulators.devices.modbus.unit import ILLEGAL_VALUE, Cell, Refusal, Unit

CHANNELS = range(8)
TWELVE_BITS = 4095


def _clip(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


class Adam4118(Unit):
    """Eight thermocouples. An input gives °C, or None while its wire is open."""

    RANGE_CODES = 200
    TYPE_K = 0x0F

    def __init__(self, inputs: Sequence[Callable[[], float | None]]) -> None:
        self._inputs: list[Callable[[], float | None]] = [*inputs, *[lambda: None] * (8 - len(inputs))]
        self._spans = {0x07: (4, 20), 0x0E: (0, 760), self.TYPE_K: (0, 1370), 0x10: (-100, 400)}
        holding: dict[int, Cell] = {210: lambda: 0x4118, 211: lambda: 0, 220: 0x00FF}
        for channel in CHANNELS:
            holding[channel] = partial(self._counts, channel)
            holding[self.RANGE_CODES + channel] = self.TYPE_K
        super().__init__(holding, coils={200 + i: partial(self._burnt_out, i) for i in CHANNELS})

    def restart(self) -> None:
        """It has no outputs, and keeps its settings in EEPROM."""

    def _counts(self, channel: int) -> int:
        value, code = self._inputs[channel](), self.holding[self.RANGE_CODES + channel]
        if value is None or callable(code) or code not in self._spans:
            return 0xFFFF
        low, high = self._spans[code]
        return round(_clip((value - low) / (high - low), 0, 1) * 0xFFFF)

    def _burnt_out(self, channel: int) -> int:
        return self._inputs[channel]() is None


class WaveshareRelay(Unit):
    """Modbus RTU Relay: eight relays, open at power-on. Its timed pulses are not simulated."""

    ALL = 0x00FF

    def __init__(self) -> None:
        super().__init__(coils=dict.fromkeys(CHANNELS, 0))

    @property
    def coils(self) -> list[bool]:
        return [bool(self.coil_table[channel]) for channel in CHANNELS]

    def _write_coils(self, start: int, values: Sequence[int]) -> None:
        if start == self.ALL and len(values) == 1:
            start, values = 0, [values[0]] * 8
        super()._write_coils(start, values)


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
