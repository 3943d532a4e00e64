"""A profile's status bits and settings."""

from dataclasses import replace
from typing import Annotated, Literal, Self

import pydantic
from pydantic import StrictBool, StrictInt, model_validator

from rigdaq.acquisition.frame import Quality
from rigdaq.rig.quantities import Number
from rigdaq.rig.section import Section
from rigdaq_drivers.modbus import requests
from rigdaq_drivers.modbus.fields import LAST_ADDRESS, Field
from rigdaq_drivers.modbus.keys import Address, Layout, check_bit, check_writable
from rigdaq_drivers.modbus.points import Guard, Setting

Code = Annotated[StrictInt, pydantic.Field(ge=0, le=0xFFFF)]


class Status(Layout):
    """A number, or one bit of it. In a bank it is the first terminal's; the next has the next bit or number."""

    address: Address
    bit: Annotated[StrictInt, pydantic.Field(ge=0)] | None = None

    @model_validator(mode="after")
    def _exists(self) -> Self:
        self.field_of(0)
        return self

    def field_of(self, index: int) -> Field:
        first = self.field()
        if self.bit is not None:
            check_bit(first, self.bit + index)
            return replace(first, bit=self.bit + index)
        field = replace(first, address=first.address + index * first.width)
        if field.end > LAST_ADDRESS + 1:
            raise ValueError(f"runs past the last address, {LAST_ADDRESS}")
        return field


class Fault(Status):
    """While it holds `equals`, the terminal's reading is bad."""

    equals: Code = 1
    means: Literal["open sensor", "out of range"] = "out of range"

    def guard(self, index: int) -> Guard:
        quality = Quality.OPEN_SENSOR if self.means == "open sensor" else Quality.OUT_OF_RANGE
        return Guard(self.field_of(index), self.equals, self.equals, quality)


class Alarm(Status):
    """While it holds `equals`, the device is reported with the words `says`."""

    equals: Code = 1
    says: str


class Command(Section):
    address: Address
    value: Code


class Need(Status):
    """What a terminal needs the device to hold. `"range"` stands for the code of the channel's range."""

    value: Number | Literal["range"]
    command: Command | None = None  # brings it about, where it cannot be written itself
    after: StrictBool = False  # for an output: only once its value has been written

    @model_validator(mode="after")
    def _can_be_brought_about(self) -> Self:
        if self.command is None:
            check_writable(self.table)
            if self.bit is not None:
                raise ValueError("a setting that is one bit needs a command")
        return self

    def setting(self, index: int, range_code: int | None) -> Setting:
        value = range_code if self.value == "range" else self.value
        if value is None:
            raise ValueError('value = "range" needs a code in every range')
        field = self.field_of(index)
        command = None
        if self.command:
            command = requests.write_registers(self.command.address, [self.command.value])
        return Setting(field, field.nearest(value), command, self.after)
