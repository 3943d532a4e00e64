"""ICP DAS ET-7000 cards, after the maker's register table."""

import asyncio
from collections.abc import Callable, Mapping, Sequence
from functools import partial

from rigdaq_simulators.devices.modbus.unit import ILLEGAL_VALUE, Cell, Refusal, Unit

# Holding registers. Where there is one a channel, this is channel 0's.
POWER_ON_VALUES, SAFE_VALUES, INPUT_RANGES, OUTPUT_RANGES = 360, 392, 427, 459
WATCHDOG_SECONDS, WATCHDOG_TRIPS, MODEL = 557, 558, 559
# Coils
SAVE_SAFE_STATES, SAFE_STATES, INPUTS_ENABLED, FILTER_50_HZ, ENGINEERING = 432, 515, 595, 629, 631
COLD_JUNCTION = 627

SHORTEST_WATCHDOG = 5
FULL_SCALE = 0x7FFF
PLUS_MINUS_10_V, ZERO_TO_10_V, TYPE_K, PT100_TO_600 = 0x08, 0x32, 0x0F, 0x80


class Et7000(Unit):
    """What the family shares: settings in EEPROM, two data formats, 0-10 V outputs, and the watchdog."""

    def __init__(
        self,
        model: int,
        inputs: Sequence[Callable[[], float | None]],
        input_range: int,
        scales: Mapping[int, tuple[float, float, int]],  # by code: low, top, and engineering counts a unit
        analog_outputs: int = 0,
        relays: int = 0,
    ) -> None:
        self._inputs, self._scales = inputs, scales
        self._analog, self._relays = range(analog_outputs), range(relays)
        self._levels = [first + i for first in (0, POWER_ON_VALUES, SAFE_VALUES) for i in self._analog]
        self._saved_safe_states = [0] * relays
        self._timer: asyncio.TimerHandle | None = None
        self.trips = 0  # since power-on
        self.eeprom_writes = 0  # one a cell, even if it held that value already
        channels = range(len(inputs))
        holding: dict[int, Cell] = {
            MODEL: lambda: model,
            WATCHDOG_SECONDS: 0,
            WATCHDOG_TRIPS: lambda: self.trips,
            **dict.fromkeys(self._levels, 0),
            **{INPUT_RANGES + i: input_range for i in channels},
            **{OUTPUT_RANGES + i: ZERO_TO_10_V for i in self._analog},
        }
        coils = {
            **dict.fromkeys([SAVE_SAFE_STATES, FILTER_50_HZ, ENGINEERING], 0),
            **{INPUTS_ENABLED + i: 1 for i in channels},
            **{first + i: 0 for first in (0, SAFE_STATES) for i in self._relays},
        }
        super().__init__(holding, {i: partial(self._counts, i) for i in channels}, coils)

    @property
    def relays(self) -> list[bool]:
        return [bool(self.coil_table[i]) for i in self._relays]

    def volts(self, channel: int) -> float:
        return self._register(self._analog[channel]) / self._ten_volts * 10

    def restart(self) -> None:
        """Cycle the power. Settings survive, but the relays' safe states only if they were saved."""
        for i in self._analog:
            self.holding[i] = self.holding[POWER_ON_VALUES + i]
        for i in self._relays:
            self.coil_table[i] = 0
            self.coil_table[SAFE_STATES + i] = self._saved_safe_states[i]
        self.trips = 0
        self._feed()
        self._outputs_changed()

    def answer(self, request: bytes) -> bytes | None:
        """`faults.silent` is a pulled cable here: the card runs on, and its watchdog goes unfed."""
        reply = super().answer(request)
        if reply is not None:
            self._feed()
        return reply

    def _feed(self) -> None:
        if self._timer:
            self._timer.cancel()
        seconds = self._register(WATCHDOG_SECONDS)
        self._timer = asyncio.get_running_loop().call_later(seconds, self._trip) if seconds else None

    def _trip(self) -> None:
        self.trips += 1
        for i in self._analog:
            self.holding[i] = self.holding[SAFE_VALUES + i]
        for i in self._relays:
            self.coil_table[i] = self.coil_table[SAFE_STATES + i]
        self._outputs_changed()

    @property
    def _ten_volts(self) -> int:
        return 10_000 if self.coil_table[ENGINEERING] else FULL_SCALE

    def _register(self, address: int) -> int:
        cell = self.holding[address]
        return cell() if callable(cell) else cell

    def _counts(self, channel: int) -> int:
        scale = self._scales.get(self._register(INPUT_RANGES + channel))
        if scale is None or not self.coil_table[INPUTS_ENABLED + channel]:
            return 0
        low, top, per_unit = scale
        value = self._inputs[channel]()
        if value is None or value > top:  # the maker does not say what an open wire reads
            return FULL_SCALE
        if value < low:
            return -0x8000
        return round(value * per_unit if self.coil_table[ENGINEERING] else value / top * FULL_SCALE)

    def _write_registers(self, start: int, values: Sequence[int]) -> None:
        for address, value in enumerate(values, start):
            if address == WATCHDOG_SECONDS and 0 < value < SHORTEST_WATCHDOG:
                raise Refusal(ILLEGAL_VALUE)
            if address in self._levels and value > self._ten_volts:
                raise Refusal(ILLEGAL_VALUE)
        super()._write_registers(start, values)
        if start not in self._analog and not self.faults.ignore_writes:
            self.eeprom_writes += len(values)

    def _write_coils(self, start: int, values: Sequence[int]) -> None:
        if start == ENGINEERING and len(values) == 1 and not self.faults.ignore_writes:
            self._change_format(values[0])
        super()._write_coils(start, values)
        if self.faults.ignore_writes:
            return
        if self.coil_table[SAVE_SAFE_STATES]:
            self.coil_table[SAVE_SAFE_STATES] = 0
            self._saved_safe_states = [int(bool(self.coil_table[SAFE_STATES + i])) for i in self._relays]
            self.eeprom_writes += 1
        elif start >= INPUTS_ENABLED:
            self.eeprom_writes += len(values)

    def _change_format(self, engineering: int) -> None:
        """The voltages stay, and the numbers that stand for them change."""
        before = self._ten_volts
        self.coil_table[ENGINEERING] = engineering
        for address in self._levels:
            self.holding[address] = round(self._register(address) / before * self._ten_volts)


