"""Pulse counters that roll over."""

import math
from collections.abc import Mapping

from rigdaq.acquisition.driver import Reading
from rigdaq.acquisition.frame import Quality
from rigdaq_drivers.modbus.fields import Field


class Counters:
    """Makes each count go on rising. `fields` are by their channel's position."""

    def __init__(self, fields: Mapping[int, Field]) -> None:
        self._cycles = {index: field.limits[1] - field.limits[0] + 1 for index, field in fields.items()}
        self._latest: dict[int, tuple[float, float]] = {}  # the register, and the total

    def unwrap(self, reading: Reading) -> Reading:
        for index, cycle in self._cycles.items():
            if reading.quality[index] != Quality.OK:
                continue
            count = float(reading.values[index])
            before, total = self._latest.get(index, (count, count))
            step = (count - before) % cycle
            if count < before and step > cycle / 2:  # it was reset, and the pulses meanwhile are unknown
                reading.values[index], reading.quality[index] = math.nan, Quality.OUT_OF_RANGE
            else:
                total += step
                reading.values[index] = total
            self._latest[index] = count, total
        return reading
