"""A profile's banks: rows of like terminals, with their scales and ranges."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Annotated, Self

import pydantic
from pydantic import AfterValidator, StrictInt, model_validator

from rigdaq.acquisition.frame import Quality
from rigdaq.base.errors import hint
from rigdaq.rig.quantities import Duration, Number, Unit
from rigdaq.rig.section import Name, Section
from rigdaq_drivers.modbus.fields import LAST_ADDRESS, Field, Table
from rigdaq_drivers.modbus.keys import Address, BadValues, Layout, check_writable, sentinels
from rigdaq_drivers.modbus.points import Expectation, Fallback, Guard, Point
from rigdaq_drivers.modbus.status import Code, Fault, Need, Status


def _rising(pair: tuple[float, float]) -> tuple[float, float]:
    if not 0 < pair[1] - pair[0] < math.inf:
        raise ValueError("expected [low, high]")
    return pair


Span = Annotated[tuple[Number, Number], AfterValidator(_rising)]


class Place(Section):
    """One register or bit. In a bank, it is the first terminal's, and the others' follow it."""

    table: Table = "holding"
    address: Address

    def field(self, index: int = 0) -> Field:
        return Field(self.table, self.address + index)


class WritablePlace(Place):
    @model_validator(mode="after")
    def _can_be_written(self) -> Self:
        check_writable(self.table)
        return self


class Counts(Section):
    raw: Span | None = None
    valid: Span | None = None  # raw numbers outside it are out of range


class Scale(Counts):
    """The numbers `raw` stand for the values `span`."""

    unit: Unit | None = None
    span: Span | None = None
    formats: dict[Name, Counts] = pydantic.Field(default_factory=dict)  # what differs in each data format

    def counts(self, data_format: str | None) -> list[Counts]:
        """The most particular first."""
        return [self.formats[data_format], self] if data_format in self.formats else [self]


class Range(Scale):
    """One of a terminal's settings. What it leaves out comes from the bank."""

    code: Code | None = None


class Bank(Layout, Scale):
    """A row of like terminals at consecutive addresses."""

    address: Address
    count: Annotated[StrictInt, pydantic.Field(ge=1, le=2000)] = 1
    names: tuple[Name, ...] = ()
    bad_values: BadValues = ()
    open_flag: Place | None = None
    faults: tuple[Fault, ...] = ()
    settings: tuple[Need, ...] = ()
    enable_flag: Place | None = None
    range_code: Place | None = None
    ranges: dict[Name, Range] = pydantic.Field(default_factory=dict)  # the first is the default
    other_ranges: dict[Name, Code] = pydantic.Field(default_factory=dict)  # only to name them in a refusal

    @property
    def size(self) -> int:
        return len(self.names) or self.count

    @property
    def range_names(self) -> dict[int, str]:
        usable = {each.code: name for name, each in self.ranges.items() if each.code is not None}
        return {code: name for name, code in self.other_ranges.items()} | usable

    def field_of(self, index: int) -> Field:
        return replace(self.field(), address=self.address + index * self.field().width)

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if self.names and self.given("count"):
            raise ValueError("give count or names, not both")
        has_codes = bool(self.range_code) or any(need.value == "range" for need in self.settings)
        if ({each.code is not None for each in self.ranges.values()} or {False}) != {has_codes}:
            raise ValueError("range_code and a code in every range go together")
        places = (self.open_flag, self.enable_flag, self.range_code)
        ends = [place.address + self.size for place in places if place]
        if max([self.address + self.size * self.field().width, *ends]) > LAST_ADDRESS + 1:
            raise ValueError(f"runs past the last address, {LAST_ADDRESS}")
        if not self.format_names():  # otherwise the profile checks, since it knows every format
            self.check_scales(None)
        return self

    def format_names(self) -> list[str]:
        return [name for scale in (self, *self.ranges.values()) for name in scale.formats]

    def check_scales(self, data_format: str | None) -> None:
        for name in list(self.ranges) or [""]:
            self.point(self.size - 1, name, "", data_format)

    def point(self, index: int, range_name: str | None, label: str, data_format: str | None) -> Point:
        field = self.field_of(index)
        scale: Scale = self
        expected, code = [], None
        if self.ranges:
            scale = chosen = self._range(range_name or next(iter(self.ranges)))
            code = chosen.code
            if self.range_code and chosen.code is not None:
                place = self.range_code.field(index)
                expected.append(Expectation(f"range of {label}", place, chosen.code, self.range_names))
        elif range_name:
            raise ValueError(f"{label} has no ranges to choose from")
        if self.enable_flag:
            place = self.enable_flag.field(index)
            expected.append(Expectation(f"state of {label}", place, 1, {0: "disabled", 1: "enabled"}))
        layers = scale.counts(data_format) + self.counts(data_format)
        raw, span = next((layer.raw for layer in layers if layer.raw), None), scale.span or self.span
        if bool(raw) != bool(span):
            raise ValueError(
                "raw and span go together" + (f" in format {data_format}" if data_format else "")
            )
        gain = (span[1] - span[0]) / (raw[1] - raw[0]) if raw and span else 1.0
        offset = span[0] - raw[0] * gain if raw and span else 0.0
        guards = [*sentinels(field, self.bad_values)]
        if valid := next((layer.valid for layer in layers if layer.valid), None):
            guards.append(Guard(field, -math.inf, math.nextafter(valid[0], -math.inf), Quality.OUT_OF_RANGE))
            guards.append(Guard(field, math.nextafter(valid[1], math.inf), math.inf, Quality.OUT_OF_RANGE))
        if self.open_flag:
            guards.append(Guard(self.open_flag.field(index), 1, math.inf, Quality.OPEN_SENSOR))
        guards += [fault.guard(index) for fault in self.faults]
        settings = tuple(need.setting(index, code) for need in self.settings)
        for setting in settings:  # a restart may lose one, so they are read with the terminal
            below, above = (math.nextafter(setting.value, end) for end in (-math.inf, math.inf))
            guards.append(Guard(setting.field, -math.inf, below, Quality.MISMATCH))
            guards.append(Guard(setting.field, above, math.inf, Quality.MISMATCH))
        unit = scale.unit or self.unit
        return Point(field, unit, gain, offset, raw, tuple(guards), tuple(expected), settings=settings)

    def _range(self, wanted: str) -> Range:
        for name, found in self.ranges.items():
            if _plain(name) == _plain(wanted):
                return found
        raise ValueError(f'there is no range "{wanted}"; choose from {", ".join(self.ranges)}')


