"""A LabJack T7 with type K thermocouples, each in °C, or None while it gives no valid value."""

from collections.abc import Callable, Sequence

from rigdaq_simulators.devices.modbus.unit import Cell, Unit
from rigdaq_simulators.devices.modbus.words import gather, spread

_INPUTS, _LINES = 14, 23
_TYPE_K, _BOX = 22, 60052
_SET_UP = ((9000, "I"), (9300, "I"), (9600, "I"), (10200, "f"), (10500, "f"))


class LabJackT7(Unit):
    def __init__(self, thermocouples: Sequence[Callable[[], float | None]] = ()) -> None:
        self._thermocouples = thermocouples
        self.driven: dict[int, int] = {}  # the digital lines that are outputs, and their levels
        holding: dict[int, Cell] = {**spread(55100, "I", 0x00112233), **spread(60000, "f", 7)}
        holding.update(spread(_BOX, "f", 296.5) | spread(1000, "f", 0) | spread(1002, "f", 0))
        for channel in range(_INPUTS):
            holding.update(spread(2 * channel, "f", channel / 4))
            for first, code in _SET_UP:
                holding.update(spread(first + 2 * channel, code, 0))
        super().__init__(holding)

    def restart(self) -> None:
        self.driven.clear()
        super().restart()

    def _serve(self, function: int, data: bytes) -> bytes:
        line = int.from_bytes(data[:2]) - 2000
        if function == 3 and 0 <= line < _LINES:  # reading a line makes it an input
            self.driven.pop(line, None)
            return b"\x02\x00\x01"
        levels = sum(self.driven.get(line, 1) << line for line in range(_LINES))  # inputs are pulled up
        self.holding.update(spread(2800, "I", levels) | spread(2850, "I", sum(1 << n for n in self.driven)))
        for channel, thermocouple in enumerate(self._thermocouples):
            self.holding.update(spread(7000 + 2 * channel, "f", self._converted(channel, thermocouple())))
        return super()._serve(function, data)

    def _converted(self, channel: int, celsius: float | None) -> float:
        kind, unit, *junction = (gather(self.holding, first + 2 * channel, code) for first, code in _SET_UP)
        if kind != _TYPE_K or junction != [_BOX, 1, 0]:
            return 0.0
        if celsius is None:
            return -9999.0
        return celsius if unit == 1 else celsius + 273.15

    def _write_registers(self, start: int, values: Sequence[int]) -> None:
        if 2000 <= start < 2000 + _LINES:
            self.driven[start - 2000] = int(bool(values[0]))
            self._outputs_changed()
        else:
            super()._write_registers(start, values)
