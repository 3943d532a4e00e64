"""Where a number lies in a unit's tables, and how it is laid out in bytes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from rigdaq.acquisition.frame import Floats

Table = Literal["holding", "input", "coil", "discrete"]
NumberType = Literal["int16", "uint16", "int32", "uint32", "int64", "uint64", "float32", "float64"]
StoredType = Literal[NumberType, "bcd16"]
Order = Literal["big", "little"]

BIT_TABLES = ("coil", "discrete")
LAST_ADDRESS = 0xFFFF
LARGEST_BCD = 9999


@dataclass(frozen=True)
class Field:
    table: Table
    address: int
    type: StoredType = "uint16"
    word_order: Order = "big"
    byte_order: Order = "big"
    bit: int | None = None

    def __str__(self) -> str:
        return f"{self.table} {self.address}" + ("" if self.bit is None else f" bit {self.bit}")

    @property
    def dtype(self) -> np.dtype[Any]:
        if self.type == "bcd16":
            return np.dtype(">u2")
        return np.dtype("uint8" if self.table in BIT_TABLES else self.type).newbyteorder(">")

    @property
    def width(self) -> int:
        """How many addresses it takes."""
        return max(self.dtype.itemsize // 2, 1)

    @property
    def end(self) -> int:
        return self.address + self.width

    @property
    def is_switch(self) -> bool:
        return self.table in BIT_TABLES or self.bit is not None

    @property
    def is_float(self) -> bool:
        return self.dtype.kind == "f"

    @property
    def limits(self) -> tuple[float, float]:
        if self.is_switch:
            return 0, 1
        if self.type == "bcd16":
            return 0, LARGEST_BCD
        if self.is_float:
            return float(np.finfo(self.type).min), float(np.finfo(self.type).max)
        return np.iinfo(self.dtype).min, np.iinfo(self.dtype).max

    def collides_with(self, other: "Field") -> bool:
        if self.bit is not None and other.bit is not None and replace(other, bit=self.bit) == self:
            return self.bit == other.bit
        return self.table == other.table and self.address < other.end and other.address < self.end

    def byte_positions(self) -> list[int]:
        """Where each byte of the number is on the wire, the most significant first."""
        if self.table in BIT_TABLES:
            return [0]
        words = range(self.width)[:: 1 if self.word_order == "big" else -1]
        halves = (0, 1) if self.byte_order == "big" else (1, 0)
        return [2 * word + half for word in words for half in halves]

    def nearest(self, number: float) -> float:
        """The nearest number that the field can hold. Nothing is ever clipped or wrapped."""
        low, high = self.limits
        if math.isfinite(number) and not self.is_float:
            number = round(number)
        if not low <= number <= high:
            raise ValueError(f"{number:g} is outside {low:g} to {high:g}")
        return float(np.array(number, self.dtype)) if self.is_float else number

    def encode(self, number: float) -> list[int]:
        """The registers that hold a number."""
        number = self.nearest(number)
        if self.type == "bcd16":
            number = int(str(number), 16)
        ordered = np.array([number], self.dtype).view(np.uint8)
        words: list[int] = ordered[np.argsort(self.byte_positions())].view(">u2").tolist()
        return words


class Decoder:
    """Picks many fields out of a run of bytes, with a few array operations for each type."""

    def __init__(self, fields: Sequence[Field], offsets: Sequence[int]) -> None:
        self._count = len(fields)
        typed: dict[np.dtype[Any], tuple[list[int], list[list[int]]]] = {}
        bits = []
        for index, (field, offset) in enumerate(zip(fields, offsets, strict=True)):
            positions = [offset + position for position in field.byte_positions()]
            if field.bit is None:
                indices, sources = typed.setdefault(field.dtype, ([], []))
                indices.append(index)
                sources.append(positions)
            else:
                bits.append((index, positions[-1 - field.bit // 8], field.bit % 8))
        self._typed = [(dtype, np.array(to), np.array(of).ravel()) for dtype, (to, of) in typed.items()]
        self._bits = np.array(bits).T if bits else None
        self._bcd = [index for index, field in enumerate(fields) if field.type == "bcd16"]
        self.are_integers = not (self._bcd or any(field.is_float for field in fields))  # and so never NaN

    def __call__(self, data: NDArray[np.uint8]) -> Floats:
        if self.are_integers and self._bits is None and len(self._typed) == 1:  # as most devices' are
            ((dtype, _, sources),) = self._typed
            return data.take(sources).view(dtype).astype(np.float64)
        numbers = np.empty(self._count)
        with np.errstate(invalid="ignore"):  # widening a signalling NaN
            for dtype, indices, sources in self._typed:
                numbers[indices] = data[sources].view(dtype)
        if self._bits is not None:
            indices, sources, shifts = self._bits
            numbers[indices] = data[sources] >> shifts & 1
        for index in self._bcd:
            digits = f"{int(numbers[index]):x}"
            numbers[index] = int(digits) if digits.isdecimal() else math.nan
        return numbers
