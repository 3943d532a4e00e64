"""Reads a set of fields in few requests, and learns which requests the unit refuses."""

from collections.abc import Awaitable, Callable, Iterable, Sequence
from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from rigdaq.acquisition.frame import Floats
from rigdaq_drivers.modbus import requests
from rigdaq_drivers.modbus.fields import BIT_TABLES, Decoder, Field, Table
from rigdaq_drivers.modbus.requests import BUSY, Refusal, Request

Ask = Callable[[Request], Awaitable[bytes]]
Readable = tuple[Table, int, int]  # first and last address of a stretch that has no holes

MAX_REGISTERS, MAX_BITS = 125, 2000
_NEVER_TOO_LONG = 4  # registers, as in the longest number
_CURED_BY_SPLITTING = (2, 3, 4)  # a hole or too long a read; devices differ in the code they give


class Block:
    """The fields that one request fetches."""

    def __init__(self, fields: Sequence[Field]) -> None:
        self.fields = fields
        self.table = fields[0].table
        self.start = min(field.address for field in fields)
        self.count = max(field.end for field in fields) - self.start
        self.request = requests.read(self.table, self.start, self.count)
        self.bytes_each = 1 if self.table in BIT_TABLES else 2
        self.can_split = len({(field.address, field.end) for field in fields}) > 1
        self.refused = False
        self.busy = False  # that was the refusal

    def halves(self, readable: Sequence[Readable], most: int) -> list["Block"]:
        places = sorted({(field.address, field.end) for field in self.fields})
        middle = places[len(places) // 2]
        return [
            *merge([field for field in self.fields if (field.address, field.end) < middle], readable, most),
            *merge([field for field in self.fields if (field.address, field.end) >= middle], readable, most),
        ]

    def unpack(self, data: bytes) -> bytes:
        if self.table not in BIT_TABLES:
            return data
        return np.unpackbits(np.frombuffer(data, np.uint8), count=self.count, bitorder="little").tobytes()


def merge(
    fields: Iterable[Field], readable: Sequence[Readable] = (), most: int = MAX_REGISTERS
) -> list[Block]:
    """Join neighbours. A gap is crossed only inside a readable stretch, and no field is cut in two."""
    runs: list[list[Field]] = []
    ordered = sorted(fields, key=lambda field: (field.table, field.address, field.end))
    for table, group in groupby(ordered, lambda field: field.table):
        limit = MAX_BITS if table in BIT_TABLES else most
        stretches = [(first, last) for name, first, last in readable if name == table]
        start = end = -limit
        for field in group:
            joins = field.address <= end or any(a <= end and field.address - 1 <= b for a, b in stretches)
            if not joins or field.end - start > limit:
                runs.append([])
                start = end = field.address
            runs[-1].append(field)
            end = max(end, field.end)
    return [Block(run) for run in runs]


async def _is_too_long(ask: Ask, block: Block, refusal: Refusal) -> bool:
    """Some units call a long read busy. One that is truly busy refuses a short read too."""
    if refusal.code != BUSY or block.count <= _NEVER_TOO_LONG:
        return False
    try:
        await ask(Block(block.fields[:1]).request)
    except Refusal:
        return False
    return True


class Plan:
    def __init__(
        self, fields: Sequence[Field], readable: Sequence[Readable] = (), most: int = MAX_REGISTERS
    ) -> None:
        self._most = most
        self._fields = fields
        self._readable = readable
        self._none_refused = np.zeros(len(fields), np.bool_)
        self.is_sure = False  # the latest read gave a finite number for each field
        self._adopt(merge(fields, readable, most))

    def _adopt(self, blocks: list[Block]) -> None:
        self.blocks = blocks
        offsets: dict[Field, int] = {}
        owners: dict[Field, int] = {}
        position = 0
        for number, block in enumerate(blocks):
            for field in block.fields:
                offsets[field] = position + (field.address - block.start) * block.bytes_each
                owners[field] = number
            position += block.count * block.bytes_each
        self._decode = Decoder(self._fields, [offsets[field] for field in self._fields])
        self._owners = np.array([owners[field] for field in self._fields], np.intp)

    async def read(self, ask: Ask) -> tuple[Floats, NDArray[np.bool_]]:
        """Each field's number, and whether the unit refused it."""
        waiting, done, parts = self.blocks[::-1], [], []
        healed = False
        while waiting:
            block = waiting.pop()
            try:
                parts.append(block.unpack(await ask(block.request)))
                healed |= block.refused
                block.refused = block.busy = False
            except Refusal as refusal:
                if block.can_split and (
                    refusal.code in _CURED_BY_SPLITTING or await _is_too_long(ask, block, refusal)
                ):
                    waiting += block.halves(self._readable, self._most)[::-1]
                    continue
                parts.append(bytes(block.count * block.bytes_each))
                block.refused, block.busy = True, refusal.code == BUSY
            done.append(block)
        if done != self.blocks:
            self._adopt(done)
        numbers = self._decode(np.frombuffer(b"".join(parts), np.uint8))
        refusals = [block.refused for block in done]
        refused = np.array(refusals)[self._owners] if any(refusals) else self._none_refused
        self.is_sure = self._decode.are_integers and not any(refusals)
        if healed:  # the refusal was passing, as while a device starts, so the splits may be needless
            self._adopt(merge(self._fields, self._readable, self._most))
        return numbers, refused
