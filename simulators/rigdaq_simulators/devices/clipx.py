"""An HBM ClipX, as far as its measured values and its tare go."""

import math
import re
from collections.abc import Callable

from rigdaq_simulators.devices.stream import Faults

_LONGEST_COMMAND = 39  # without its line end
_INVALID = 1.001e30


class Clipx:
    """Values are in whatever unit the device is scaled to."""

    terminators = b"\n"

    def __init__(self, gross: Callable[[], float], calculated: Callable[[], float] = lambda: 0.0) -> None:
        self.gross = gross
        self.calculated = calculated
        self.type_id = "153"
        self.faults = Faults()
        self.overloaded = False  # gross and net are marked invalid
        self.restart()

    def restart(self) -> None:
        """Cycle the power. The tare is lost."""
        self.tare = 0.0

    def answer(self, command: bytes) -> bytes:
        parts = re.fullmatch(rb"(SDO\??) 0X([0-9A-F]+),(\d+)(,\d+)?", command.upper())
        if parts is None or len(command) > _LONGEST_COMMAND:
            return b"?\r\n"
        match parts[1], int(parts[2], 16), int(parts[3]), parts[4] is not None:
            case b"SDO?", 0x4300, 13, False:
                return self.type_id.encode() + b"\r\n"
            case b"SDO?", 0x44F0, 4 | 5 as subindex, False:
                return _text(
                    _INVALID if self.overloaded else self.gross() - (self.tare if subindex == 5 else 0)
                )
            case b"SDO?", 0x44F0, 22, False:
                return _text(self.calculated())
            case b"SDO", 0x4411, 4 | 8 as subindex, True:
                self.tare = self.gross() if subindex == 4 else 0.0
                return b"0\r\n"
        return b"?\r\n"


def _text(value: float) -> bytes:
    return b"?\r\n" if math.isnan(value) else b"%.7g\r\n" % value
