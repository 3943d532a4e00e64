"""HBM AED load-cell electronics, alone on a line or several on an RS-485 bus."""

import re
from collections.abc import Callable, Iterable

from rigdaq_simulators.devices.stream import Faults, Reply

NET_OVERFLOW, GROSS_OVERFLOW, CONVERTER_OVERFLOW, STANDSTILL = 1, 2, 4, 8
BAD_PARAMETER, UNKNOWN_COMMAND = 16, 32

_LARGEST = 1_599_999
_CONVERTER_LIMIT = 1.25  # of rated load: 2.5 mV/V from a 2 mV/V cell
_FACTORY = {"ADR": 31, "COF": 9, "TEX": 172, "NOV": 0, "TAS": 1, "TAV": 0, "CSM": 0, "ICR": 2, "ASF": 5}
_ALLOWED = {
    "ADR": range(32),
    "COF": (1, 3, 5, 7, 8, 9, 11),  # the other binary formats are not simulated
    "TEX": range(256),
    "NOV": range(_LARGEST + 1),
    "TAS": range(2),
    "TAV": range(-_LARGEST, _LARGEST + 1),
    "CSM": range(2),
    "ICR": range(8),
    "ASF": range(9),
}
_READ_BACK = {"ADR": b"%02d", "COF": b"%03d", "TEX": b"%03d", "NOV": b"% 08d", "TAV": b"% 08d"}


class Aed:
    """`load` is in the unit of `rated_load`. An AD104 acknowledges settings, and an AD105 does not."""

    terminators = b";\n"

    def __init__(
        self, load: Callable[[], float], rated_load: float, *, address: int = 31, acknowledges: bool = True
    ) -> None:
        self.load = load
        self.rated_load = rated_load
        self.acknowledges = acknowledges
        self.identity = 'HBM, "AED104","1234", P20' if acknowledges else f'HBM,"{"AD105":15}","1234567",P52'
        self.saved = _FACTORY | {"ADR": address}
        self.faults = Faults()
        self.overloaded = False  # the converter overflows whatever the load
        self.standstill = True
        self.restart()

    def restart(self) -> None:
        """Cycle the power. Settings that were not saved are lost."""
        self.settings = dict(self.saved)
        self._selected: int | None = None
        self._unlocked = False
        self._errors = 0

    def answer(self, command: bytes) -> bytes | Reply | None:
        text = command.decode("latin-1").upper().replace(" ", "")
        if re.fullmatch(r"S[0-9]{2}", text):
            self._selected = int(text[1:])
        elif self._selected == 98:
            self._obey(text)
        elif self._selected in (None, self.settings["ADR"]):
            return self._obey(text)
        return None

    def _obey(self, text: str) -> bytes | Reply | None:
        name, argument = text[:3], text[3:]
        match text:
            case "" | "STP":
                return None
            case "RES":
                self.restart()
                return None
            case "IDN?":
                return self.identity.encode() + b"\r\n"
            case "MSV?":
                return Reply(self._measurement() + b"\r\n", 0.01 * 2 ** self.settings["ICR"])
            case "ESR?":
                errors, self._errors = self._errors, 0
                return b"%03d\r\n" % errors
            case "TAR":
                self.settings |= {"TAV": round(self._share() * self._rated_digits), "TAS": 0}
            case "TDD1":
                self.saved = dict(self.settings)
            case 'SPW"AED"':
                self._unlocked = True
            case _ if name not in _ALLOWED:
                return self._refuse(UNKNOWN_COMMAND)
            case _ if argument == "?":
                return _READ_BACK.get(name, b"%d") % self.settings[name] + b"\r\n"
            case _:
                valid = re.fullmatch(r"-?[0-9]{1,8}", argument) and int(argument) in _ALLOWED[name]
                if not valid or (name == "NOV" and not self._unlocked):
                    return self._refuse(BAD_PARAMETER)
                self.settings[name] = int(argument)
        return b"0\r\n" if self.acknowledges else None

    def _refuse(self, error: int) -> bytes | None:
        self._errors |= error
        return b"?\r\n" if self.acknowledges else None

    @property
    def _rated_digits(self) -> int:
        return self.settings["NOV"] or 1_000_000

    def _share(self) -> float:
        return min(max(self.load() / self.rated_load, -_CONVERTER_LIMIT), _CONVERTER_LIMIT)

    def _measurement(self) -> bytes:
        settings, share = self.settings, self._share()
        gross = share * self._rated_digits
        net = gross - settings["TAV"]
        status = (
            NET_OVERFLOW * (abs(net) > _LARGEST)
            | GROSS_OVERFLOW * (abs(gross) > _LARGEST)
            | CONVERTER_OVERFLOW * (self.overloaded or abs(share) >= _CONVERTER_LIMIT)
            | STANDSTILL * self.standstill
        )
        value = min(max(gross if settings["TAS"] else net, -_LARGEST), _LARGEST)
        if settings["COF"] == 8:
            data = round(value * (1 if settings["NOV"] else 5.12)).to_bytes(3, "big", signed=True)
            return data + bytes([data[0] ^ data[1] ^ data[2] if settings["CSM"] else status])
        fields = [b"% 08d" % round(value)]
        if settings["COF"] in (1, 5, 9):
            fields.append(b"%02d" % settings["ADR"])
        if settings["COF"] in (9, 11):
            fields.append(b"%03d" % status)
        return bytes([settings["TEX"] & 0x7F]).join(fields)


class AedBus:
    """Every unit hears every command. Each has faults of its own; `faults` is the line's."""

    terminators = Aed.terminators

    def __init__(self, units: Iterable[Aed]) -> None:
        self.units = list(units)
        self.faults = Faults()

    def answer(self, command: bytes) -> Reply | None:
        replies = [reply for unit in self.units if (reply := unit.faults.apply(unit.answer, command))]
        if len(replies) > 1:  # they talk over each other
            return Reply(b"\xff" * max(len(reply.data) for reply in replies))
        return replies[0] if replies else None
