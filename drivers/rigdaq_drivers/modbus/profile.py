"""A profile: a device's register map, as a TOML file."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Self

import pydantic
from pydantic import AfterValidator, StrictInt, model_validator

from rigdaq.acquisition.frame import Quality
from rigdaq.errors import InputError, hint
from rigdaq.rig.document import Document
from rigdaq.rig.quantities import Number, Unit
from rigdaq.rig.section import Name, Section
from rigdaq_drivers.modbus.fields import LAST_ADDRESS, Field, Table
from rigdaq_drivers.modbus.keys import Address, BadValues, Layout, UnitId, check_writable, sentinels
from rigdaq_drivers.modbus.points import Expectation, Guard, Point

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


class Stretch(Section):
    table: Table = "holding"
    first: Address
    last: Address


class Scale(Section):
    """The numbers `raw` stand for the values `span`."""

    unit: Unit | None = None
    raw: Span | None = None
    span: Span | None = None
    valid: Span | None = None  # raw numbers outside it are out of range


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
        for name in list(self.ranges) or [""]:
            self.point(0, name, "")
        return self

    def point(self, index: int, range_name: str | None, label: str) -> Point:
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
        raw, span = scale.raw or self.raw, scale.span or self.span
        if bool(raw) != bool(span):
            raise ValueError("raw and span go together")
        gain = (span[1] - span[0]) / (raw[1] - raw[0]) if raw and span else 1.0
        offset = span[0] - raw[0] * gain if raw and span else 0.0
        guards = [*sentinels(field, self.bad_values)]
        if valid := scale.valid or self.valid:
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
    @model_validator(mode="after")
    def _can_be_written(self) -> Self:
        check_writable(self.table)
        return self


class Profile(Section):
    unit_id: UnitId = 1
    checks: tuple[Check, ...] = ()
    readable: tuple[Stretch, ...] = ()
    inputs: tuple[Bank, ...] = ()
    outputs: tuple[OutputBank, ...] = ()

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
