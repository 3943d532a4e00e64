"""Numbers of 32 bits in two registers, the high word first."""

import struct
from collections.abc import Mapping

from rigdaq_simulators.devices.modbus.unit import Cell


def spread(address: int, code: str, number: float) -> dict[int, int]:
    """`code` is the number's letter in `struct`."""
    high, low = struct.unpack(">HH", struct.pack(f">{code}", number))
    return {address: high, address + 1: low}


def gather(table: Mapping[int, Cell], address: int, code: str) -> float:
    number: float = struct.unpack(f">{code}", struct.pack(">HH", table[address], table[address + 1]))[0]
    return number
