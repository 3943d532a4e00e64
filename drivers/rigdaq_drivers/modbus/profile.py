"""A profile: a device's register map, as a TOML file."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Self

import pydantic
from pydantic import AfterValidator, StrictInt, model_validator

from rigdaq.acquisition.frame import Quality
from rigdaq.errors import InputError, hint
from rigdaq.rig.document import Document
from rigdaq.rig.quantities import Duration, Number, Unit
from rigdaq.rig.section import Name, Section
from rigdaq_drivers.modbus.fields import LAST_ADDRESS, Field, Table
from rigdaq_drivers.modbus.keys import Address, BadValues, Layout, UnitId, check_writable, sentinels
from rigdaq_drivers.modbus.points import Expectation, Fallback, Guard, Point

SHIPPED = Path(__file__).parent / "profiles"


def _rising(pair: tuple[float, float]) -> tuple[float, float]:
    if not 0 < pair[1] - pair[0] < math.inf:
        raise ValueError("expected [low, high]")
    return pair


Span = Annotated[tuple[Number, Number], AfterValidator(_rising)]
Code = Annotated[StrictInt, pydantic.Field(ge=0, le=0xFFFF)]


class Place(Section):
    """One register or bit. In a bank, it is the first terminal's, and the others' follow it."""

    table: Table = "holding"
    address: Address

    def field(self, index: int = 0) -> Field:
        return Field(self.table, self.address + index)


class Check(Place):
    what: Name
    expect: Code


class WritablePlace(Place):
    @model_validator(mode="after")
    def _can_be_written(self) -> Self:
        check_writable(self.table)
        return self


class DataFormat(Place):
    """Where a device says which of several ways it writes its numbers in."""

    codes: Annotated[dict[Name, Code], pydantic.Field(min_length=1)]

    @model_validator(mode="after")
    def _codes_differ(self) -> Self:
        if len(set(self.codes.values())) < len(self.codes):
            raise ValueError("two formats have the same code")
        return self


class WatchdogTimer(Section):
    """The holding register with the time-out. Any request must restart the timer."""

    address: Address
    step: Duration = 1.0  # what one count stands for
    minimum: Duration | None = None
    maximum: Duration | None = None

    @property
    def limits(self) -> tuple[float, float]:
        return self.minimum or self.step, min(self.maximum or math.inf, 0xFFFF * self.step)

    @model_validator(mode="after")
    def _leaves_a_choice(self) -> Self:
        if self.limits[0] > self.limits[1]:
            raise ValueError(f"minimum is above the longest time-out, {self.limits[1]:g} s")
        return self


class Stretch(Section):
    table: Table = "holding"
    first: Address
    last: Address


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

    code: Code


class Bank(Layout, Scale):
    """A row of like terminals at consecutive addresses."""

    address: Address
    count: Annotated[StrictInt, pydantic.Field(ge=1, le=2000)] = 1
    names: tuple[Name, ...] = ()
    bad_values: BadValues = ()
    open_flag: Place | None = None
    range_code: Place | None = None
    ranges: dict[Name, Range] = pydantic.Field(default_factory=dict)  # the first is the default

    @property
    def size(self) -> int:
        return len(self.names) or self.count

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if self.names and self.given("count"):
            raise ValueError("give count or names, not both")
        if bool(self.ranges) != bool(self.range_code):
            raise ValueError("ranges and range_code go together")
        ends = [place.address + self.size for place in (self.open_flag, self.range_code) if place]
        if max([self.address + self.size * self.field().width, *ends]) > LAST_ADDRESS + 1:
            raise ValueError(f"runs past the last address, {LAST_ADDRESS}")
        if not self.format_names():  # otherwise the profile checks, since it knows every format
            self.check_scales(None)
        return self

    def format_names(self) -> list[str]:
        return [name for scale in (self, *self.ranges.values()) for name in scale.formats]

    def check_scales(self, data_format: str | None) -> None:
        for name in list(self.ranges) or [""]:
            self.point(0, name, "", data_format)

    def point(self, index: int, range_name: str | None, label: str, data_format: str | None) -> Point:
        field = replace(self.field(), address=self.address + index * self.field().width)
        scale: Scale = self
        expectation = None
        if self.range_code:
            scale = chosen = self._range(range_name or next(iter(self.ranges)))
            meanings = {known.code: name for name, known in self.ranges.items()}
            expectation = Expectation(
                f"range of {label}", self.range_code.field(index), chosen.code, meanings
            )
        elif range_name:
            raise ValueError(f"{label} has no ranges to choose from")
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
        return Point(field, scale.unit or self.unit, gain, offset, raw, tuple(guards), expectation)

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

    @property
    def _fallback_addresses(self) -> list[int]:
        return [first for first in (self.safe_address, self.power_on_address) if first is not None]

    @model_validator(mode="after")
    def _can_be_written(self) -> Self:
        check_writable(self.table)
        if self.safe_address is None and (given := self.given("power_on_address", "save")):
            raise ValueError(f"{given[0]} needs safe_address")
        length = self.size * self.field().width
        firsts = sorted([self.address, *self._fallback_addresses])
        if firsts[-1] + length > LAST_ADDRESS + 1:
            raise ValueError(f"runs past the last address, {LAST_ADDRESS}")
        if any(second - first < length for first, second in pairwise(firsts)):
            raise ValueError("the outputs, their safe values and their power-on values overlap")
        return self

    def point(self, index: int, range_name: str | None, label: str, data_format: str | None) -> Point:
        point = super().point(index, range_name, label, data_format)
        if self.safe_address is None:
            return point
        shift = index * point.field.width
        fields = tuple(replace(point.field, address=first + shift) for first in self._fallback_addresses)
        return replace(point, fallback=Fallback(fields, self.save.field() if self.save else None))


class Profile(Section):
    unit_id: UnitId = 1
    checks: tuple[Check, ...] = ()
    readable: tuple[Stretch, ...] = ()
    inputs: tuple[Bank, ...] = ()
    outputs: tuple[OutputBank, ...] = ()
    format: DataFormat | None = None
    watchdog: WatchdogTimer | None = None

    @property
    def data_formats(self) -> list[str | None]:
        return [*self.format.codes] if self.format else [None]

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        for bank in (*self.inputs, *self.outputs):
            for name in bank.format_names():
                if name not in self.data_formats:
                    raise ValueError(f'the format "{name}" is not among format.codes')
            for data_format in self.data_formats:
                bank.check_scales(data_format)
        if bool(self.watchdog) != any(bank.safe_address is not None for bank in self.outputs):
            raise ValueError("watchdog and an output's safe_address go together")
        return self

    @model_validator(mode="after")
    def _names_differ(self) -> Self:
        for banks in (self.inputs, self.outputs):
            seen = set()
            for name in (name for bank in banks for name in bank.names):
                if name.casefold() in seen:
                    raise ValueError(f'two terminals are named "{name}"')
                seen.add(name.casefold())
        return self

    def expectations(self) -> list[Expectation]:
        return [Expectation(check.what, check.field(), check.expect, {}) for check in self.checks]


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


def load_profile(name: str, folder: Path) -> Profile:
    if name.lower().endswith(".toml") and name.isprintable():
        path = folder / name
    else:
        shipped = {path.stem: path for path in sorted(SHIPPED.glob("*.toml"))}
        if name.strip().lower() not in shipped:
            raise InputError(f"{name!r} is not a shipped profile or a .toml file{hint(name, shipped)}")
        path = shipped[name.strip().lower()]
    document = Document.read(path)
    profile = document.validate(Profile, document.tables, ())
    document.raise_problems()
    assert profile
    return profile


def _plain(name: str) -> str:
    return re.sub(r"\s", "", name).replace("–", "-").casefold()
