"""The driver's keys in a rig file."""

from dataclasses import replace
from typing import Annotated, Literal, Self

import pydantic
from pydantic import AfterValidator, PlainValidator, StrictBool, StrictInt, model_validator

from rigdaq.acquisition.frame import Quality
from rigdaq.rig.quantities import Delay, Duration, HeldIn, Number, no_longer_than, parse_duration
from rigdaq.rig.section import Section
from rigdaq_drivers.modbus.endpoint import Endpoint, parse_url
from rigdaq_drivers.modbus.fields import (
    BIT_TABLES,
    LARGEST_BCD,
    LAST_ADDRESS,
    Field,
    Order,
    StoredType,
    Table,
)
from rigdaq_drivers.modbus.plan import MAX_REGISTERS
from rigdaq_drivers.modbus.points import Guard

MAX_TIMEOUT = 30.0
_LAYOUT_KEYS = ("type", "word_order", "byte_order", "bit", "counter")
_LONGEST_PAUSE = 10.0  # well within the time after which the daemon takes a driver for hung


def _on_the_wire(address: int) -> int:
    if not 0 <= address <= LAST_ADDRESS:
        raise ValueError(f"must be from 0 to {LAST_ADDRESS}, as on the wire; a manual's 400001 is holding 0")
    return address


def _terminal(given: object) -> int | str:
    if isinstance(given, bool) or not isinstance(given, int | str):
        raise ValueError("expected a whole number or a name")
    return given


def _duration_or_off(given: object) -> float | Literal["off"]:
    if isinstance(given, str) and given.strip().lower() == "off":
        return "off"
    try:
        return parse_duration(given)
    except ValueError as error:
        raise ValueError(f'{error}; give a duration or "off"') from None


Address = Annotated[StrictInt, AfterValidator(_on_the_wire)]
UnitId = Annotated[StrictInt, pydantic.Field(ge=0, le=255)]
TerminalName = Annotated[int | str, PlainValidator(_terminal)]
WatchdogTime = Annotated[
    float | Literal["off"], PlainValidator(_duration_or_off, json_schema_input_type=str), HeldIn("s")
]
Pause = Annotated[Delay, no_longer_than(_LONGEST_PAUSE)]
Timeout = Annotated[Duration, no_longer_than(MAX_TIMEOUT)]
BadValues = Annotated[tuple[Number, ...], pydantic.Field(max_length=16)]


class DeviceKeys(Section):
    """A unit that speaks Modbus TCP, Modbus RTU on a serial port, or RTU through a transparent gateway."""

    url: Annotated[Endpoint, PlainValidator(parse_url, json_schema_input_type=str)]
    """Where the unit is: `"tcp://HOST:PORT"`, `"rtu+tcp://HOST:PORT"` or
    `"rtu:///PATH?baud=9600&parity=N&stopbits=1"`. By default the port is 502, and a serial line is 9600
    8N1. For Modbus ASCII it is `"ascii:///PATH"`, 9600 7E1 by default, or `"ascii://HOST:PORT"`."""
    unit_id: UnitId | None = None
    """The unit's id from 1 to 255, or also 0 on `tcp://`. By default it is the profile's, or else 1."""
    profile: str | None = None
    """The name of a shipped profile, such as `"adam-4118"`, or a `.toml` file of your own, relative to the
    rig file."""
    timeout: Timeout | None = None
    """The wait for a reply, at most 30 s. By default it is `"1 s"`, or `"0.3 s"` where devices share a
    URL."""
    watchdog: WatchdogTime | None = None
    """How long a device whose profile has a watchdog waits for a request before it makes its outputs safe;
    shorter is stricter. By default it is `"10 s"` or five periods, whichever is longer, but `"off"` for
    `waveshare-relay`."""
    write_function: Literal[6, 16] | None = None
    """The function that writes one register. By default it is 6, and 16 once the unit has called 6 an illegal
    function."""
    max_registers: Annotated[StrictInt, pydantic.Field(ge=1, le=MAX_REGISTERS)] = MAX_REGISTERS
    """The most registers in one read, for a unit that ignores longer ones. A single number is never cut."""
    pause_after_connect: Pause = 0.0
    """The wait between opening the link and the first request, at most 10 s, for a gateway that is deaf at
    first."""
    pause_between_requests: Pause | None = None
    """The silence before each request to this unit, at most 10 s. By default it is the profile's, or none. It
    grows to 50 ms for a unit that proves deaf after its replies."""
    echo: StrictBool | None = None
    """Whether the RS-485 adapter hands back what it sends. By default the first read shows that."""


