"""What a method is. A package offers one under the entry-point group `rigdaq.methods`."""

from abc import abstractmethod
from collections.abc import Collection
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import Field, PlainValidator, ValidationInfo

from rigdaq.rig.quantities import (
    STANDARD_ATMOSPHERE,
    Measured,
    parse_measured,
    split_pressure_reference,
)
from rigdaq.rig.section import ChannelName, Section, check_reference

if TYPE_CHECKING:
    from rigdaq.methods.readings import Readings

CELSIUS = "°C"
FILM = "W/(m^2*K)"
CONDUCTIVITY = "W/(m*K)"

Findings = dict[str, tuple[Any, str]]  # each result: an uncertain number and its unit


@dataclass(frozen=True)
class Role:
    """A measurement that a method needs, in the unit that it calculates in."""

    unit: str | None  # None: the SI unit of whatever the channel measures
    required: bool = True
    absolute: bool = False  # a pressure that must be declared gauge or absolute


@dataclass(frozen=True)
class FromChannel:
    """A key whose value is measured, not fixed."""

    channel: str
    role: Role


class Method(Section):
    """The [method] table of one kind of bench, and its reduction."""

    kind: str
    roles: dict[str, ChannelName] = Field(default_factory=dict)

    @abstractmethod
    def needs(self, available: Collection[str]) -> dict[str, Role]:
        """The roles to fill. `available` are the names that a channel or `roles` could fill."""

    @abstractmethod
    def reduce(self, r: "Readings") -> Findings:
        """Raise `Impossible` for readings that the physics rules out."""


def _channel_named(given: object, info: ValidationInfo) -> str | None:
    if not isinstance(given, str):
        return None
    declared = (info.context or {}).get("channels") or ()
    if given in declared or given[:1].isalpha():
        return check_reference(given, info, "channels")
    return None


def _pressure(given: object, info: ValidationInfo) -> Measured | FromChannel:
    if channel := _channel_named(given, info):
        return FromChannel(channel, Role("Pa", absolute=True))
    text, reference = split_pressure_reference(str(given))
    pressure = parse_measured(text, "Pa")
    if reference is None:
        raise ValueError(f'say which it is: "{text} abs" or "{text} gauge"')
    absolute = pressure.value + (STANDARD_ATMOSPHERE if reference == "gauge" else 0)
    if absolute <= 0:
        raise ValueError("an absolute pressure must be more than zero")
    return Measured(absolute, pressure.u)


def _fraction(given: object, info: ValidationInfo) -> Measured | FromChannel:
    if channel := _channel_named(given, info):
        return FromChannel(channel, Role(""))
    fraction = parse_measured(given, "")
    if not 0 <= fraction.value <= 1:
        raise ValueError('must be from "0 %" to "100 %"')
    return fraction


Pressure = Annotated[Measured | FromChannel, PlainValidator(_pressure, json_schema_input_type=str)]
Fraction = Annotated[Measured | FromChannel, PlainValidator(_fraction, json_schema_input_type=str | float)]
