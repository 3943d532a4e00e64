"""A Yokogawa WT310E with its factory list of items. It gives NaN for no data, and infinity for over range."""

import math
from collections.abc import Callable

from rigdaq_simulators.devices.modbus.unit import Unit
from rigdaq_simulators.devices.modbus.words import spread


class Wt310e(Unit):
    def __init__(self, volts: Callable[[], float], amperes: Callable[[], float], phase: float = 0.0) -> None:
        super().__init__()
        self._volts, self._amperes, self._phase = volts, amperes, phase

    def _serve(self, function: int, data: bytes) -> bytes:
        volts, amperes, angle = self._volts(), self._amperes(), math.radians(self._phase)
        apparent, factor = volts * amperes, math.cos(angle)
        items = (
            volts,
            amperes,
            apparent * factor,
            apparent,
            apparent * math.sin(angle),
            factor,
            self._phase,
            50,
        )
        for index, value in enumerate(items):
            self.input.update(spread(2000 + 2 * index, "f", value))
        return super()._serve(function, data)
