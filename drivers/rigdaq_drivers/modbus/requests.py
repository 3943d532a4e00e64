"""Requests, each with the shape of the only reply that can answer it."""

import struct
from dataclasses import dataclass

from pymodbus.pdu import DecodePDU, ModbusPDU
from pymodbus.pdu import bit_message as bits
from pymodbus.pdu import register_message as registers

from rigdaq_drivers.modbus.fields import BIT_TABLES, Field, Table

_CODEC = DecodePDU(is_server=False)
_READS: dict[Table, type[ModbusPDU]] = {
    "coil": bits.ReadCoilsRequest,
    "discrete": bits.ReadDiscreteInputsRequest,
    "holding": registers.ReadHoldingRegistersRequest,
    "input": registers.ReadInputRegistersRequest,
}
_EXCEPTIONS = {
    1: "illegal function",
    2: "illegal address",
    3: "illegal value",
    4: "device failure",
    5: "still working",
    6: "busy",
    10: "the gateway has no path to it",
    11: "no answer behind the gateway",
}
EXCEPTION_FLAG = 0x80
ILLEGAL_FUNCTION, BUSY = 1, 6


class Refusal(Exception):
    """The unit answered with a Modbus exception."""

    def __init__(self, code: int) -> None:
        super().__init__(f"exception {code}" + (f" ({_EXCEPTIONS[code]})" if code in _EXCEPTIONS else ""))
        self.code = code


@dataclass(frozen=True, slots=True)
class Request:
    pdu: bytes
    reply_start: bytes
    reply_size: int
    is_write: bool = False

    @property
    def function(self) -> int:
        return self.pdu[0]

    @property
    def registers_read(self) -> int:
        return int.from_bytes(self.pdu[3:5]) if self.function in (3, 4) else 0

    @property
    def characters(self) -> int:
        """It and its reply on a serial line, each with an address and a checksum."""
        return len(self.pdu) + self.reply_size + 6

    def size_of_reply(self, start: bytes) -> int:
        """The size of a reply that begins so, or 0 if it cannot be an answer to this request."""
        if start[0] == self.function | EXCEPTION_FLAG:
            return 2
        return self.reply_size if self.reply_start.startswith(start[: len(self.reply_start)]) else 0


# Diagnostics, "return query data". It changes nothing, and a unit without it answers exception 1.
ECHO = Request(b"\x08\x00\x00\xa5\x37", b"\x08", 5)


def read(table: Table, address: int, count: int) -> Request:
    pdu = _encode(_READS[table](address=address, count=count))
    size = (count + 7) // 8 if table in BIT_TABLES else 2 * count
    return Request(pdu, bytes([pdu[0], size]), 2 + size)


def write(field: Field, number: float) -> Request:
    if field.is_switch:
        return write_coil(field.address, bool(number))
    return write_registers(field.address, field.encode(number))


def write_coil(address: int, on: bool) -> Request:
    return _write(bits.WriteSingleCoilRequest(address=address, bits=[on]))


def pulse_coil(address: int, counts: int) -> Request:
    """Function 5 with a time for its value. That is outside the standard, so pymodbus cannot encode it."""
    pdu = struct.pack(">BHH", 5, address, counts)
    return Request(pdu, pdu, 5, is_write=True)


def write_registers(address: int, words: list[int]) -> Request:
    if len(words) == 1:
        return _write(registers.WriteSingleRegisterRequest(address=address, registers=words))
    return _write(registers.WriteMultipleRegistersRequest(address=address, registers=words))


def as_function_16(single: Request) -> Request:
    address, word = struct.unpack(">HH", single.pdu[1:])
    return _write(registers.WriteMultipleRegistersRequest(address=address, registers=[word]))


def _write(message: ModbusPDU) -> Request:
    pdu = _encode(message)
    return Request(pdu, pdu[:5], 5, is_write=True)


def _encode(message: ModbusPDU) -> bytes:
    return bytes([message.function_code]) + _CODEC.encode(message)
