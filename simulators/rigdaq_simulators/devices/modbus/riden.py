"""A Riden RD60xx supply with a resistor for its load."""

from typing import cast

from rigdaq_simulators.devices.modbus.unit import Unit
from rigdaq_simulators.devices.modbus.words import spread


class Riden(Unit):
    def __init__(self, model: int = 60062, ohms: float = 10.0, current_limit: float = 2.0) -> None:
        self._ohms = ohms
        self._per_volt = 1000 if model == 60065 else 100
        self._per_ampere = 10000 if model == 60065 else 1000 if model < 60065 else 100
        limit = round(current_limit * self._per_ampere)
        super().__init__(dict.fromkeys(range(120), 0) | {0: model, 9: limit})

    def _serve(self, function: int, data: bytes) -> bytes:
        held = cast(dict[int, int], self.holding)
        wanted = held[8] / self._per_volt if held[18] else 0.0
        volts = min(wanted, held[9] / self._per_ampere * self._ohms)
        amperes = volts / self._ohms
        held.update({10: round(volts * self._per_volt), 11: round(amperes * self._per_ampere)})
        held.update(spread(12, "I", round(volts * amperes * self._per_volt)))  # this step is unconfirmed
        held[17] = int(volts < wanted)
        return super()._serve(function, data)