class Layout(Section):
    """A place in a unit's tables, in a rig file or a profile."""

    table: Table = "holding"
    """The Modbus table that `address` is in. An output can only be in the holding registers or the coils."""
    address: Address | None = None
    """The address counted from 0, as on the wire: a manual's 40001 is usually holding register 0. Give this
    or a terminal of the profile."""
    type: StoredType = "uint16"
    """How the registers hold the number. `"bcd16"` is four decimal digits in one register."""
    word_order: Order = "big"
    """It is `"big"` if the most significant register comes first, and otherwise `"little"`."""
    byte_order: Order = "big"
    """It is `"little"` if the two bytes of each register are swapped, and otherwise `"big"`."""

    @model_validator(mode="after")
    def _fits_its_table(self) -> Self:
        if self.table in BIT_TABLES and (given := self.given(*_LAYOUT_KEYS, "bad_values")):
            raise ValueError(f"the {self.table} table holds single bits, so {given[0]} does not apply")
        if self.address is not None and self.field().end > LAST_ADDRESS + 1:
            raise ValueError(f"a {self.type} at {self.address} runs past the last address, {LAST_ADDRESS}")
        return self

    def given(self, *keys: str) -> list[str]:
        return [key for key in keys if key in self.model_fields_set]

    def field(self) -> Field:
        assert self.address is not None
        return Field(self.table, self.address, self.type, self.word_order, self.byte_order)

    def _check_either(self, key: str) -> None:
        if not self.given(key, "address"):
            raise ValueError(f"give address, or {key} if the device has a profile")
        if self.given(key) and (given := self.given("address", "table", *_LAYOUT_KEYS)):
            raise ValueError(f"the profile says where and how an {key} is stored, so leave out {given[0]}")


class ChannelKeys(Layout):
    input: TerminalName | None = None
    """An input terminal of the profile, by its number from 0 or by its name. Give this or `address`."""
    range: str | None = None
    """Which of the profile's ranges the module's `input` is set to, such as `"K"`. By default it is the
    first."""
    bit: Annotated[StrictInt, pydantic.Field(ge=0)] | None = None
    """Reads one bit of an integer, where 0 is the least significant."""
    bad_values: BadValues = ()
    """Up to 16 raw codes that stand for a broken sensor, such as `[0x7FFF, 0x8000]`."""
    counter: StrictBool = False
    """The integer is a count that rolls over, as from 65535 to 0. The channel then goes on rising."""

    @model_validator(mode="after")
    def _is_one_thing(self) -> Self:
        self._check_either("input")
        if self.range is not None and self.input is None:
            raise ValueError("range applies only to an input of a profile")
        if self.bit is not None:
            check_bit(self.field(), self.bit)
        if self.counter and (self.field().is_float or self.bit is not None):
            raise ValueError("counter needs a whole integer, not a float or a bit")
        return self

    def field(self) -> Field:
        return replace(super().field(), bit=self.bit)


class OutputKeys(Layout):
    output: TerminalName | None = None
    """An output terminal of the profile, by its number from 0 or by its name. Give this or `address`."""
    bit: Annotated[StrictInt, pydantic.Field(ge=0)] | None = None
    """Switches one bit of a holding register, where 0 is the least significant. The register is read before
    each write, so its other bits stay as they are."""
    read_back_address: Address | None = None
    """Where the unit shows the output's state, in the same table, if that is not at `address`."""

    @model_validator(mode="after")
    def _is_one_thing(self) -> Self:
        self._check_either("output")
        check_writable(self.table)
        if self.output is not None and self.read_back_address is not None:
            raise ValueError("the profile says where an output is read back, so leave out read_back_address")
        if self.bit is not None:
            check_bit(self.field(), self.bit)
        if (shown := self.read_back()) and shown.end > LAST_ADDRESS + 1:
            raise ValueError(f"read_back_address runs past the last address, {LAST_ADDRESS}")
        return self

    def field(self) -> Field:
        return replace(super().field(), bit=self.bit)

    def read_back(self) -> Field | None:
        if self.read_back_address is None:
            return None
        return replace(self.field(), address=self.read_back_address)


def check_bit(field: Field, bit: int) -> None:
    if field.is_float or field.type == "bcd16":
        raise ValueError(f"bit needs an integer type, not {field.type}")
    if bit >= (bits := 16 * field.width):
        raise ValueError(f"a {field.type} has bits 0 to {bits - 1}")


def check_writable(table: Table) -> None:
    if table not in ("holding", "coil"):
        raise ValueError(f"the {table} table is read-only; an output is in holding or coil")


def sentinels(field: Field, bad_values: tuple[float, ...]) -> tuple[Guard, ...]:
    """Guards against the codes by which a device reports a broken sensor."""
    guards = []
    for value in bad_values:
        whole = replace(field, bit=None)
        if field.type == "bcd16" and value > LARGEST_BCD:  # a bit pattern, such as 0xFFFF
            whole = replace(whole, type="uint16")
        low, high = whole.limits
        if whole.dtype.kind == "i" and float(high) < value <= float(high - low):
            value -= high - low + 1  # manuals give the bit pattern: 0x8000 for -32768
        if not float(low) <= value <= float(high) or not (whole.is_float or value == round(value)):
            raise ValueError(f"a {field.type} is never {value:g}; give the raw number, before any scale")
        number = whole.nearest(value) if whole.is_float else value
        guards.append(Guard(whole, number, number, Quality.OPEN_SENSOR))
    return tuple(guards)
