"""Advantech ADAM modules in Modbus mode. An input gives °C, or None while its wire is open."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

from rigdaq_simulators.devices.modbus.unit import Cell, Unit

Inputs = Sequence[Callable[[], float | None]]
Spans = Mapping[int, tuple[float, float]]  # by range code; the first is set at the start

THERMOCOUPLES: Spans = {0x0F: (0, 1370), 0x0E: (0, 760), 0x10: (-100, 400)}
PT100_SPANS = [(-50, 150), (0, 100), (0, 200), (0, 400), (-200, 200)]
MODEL, ENABLED = 210, 220


class AdamInputs(Unit):
    """Each value is a share of its range, from 0 to 0xFFFF. An open wire reads 0xFFFF and sets a coil."""

    RANGE_CODES = 200

    def __init__(
        self, inputs: Inputs, size: int, spans: Spans, flags: int, others: Mapping[int, Cell]
    ) -> None:
        self._inputs: Inputs = [*inputs, *[lambda: None] * (size - len(inputs))]
        self._spans = spans
        holding = dict(others)
        for channel in range(size):
            holding[channel] = partial(self._counts, channel)
            holding[self.RANGE_CODES + channel] = next(iter(spans))
        super().__init__(holding, coils={flags + i: partial(self._burnt_out, i) for i in range(size)})

    def restart(self) -> None:
        """It has no outputs, and keeps its settings in EEPROM."""

    def _code(self, channel: int) -> Cell:
        return self.holding[self.RANGE_CODES + channel]

    def _counts(self, channel: int) -> int:
        value, code = self._inputs[channel](), self._code(channel)
        if value is None or callable(code) or code not in self._spans:
            return 0xFFFF
        low, high = self._spans[code]
        return round(min(max((value - low) / (high - low), 0), 1) * 0xFFFF)

    def _burnt_out(self, channel: int) -> int:
        return self._inputs[channel]() is None


class Adam4118(AdamInputs):
    """Eight thermocouples, set to type K."""

    def __init__(self, inputs: Inputs) -> None:
        others: dict[int, Cell] = {MODEL: lambda: 0x4118, MODEL + 1: lambda: 0, ENABLED: 0xFF}
        super().__init__(inputs, 8, {**THERMOCOUPLES, 0x07: (4, 20)}, 200, others)


class Adam4018Plus(AdamInputs):
    """Eight thermocouples, set to type K."""

    def __init__(self, inputs: Inputs) -> None:
        super().__init__(inputs, 8, THERMOCOUPLES, 200, {MODEL: lambda: 0x4018, ENABLED: 0xFF})


class Adam6018(AdamInputs):
    """Eight thermocouples, set to type K. No register shows that; `range_codes` stands for its utility."""

    def __init__(self, inputs: Inputs) -> None:
        super().__init__(inputs, 8, THERMOCOUPLES, 120, {})
        self.range_codes = [self.holding.pop(self.RANGE_CODES + channel) for channel in range(8)]

    def _code(self, channel: int) -> Cell:
        return self.range_codes[channel]


class Adam4015(AdamInputs):
    """Six Pt100s, set to -50 to 150 °C. The value of its model register is not known, so it has none here."""

    def __init__(self, inputs: Inputs) -> None:
        super().__init__(inputs, 6, dict(enumerate(PT100_SPANS, 0x20)), 200, {ENABLED: 0x3F})


class Adam6015(AdamInputs):
    """Seven Pt100s, set to -50 to 150 °C."""

    def __init__(self, inputs: Inputs) -> None:
        spans = dict(zip((0x03A4, 0x03A5, 0x03A6, 0x03A7, 0x03A2), PT100_SPANS, strict=True))
        super().__init__(inputs, 7, spans, 120, {MODEL: lambda: 0x6015})


class Adam4068(Unit):
    """Eight relays, open at power-on. Its watchdog is off, and Modbus can only look at it."""

    RELAYS = range(16, 24)

    def __init__(self) -> None:
        super().__init__({214: lambda: 0, 215: lambda: 0}, coils=dict.fromkeys(self.RELAYS, 0))

    @property
    def coils(self) -> list[bool]:
        return [bool(self.coil_table[address]) for address in self.RELAYS]
