"""The keys of the `linux` driver."""

import re
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from rigdaq.rig.quantities import Measured, measured_in
from rigdaq.rig.section import Section
from rigdaq_drivers.stream import Timeout

HWMON_INPUT = re.compile(r"(temp|in|curr|power|fan)[0-9]{1,3}")


class DeviceKeys(Section):
    """Sensors that the Linux kernel offers as files: DS18B20, hwmon, MAX31856 and MAX31865."""

    root: str = Field("/sys", min_length=1, pattern=r"^[^\x00]*$")
    """The folder that holds `bus` and `class`. A relative one counts from the rig file."""
    timeout: Timeout = 2.0
    """The wait for the sensors, which are read side by side. It may be at most 10 s."""


class ChannelKeys(Section):
    chip: Literal["ds18b20", "hwmon", "max31856", "max31865"]
    """The kind of sensor."""
    id: str | None = Field(None, min_length=1, max_length=100)
    """Which one, if there are several: a DS18B20's `"28-0316a2795cff"`, an hwmon's name such as `"ina219"`, or
    a place on a bus such as `"1-0048"` or `"spi0.0"`. An hwmon always needs it."""
    input: str | None = None
    """For an hwmon, the input such as `"temp1"`, `"in0"`, `"curr1"`, `"power1"` or `"fan1"`. For a MAX31856,
    `"cold_junction"` reads that instead of the thermocouple."""
    type: Literal["B", "E", "J", "K", "N", "R", "S", "T"] | None = None
    """The letter of a MAX31856's thermocouple, by default K. A chip that is set to another reads `mismatch`."""
    reference: Annotated[Measured, measured_in("ohm")] | None = None
    """The reference resistor on a MAX31865's board, such as `"430 ohm"`."""

    @model_validator(mode="after")
    def _suits_the_chip(self) -> Self:
        if self.chip == "hwmon":
            if not (self.id and HWMON_INPUT.fullmatch(self.input or "")):
                raise ValueError('an hwmon needs an id and an input, such as id = "ina219", input = "curr1"')
        elif self.input is not None and (self.chip, self.input) != ("max31856", "cold_junction"):
            raise ValueError(f'a {self.chip} has no input "{self.input}"')
        if self.type and self.chip != "max31856":
            raise ValueError("type belongs to a max31856")
        if self.reference is None and self.chip == "max31865":
            raise ValueError('a max31865 needs its board\'s resistor, such as reference = "430 ohm"')
        if self.reference is not None and self.chip != "max31865":
            raise ValueError("reference belongs to a max31865")
        return self