class OutputBank(Bank):
    # The first terminal's, stored like the output itself. The others' follow.
    safe_address: Address | None = None
    power_on_address: Address | None = None
    save: WritablePlace | None = None
    read_back: Status | None = None
    refresh: Duration | None = None
    step: Annotated[Number, pydantic.Field(gt=0)] | None = None  # of a float that is read back rounded
    enable: WritablePlace | None = None  # a supply's switch: off at zero, and on otherwise
    tripped: Place | None = None

    @property
    def _fallback_addresses(self) -> list[int]:
        return [first for first in (self.safe_address, self.power_on_address) if first is not None]

    @model_validator(mode="after")
    def _can_be_written(self) -> Self:
        check_writable(self.table)
        if self.safe_address is None and (given := self.given("power_on_address", "save")):
            raise ValueError(f"{given[0]} needs safe_address")
        if self.tripped and not self.enable:
            raise ValueError("tripped needs enable")
        length = self.size * self.field().width
        firsts = sorted([self.address, *self._fallback_addresses])
        if firsts[-1] + length > LAST_ADDRESS + 1:
            raise ValueError(f"runs past the last address, {LAST_ADDRESS}")
        if any(second - first < length for first, second in pairwise(firsts)):
            raise ValueError("the outputs, their safe values and their power-on values overlap")
        return self

    def point(self, index: int, range_name: str | None, label: str, data_format: str | None) -> Point:
        point = super().point(index, range_name, label, data_format)
        point = replace(
            point,
            read_back=self.read_back.field_of(index) if self.read_back else None,
            enable=self.enable.field(index) if self.enable else None,
            tripped=self.tripped.field(index) if self.tripped else None,
            refresh=self.refresh,
            step=self.step,
        )
        if self.safe_address is None:
            return replace(point, can_pulse=self.table == "coil")
        shift = index * point.field.width
        fields = tuple(replace(point.field, address=first + shift) for first in self._fallback_addresses)
        return replace(point, fallback=Fallback(fields, self.save.field() if self.save else None))


def find_terminal(banks: Sequence[Bank], wanted: int | str, kind: str) -> tuple[Bank, int]:
    """Terminals are numbered from 0, through the banks in order, and may have names as well."""
    number, text = 0, str(wanted).strip().casefold()
    for bank in banks:
        for index in range(bank.size):
            if text == str(number) or (bank.names and text == bank.names[index].casefold()):
                return bank, index
            number += 1
    if not number:
        raise ValueError(f"the profile has no {kind}s")
    names = [name for bank in banks for name in bank.names]
    choices = hint(text, names) or f"; the profile has {kind}s 0 to {number - 1}"
    raise ValueError(f"there is no {kind} {wanted!r}{choices}")


def _plain(name: str) -> str:
    return re.sub(r"\s|°c", "", re.sub("[–−]", "-", name.casefold())).replace("..", "to")
