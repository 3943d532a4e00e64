"""A question to an instrument, and how its answer becomes a number."""

import re
from dataclasses import dataclass
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from rigdaq.acquisition.frame import Quality
from rigdaq.base.errors import hint
from rigdaq.rig.section import Section, one_or_several
from rigdaq_drivers.text.templates import DECIMAL, Command, Replies, Reply, match

_SCPI_OVERFLOW = 9e37  # SCPI writes infinity as 9.9E37 and "no data" as 9.91E37
_PATTERNS = {"decimal": DECIMAL, "hex": "(?:0x)?[0-9a-f]{1,8}", "hex16": "[0-9a-f]{4}", "byte": "."}
_QUALITIES = {quality.label: quality for quality in Quality if quality}


def _quality(label: object) -> Quality:
    if isinstance(label, str) and label.lower() in _QUALITIES:
        return _QUALITIES[label.lower()]
    raise ValueError(f'expected a cause such as "open sensor"{hint(str(label), _QUALITIES)}')


Cause = Annotated[Quality, PlainValidator(_quality, json_schema_input_type=str)]
Bit = Annotated[int, Field(ge=0, le=31)]


@dataclass(frozen=True)
class Answer:
    value: float
    last_digit: float = 0.0  # what the last decimal shown stands for


class Query(Section):
    ask: Command
    reply: Replies = ("{value}",)
    type: Literal["decimal", "hex", "hex16", "byte"] = "decimal"
    states: dict[str, float] = Field(default_factory=dict)  # words in place of numbers
    lowest: int = -0x8000  # a hex16 below this is meant without a sign
    bit: Annotated[tuple[Bit, ...], BeforeValidator(one_or_several)] = ()  # one, or one for each channel
    scale: float = 1.0
    length: Annotated[int, Field(ge=1, le=256)] | None = None  # of a reply without an ending
    bad: dict[Reply, Cause] = Field(default_factory=dict)
    samples: dict[str, float | Cause] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _asks_without_a_value(self) -> Self:
        if "{value}" in self.ask:
            raise ValueError("a question has no {value}")
        return self

    @property
    def has_value(self) -> bool:
        return all("{value}" in template for template in self.reply)

    def parse(self, reply: str, channel: str = "", place: int = 0) -> Answer | Quality:
        """`place` is the channel's in the profile's list. A reply that fits and has no {value} counts as 1."""
        for template, cause in self.bad.items():
            if match([template], reply, channel):
                return cause
        pattern = "|".join(map(re.escape, self.states)) if self.states else _PATTERNS[self.type]
        found = match(self.reply, reply, channel, pattern)
        if found is None:
            return Quality.GARBLED
        if "value" not in found.groupdict():
            return Answer(1.0)
        text = found["value"]
        number = self._number(text)
        if not abs(number) < _SCPI_OVERFLOW:
            return Quality.OVERLOAD
        if self.bit:
            if number < 0 or number != int(number):
                return Quality.GARBLED
            return Answer(int(number) >> self.bit[min(place, len(self.bit) - 1)] & 1)
        decimals = text.partition(".")[2]
        last_digit = 10.0 ** -len(decimals) if decimals.isdecimal() else 0.0
        return Answer(number * self.scale, last_digit * abs(self.scale))

    def _number(self, text: str) -> float:
        if self.states:
            return {word.lower(): number for word, number in self.states.items()}[text.lower()]
        if self.type == "decimal":
            return float(text)
        if self.type == "byte":
            return ord(text)
        number = int(text, 16)
        if self.type == "hex16" and number - 0x10000 >= max(self.lowest, -0x8000):
            return number - 0x10000
        return number
