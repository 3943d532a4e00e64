"""Sensors: from the electrical signal that a card delivers to the quantity that is measured."""

from abc import abstractmethod
from typing import ClassVar, Self

from pydantic import model_validator

from rigdaq.acquisition.frame import Quality
from rigdaq.rig.quantities import Number
from rigdaq.rig.section import Section


class Sensor(Section):
    kind: str

    signal_unit: ClassVar[str]
    result_unit: ClassVar[str | None] = None  # None: the channel's own unit

    @abstractmethod
    def convert(self, signal: float) -> float | Quality: ...


class CurrentLoop(Sensor):
    """A 4-20 mA transmitter. NAMUR NE43 counts 3.8 to 20.5 mA as a measurement."""

    range: tuple[Number, Number]

    signal_unit = "mA"

    @model_validator(mode="after")
    def _has_a_span(self) -> Self:
        if self.range[0] == self.range[1]:
            raise ValueError("the range's two ends are the same")
        return self

    def convert(self, signal: float) -> float | Quality:
        if signal <= 3.6:
            return Quality.OPEN_SENSOR
        if not 3.8 <= signal <= 20.5:
            return Quality.OUT_OF_RANGE
        low, high = self.range
        return low + (signal - 4) / 16 * (high - low)


SENSORS: dict[str, type[Sensor]] = {"4-20 mA": CurrentLoop}
