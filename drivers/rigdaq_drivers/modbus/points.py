"""What a channel or an output comes to on the device, and the step from raw numbers to a reading."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rigdaq.acquisition.driver import Reading
from rigdaq.acquisition.frame import Quality
from rigdaq_drivers.modbus.fields import Field
from rigdaq_drivers.modbus.plan import MAX_REGISTERS, Ask, Plan, Readable
from rigdaq_drivers.modbus.requests import Request


@dataclass(frozen=True)
class Guard:
    """A reading is bad while this field lies from `low` to `high`."""

    field: Field
    low: float
    high: float
    quality: Quality


@dataclass(frozen=True)
class Expectation:
    """A setting that the device must have at connect."""

    what: str
    field: Field
    value: int
    meanings: dict[int, str]

    def show(self, value: int) -> str:
        code = str(value) if self.field.is_switch else f"0x{value:04X}"
        return f"{self.meanings[value]} ({code})" if value in self.meanings else code


@dataclass(frozen=True)
class Fallback:
    """Where a device keeps the values that an output takes by itself."""

    fields: tuple[Field, ...]  # the safe value, and the power-on value if there is one
    save: Field | None  # writing 1 here makes them permanent


@dataclass(frozen=True)
class Setting:
    """What a field must hold for a terminal to work."""

    field: Field
    value: float
    command: Request | None = None  # sent in place of a write to the field
    after: bool = False  # an output's value is written first


@dataclass(frozen=True)
class Point:
    field: Field
    unit: str | None = None
    gain: float = 1.0
    offset: float = 0.0
    raw_span: tuple[float, float] | None = None
    guards: tuple[Guard, ...] = ()
    expectations: tuple[Expectation, ...] = ()
    fallback: Fallback | None = None
    can_pulse: bool = False
    settings: tuple[Setting, ...] = ()
    read_back: Field | None = None  # where an output shows, if not at its own address
    enable: Field | None = None  # a supply's output switch
    tripped: Field | None = None  # not zero while a supply must not be switched on
    refresh: float | None = None
    step: float | None = None  # the resolution, where the type does not show it

    def as_read_back(self) -> "Point":
        return replace(self, field=self.read_back or self.field)

    @property
    def raw_limits(self) -> tuple[float, float]:
        return self.raw_span or self.field.limits

    def to_raw(self, value: float) -> float:
        raw = self.field.nearest((value - self.offset) / self.gain)
        low, high = self.raw_limits
        if not low <= raw <= high:
            raise ValueError("outside the output's span")
        return raw


class Scan:
    """Reads many points at once."""

    def __init__(
        self,
        points: Sequence[Point],
        readable: Sequence[Readable],
        whole: Sequence[Readable] = (),
        most: int = MAX_REGISTERS,
    ) -> None:
        guards = [(index, guard) for index, point in enumerate(points) for guard in point.guards]
        fields = [point.field for point in points] + [guard.field for _, guard in guards]
        self._used = len(fields)
        for table, first, last in whole:
            if any(field.table == table and first <= field.address <= last for field in fields):
                fields += [Field(table, first), Field(table, last)]
        self.plan = Plan(fields, readable, most)
        self._count = len(points)
        self._gain = np.array([point.gain for point in points])
        self._offset = np.array([point.offset for point in points])
        self._guarded = np.array([index for index, _ in guards], np.intp)
        self._low = np.array([guard.low for _, guard in guards], np.float64)
        self._high = np.array([guard.high for _, guard in guards], np.float64)
        self._verdict = np.array([guard.quality for _, guard in guards], np.uint8)

    async def read(self, ask: Ask) -> Reading:
        numbers, refused = await self.plan.read(ask)
        count = self._count
        if self.plan.is_sure and not len(self._guarded):
            return Reading(numbers[:count] * self._gain + self._offset, np.zeros(count, np.uint8))
        numbers, refused = numbers[: self._used], refused[: self._used]
        with np.errstate(all="ignore"):
            values = numbers[:count] * self._gain + self._offset
        quality = np.zeros(count, np.uint8)
        quality[~np.isfinite(values)] = Quality.NOT_A_NUMBER
        if len(self._guarded):
            hit = (self._low <= numbers[count:]) & (numbers[count:] <= self._high)
            quality[self._guarded[hit]] = self._verdict[hit]
            # An open wire also drives the value to a rail, and is the better explanation.
            quality[self._guarded[hit & (self._verdict == Quality.OPEN_SENSOR)]] = Quality.OPEN_SENSOR
            quality[self._guarded[hit & (self._verdict == Quality.MISMATCH)]] = Quality.MISMATCH
            quality[self._guarded[refused[count:]]] = Quality.REFUSED
        quality[refused[:count]] = Quality.REFUSED
        values[quality != 0] = np.nan
        return Reading(values, quality)
