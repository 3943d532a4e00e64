"""A profile: a device's register map, as a TOML file."""

import math
from typing import Annotated, Self

import pydantic
from pydantic import StrictBool, model_validator

from rigdaq.rig.quantities import Delay, Duration
from rigdaq.rig.section import Name, Section
from rigdaq_drivers.modbus.banks import Bank, OutputBank, Place
from rigdaq_drivers.modbus.fields import LAST_ADDRESS, Table
from rigdaq_drivers.modbus.keys import Address, Pause, Timeout, UnitId
from rigdaq_drivers.modbus.plan import Readable
from rigdaq_drivers.modbus.points import Expectation
from rigdaq_drivers.modbus.status import Alarm, Code

MODEL = "model"  # the check that identifies a device


class Check(Place):
    what: Name
    expect: Code


class DataFormat(Place):
    """Where a device says which of several ways it writes its numbers in."""

    codes: Annotated[dict[Name, Code | tuple[Code, ...]], pydantic.Field(min_length=1)]
    is_model: StrictBool = False  # the codes are model numbers, by which a scan knows the device

    @property
    def known(self) -> dict[str, tuple[int, ...]]:
        return {name: code if isinstance(code, tuple) else (code,) for name, code in self.codes.items()}

    @model_validator(mode="after")
    def _codes_differ(self) -> Self:
        codes = [code for known in self.known.values() for code in known]
        if len(set(codes)) < len(codes):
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


class PulseTimer(WatchdogTimer):
    """Function 5 at `address` plus a coil's own, with a time for its value, closes that relay for so long."""

    @property
    def limits(self) -> tuple[float, float]:
        shortest, longest = super().limits
        return shortest, min(longest, 0x7FFF * self.step)  # well short of 0xFF00, which means "on"


class Stretch(Section):
    table: Table = "holding"
    first: Address
    last: Address
    whole: StrictBool = False  # the device wants all of it read, or none

    @property
    def extent(self) -> Readable:
        return self.table, self.first, self.last


class Profile(Section):
    unit_id: UnitId = 1
    provisional: str | None = None  # what is unconfirmed; `check` warns with it
    warm_up: Delay = 0.0
    timeout: Timeout | None = None
    pause_between_requests: Pause = 0.0
    alarms: tuple[Alarm, ...] = ()
    checks: tuple[Check, ...] = ()
    readable: tuple[Stretch, ...] = ()
    inputs: tuple[Bank, ...] = ()
    outputs: tuple[OutputBank, ...] = ()
    format: DataFormat | None = None
    watchdog: WatchdogTimer | None = None
    pulse: PulseTimer | None = None

    @property
    def model(self) -> Check | None:
        return next((check for check in self.checks if check.what == MODEL), None)

    @property
    def is_identifiable(self) -> bool:
        return bool(self.model or (self.format and self.format.is_model))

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
        if self.pulse:
            ends = [bank.address + bank.size for bank in self.outputs if bank.table == "coil"]
            if self.watchdog or not ends:
                raise ValueError("pulse is for a device with coil outputs and no watchdog")
            if self.pulse.address + max(ends) > LAST_ADDRESS + 1:
                raise ValueError(f"pulse runs past the last address, {LAST_ADDRESS}")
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
