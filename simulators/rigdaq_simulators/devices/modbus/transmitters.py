"""Small sensor boards and transmitters."""

import struct
from collections.abc import Callable, Sequence
from functools import partial

from rigdaq_simulators.devices.modbus.unit import Cell, Unit


class Pta8d08(Unit):
    """Eight Pt100s, in the version for -40 to 220 °C. An input gives °C, or None while its wire is open."""

    OPEN_READS = 97.7  # it has no code for an open wire

    def __init__(self, inputs: Sequence[Callable[[], float | None]]) -> None:
        self._inputs: list[Callable[[], float | None]] = [*inputs, *[lambda: None] * (8 - len(inputs))]
        holding: dict[int, Cell] = {}
        for channel in range(8):
            holding[channel] = partial(self._tenths_of_a_degree, channel)
            holding[32 + channel] = partial(self._tenths_of_an_ohm, channel)
        super().__init__(holding)

    def _celsius(self, channel: int) -> float:
        value = self._inputs[channel]()
        return self.OPEN_READS if value is None else min(max(value, -40), 220)

    def _tenths_of_a_degree(self, channel: int) -> int:
        return round(10 * self._celsius(channel))

    def _tenths_of_an_ohm(self, channel: int) -> int:
        t = self._celsius(channel)
        return round(1000 * (1 + 3.9083e-3 * t - 5.775e-7 * t * t))  # IEC 60751


class Ee650(Unit):
    """Air velocity in m/s and temperature in °C, as floats with the low word first and as hundredths."""

    def __init__(
        self, velocity: Callable[[], float], temperature: Callable[[], float] = lambda: 20.0
    ) -> None:
        super().__init__()
        self._places = [(velocity, 0x0410, 0x0FB4), (temperature, 0x03EA, 0x0FA1)]

    def _serve(self, function: int, data: bytes) -> bytes:
        for quantity, as_float, as_hundredths in self._places:
            value = quantity()  # once, so that the two halves belong together
            low, high = struct.unpack("<HH", struct.pack("<f", value))
            for address, word in ((as_float, low), (as_float + 1, high), (as_hundredths, round(100 * value))):
                self.holding[address] = partial(int, word)  # read-only
        return super()._serve(function, data)
