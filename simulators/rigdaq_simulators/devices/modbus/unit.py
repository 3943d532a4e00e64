"""One Modbus unit: four tables, and the answer to each request."""

import struct
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

Cell = int | Callable[[], int]

ILLEGAL_FUNCTION, ILLEGAL_ADDRESS, ILLEGAL_VALUE = 1, 2, 3
BUSY = 6


@dataclass
class Faults:
    """What is wrong with a unit. Each may be changed at any time."""

    silent: bool = False  # switched off: it neither acts nor answers
    delay: float = 0.0  # seconds before each reply
    garble: bool = False  # each reply is corrupted on the wire
    ignore_writes: bool = False  # a write is acknowledged and changes nothing
    exception: int = 0  # every request is refused with this code
    only_function_16: bool = False  # function 6 is an illegal function
    longest_read: int = 125  # registers; a longer read is ignored
    long_read_is_busy: bool = False  # or answered as busy
    deaf_after_reply: float = 0.0  # seconds
    rewrite: Callable[[bytes], bytes] | None = None  # any other damage to the framed reply


class Refusal(Exception):
    def __init__(self, code: int) -> None:
        self.code = code


class Unit:
    """Tables map an address to a number, or to a function that gives one. Only numbers can be written."""

    def __init__(
        self,
        holding: Mapping[int, Cell] | None = None,
        input: Mapping[int, Cell] | None = None,
        coils: Mapping[int, Cell] | None = None,
        discrete: Mapping[int, Cell] | None = None,
    ) -> None:
        self.holding = dict(holding or {})
        self.input = dict(input or {})
        self.coil_table = dict(coils or {})
        self.discrete = dict(discrete or {})
        self.faults = Faults()
        self.on_write: Callable[[], object] | None = None
        self.requests = 0  # counted even while silent
        self._power_on = dict(self.holding), dict(self.coil_table)

    def restart(self) -> None:
        """Cycle the power. Outputs drop to their power-on values, so `on_write` runs."""
        self.holding.update(self._power_on[0])
        self.coil_table.update(self._power_on[1])
        self._outputs_changed()

    def answer(self, request: bytes) -> bytes | None:
        """The reply to a request, both without address or checksum."""
        self.requests += 1
        if self.faults.silent:
            return None
        function = request[0]
        try:
            if self.faults.exception:
                raise Refusal(self.faults.exception)
            if function == 6 and self.faults.only_function_16:
                raise Refusal(ILLEGAL_FUNCTION)
            if function in (3, 4) and self.faults.longest_read < int.from_bytes(request[3:5]) <= 125:
                if not self.faults.long_read_is_busy:
                    return None
                raise Refusal(BUSY)
            return request[:1] + self._serve(function, request[1:])
        except Refusal as refusal:
            return bytes([function | 0x80, refusal.code])

    def _serve(self, function: int, data: bytes) -> bytes:
        if function not in (1, 2, 3, 4, 5, 6, 15, 16):
            raise Refusal(ILLEGAL_FUNCTION)
        if len(data) < 4 or (function <= 6 and len(data) > 4):
            raise Refusal(ILLEGAL_VALUE)
        start, number = struct.unpack_from(">HH", data)
        if function in (1, 2):
            _require(1 <= number <= 2000)
            bits = _read(self.coil_table if function == 1 else self.discrete, start, number)
            size = (number + 7) // 8
            return bytes([size]) + sum(1 << i for i, bit in enumerate(bits) if bit).to_bytes(size, "little")
        if function in (3, 4):
            _require(1 <= number <= 125)
            words = _read(self.holding if function == 3 else self.input, start, number)
            return struct.pack(f">B{number}H", 2 * number, *[word & 0xFFFF for word in words])
        if function == 5:
            _require(number in (0, 0xFF00))
            self._write_coils(start, [int(number != 0)])
        elif function == 6:
            self._write_registers(start, [number])
        elif function == 15:
            _require(1 <= number <= 1968 and len(data) - 5 == (number + 7) // 8 == data[4])
            packed = int.from_bytes(data[5:], "little")
            self._write_coils(start, [packed >> i & 1 for i in range(number)])
        else:
            _require(1 <= number <= 123 and len(data) - 5 == 2 * number == data[4])
            self._write_registers(start, struct.unpack_from(f">{number}H", data, 5))
        return data[:4]

    def _write_coils(self, start: int, values: Sequence[int]) -> None:
        self._store(self.coil_table, start, values)

    def _write_registers(self, start: int, values: Sequence[int]) -> None:
        self._store(self.holding, start, values)

    def _store(self, table: dict[int, Cell], start: int, values: Sequence[int]) -> None:
        addresses = range(start, start + len(values))
        if any(address not in table or callable(table[address]) for address in addresses):
            raise Refusal(ILLEGAL_ADDRESS)
        if not self.faults.ignore_writes:
            table.update(zip(addresses, values, strict=True))
            self._outputs_changed()

    def _outputs_changed(self) -> None:
        if self.on_write:
            self.on_write()


def _require(condition: bool) -> None:
    if not condition:
        raise Refusal(ILLEGAL_VALUE)


def _read(table: Mapping[int, Cell], start: int, count: int) -> list[int]:
    try:
        cells = [table[address] for address in range(start, start + count)]
    except KeyError:
        raise Refusal(ILLEGAL_ADDRESS) from None
    return [cell() if callable(cell) else cell for cell in cells]