class Et7026(Et7000):
    """Six ±10 V inputs, two 0-10 V outputs and two digital outputs. A missing input is 0 V."""

    def __init__(self, inputs: Sequence[Callable[[], float]] = ()) -> None:
        wired: list[Callable[[], float]] = [*inputs, *[lambda: 0.0] * (6 - len(inputs))]
        scales = {PLUS_MINUS_10_V: (-10.0, 10.0, 1000)}
        super().__init__(0x7026, wired, PLUS_MINUS_10_V, scales, analog_outputs=2, relays=2)


class Et7018z(Et7000):
    """Ten thermocouples, set to type K, and six digital outputs. An input gives °C, or None while open."""

    def __init__(self, inputs: Sequence[Callable[[], float | None]] = ()) -> None:
        wired: list[Callable[[], float | None]] = [*inputs, *[lambda: None] * (10 - len(inputs))]
        super().__init__(0x7018, wired, TYPE_K, {TYPE_K: (-270, 1372, 10)}, relays=6)
        self.coil_table[COLD_JUNCTION] = 1


class Et7015(Et7000):
    """Seven Pt100s, set to -200 to 600 °C. An input gives °C, or None while its wire is open."""

    def __init__(self, inputs: Sequence[Callable[[], float | None]] = ()) -> None:
        wired: list[Callable[[], float | None]] = [*inputs, *[lambda: None] * (7 - len(inputs))]
        scales = {
            0x20: (-100, 100, 100),
            0x21: (0, 100, 100),
            0x22: (0, 200, 100),
            0x23: (0, 600, 10),
            PT100_TO_600: (-200, 600, 10),
        }
        super().__init__(0x7015, wired, PT100_TO_600, scales)
