"""Power meters. They live on the line that they measure, and fall silent below their rated voltage."""

import asyncio
import math
import struct
from collections.abc import Callable, Mapping, Sequence
from functools import partial

from rigdaq_simulators.devices.modbus.unit import ILLEGAL_ADDRESS, ILLEGAL_VALUE, Refusal, Unit

Quantity = Callable[[], float]


class Phase:
    """Volts, amperes and watts. Without `power`, the load is a resistor."""

    def __init__(self, voltage: Quantity, current: Quantity, power: Quantity | None = None) -> None:
        self.voltage, self.current = voltage, current
        self.power = power or self.apparent_power

    def apparent_power(self) -> float:
        return self.voltage() * self.current()

    def power_factor(self) -> float:
        apparent = self.apparent_power()
        return min(self.power() / apparent, 1.0) if apparent else 1.0


class Meter(Unit):
    """`words` gives each number's registers, by the address of the first."""

    def __init__(
        self, supply: Quantity, lowest: float, words: Mapping[int, Callable[[], Sequence[int]]]
    ) -> None:
        super().__init__()
        self.frequency = 50.0
        self._supply, self._lowest, self._words = supply, lowest, words
        self._browned_out = False

    def answer(self, request: bytes) -> bytes | None:
        if self._supply() < self._lowest:
            self._browned_out = True
            self.requests += 1
            return None
        if self._browned_out:
            self._browned_out = False
            self.restart()
        # Each number is sampled once, so that its two halves belong together.
        self.input = {at: word for first, get in self._words.items() for at, word in enumerate(get(), first)}
        return super().answer(request)


def _high_word_first(quantity: Quantity) -> Sequence[int]:
    return struct.unpack(">HH", struct.pack(">f", quantity()))


class Eastron(Meter):
    """Floats, to be read whole and at most 40 at a time. A read across a gap is refused."""

    def __init__(self, supply: Quantity, lowest: float, first: Phase, others: Mapping[int, Quantity]) -> None:
        floats = {0: first.voltage, 6: first.current, 12: first.power, 18: first.apparent_power}
        floats |= {30: first.power_factor, 70: lambda: self.frequency, **others}
        super().__init__(supply, lowest, {at: partial(_high_word_first, get) for at, get in floats.items()})

    def _serve(self, function: int, data: bytes) -> bytes:
        if function == 4 and len(data) == 4:
            start, count = struct.unpack(">HH", data)
            if count > 80:
                raise Refusal(ILLEGAL_VALUE)
            if start % 2 or count % 2:
                raise Refusal(ILLEGAL_ADDRESS)
        return super()._serve(function, data)


class Sdm120(Eastron):
    """`energy` gives kWh."""

    def __init__(
        self,
        voltage: Quantity,
        current: Quantity,
        power: Quantity | None = None,
        energy: Quantity = lambda: 0.0,
    ) -> None:
        super().__init__(voltage, 161, Phase(voltage, current, power), {72: energy, 342: energy})


class Sdm630(Eastron):
    """Up to three phases, any of which can power it."""

    def __init__(self, phases: Sequence[Phase]) -> None:
        wired = [*phases, *[Phase(lambda: 0.0, lambda: 0.0)] * (3 - len(phases))]
        others: dict[int, Quantity] = {52: lambda: sum(phase.power() for phase in wired)}
        for shift, phase in ((2, wired[1]), (4, wired[2])):
            others |= {shift: phase.voltage, 6 + shift: phase.current, 12 + shift: phase.power}
        super().__init__(lambda: max(phase.voltage() for phase in wired), 100, wired[0], others)


class Pzem016(Meter):
    """`energy` gives kWh. It starts warm; after `restart` or a brown-out its numbers are wrong for a while."""

    WARM_UP = 4.5
    WRONG_BY = 1.7  # arbitrary; what a real one sends then is not known

    def __init__(
        self,
        voltage: Quantity,
        current: Quantity,
        power: Quantity | None = None,
        energy: Quantity = lambda: 0.0,
    ) -> None:
        phase = Phase(voltage, current, power)
        self._warm_at = -math.inf
        numbers: dict[int, tuple[Quantity, int, int]] = {  # with counts a unit, and registers
            0: (voltage, 10, 1),
            1: (current, 1000, 2),
            3: (phase.power, 10, 2),
            5: (energy, 1000, 2),
            7: (lambda: self.frequency, 10, 1),
            8: (phase.power_factor, 100, 1),
            9: (lambda: 0, 1, 1),  # the alarm
        }
        super().__init__(
            voltage, 80, {at: partial(self._low_word_first, *how) for at, how in numbers.items()}
        )

    def restart(self) -> None:
        self._warm_at = asyncio.get_running_loop().time() + self.WARM_UP

    def _low_word_first(self, quantity: Quantity, per_unit: int, registers: int) -> Sequence[int]:
        cold = asyncio.get_running_loop().time() < self._warm_at
        counts = max(round(quantity() * per_unit * (self.WRONG_BY if cold else 1)), 0)
        return [counts & 0xFFFF, counts >> 16][:registers]
