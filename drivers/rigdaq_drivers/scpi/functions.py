"""What an input measures, and the commands that set it up."""

from dataclasses import dataclass
from typing import Literal, Self

from pydantic import StrictInt, field_validator, model_validator

from rigdaq.acquisition.frame import Quality
from rigdaq.rig.section import Section
from rigdaq.units import CELSIUS

_TYPES = {
    "thermocouple": {letter: letter for letter in "BEJKNRST"},
    "rtd": {"Pt100": "100", "Pt500": "500", "Pt1000": "1000"},
    "thermistor": {"2.2k": "2252", "5k": "5000", "10k": "10000"},
}


@dataclass(frozen=True)
class Function:
    configure: str  # each command is followed by a channel list
    settings: tuple[str, ...]
    unit: str
    off_scale: Quality = Quality.OVERLOAD
    seconds: float = 0.1  # an estimate for switching, ranging, settling and integrating
    step: float = 0.0  # unknown where the instrument chooses the range


# A mains cycle of integration rejects hum. The AC filter and the frequency gate take much longer.
_ELECTRICAL = {
    "dc voltage": Function("CONF:VOLT:DC ", ("VOLT:DC:NPLC 1,",), "V"),
    "ac voltage": Function("CONF:VOLT:AC ", (), "V", seconds=1.2),
    "dc current": Function("CONF:CURR:DC ", ("CURR:DC:NPLC 1,",), "A"),
    "ac current": Function("CONF:CURR:AC ", (), "A", seconds=1.2),
    # With the usual filter, a frequency under 20 Hz can read as 0.
    "frequency": Function("CONF:FREQ ", ("FREQ:RANG:LOW 3,",), "Hz", seconds=1.2),
}


class ChannelKeys(Section):
    input: StrictInt
    """The slot and the channel as one number, from 101 to 340. Channels may stand in any order."""
    measure: Literal[
        "thermocouple",
        "rtd",
        "thermistor",
        "dc voltage",
        "ac voltage",
        "dc current",
        "ac current",
        "resistance",
        "frequency",
    ]
    """What the input measures."""
    type: str | None = None
    """The sensor of a temperature, which needs it: a thermocouple's letter, `"Pt100"`, `"Pt500"` or
    `"Pt1000"` for an RTD, or `"2.2k"`, `"5k"` or `"10k"` for a thermistor."""
    wires: Literal[2, 4] | None = None
    """The number of wires, which an RTD and a resistance need."""

    @field_validator("input")
    @classmethod
    def _names_slot_and_channel(cls, number: int) -> int:
        slot, channel = divmod(number, 100)
        if not (1 <= slot <= 3 and 1 <= channel <= 40):
            raise ValueError("expected a slot from 1 to 3 and a channel from 01 to 40, such as 101")
        return number

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.measure in _TYPES and self.type_code is None:
            raise ValueError(f"{self.measure} needs a type from {', '.join(_TYPES[self.measure])}")
        if self.type is not None and self.measure not in _TYPES:
            raise ValueError(f"{self.measure} has no type")
        if self.wires is None and self.measure in ("rtd", "resistance"):
            raise ValueError(f"{self.measure} needs wires = 2 or 4")
        if self.wires is not None and self.measure not in ("rtd", "resistance"):
            raise ValueError("wires is only for rtd and resistance")
        return self

    @property
    def type_code(self) -> str | None:
        codes = {name.lower(): code for name, code in _TYPES[self.measure].items()}
        return codes.get((self.type or "").strip().lower())

    def function(self) -> Function:
        four = "F" if self.wires == 4 else ""
        match self.measure:
            case "thermocouple":  # without the check, a broken wire reads as a plausible temperature
                settings = ("TEMP:TRAN:TC:RJUN:TYPE INT,", "TEMP:TRAN:TC:CHEC ON,")
                return _temperature(f"TC,{self.type_code}", *settings)
            case "rtd":
                return _temperature(f"{four}RTD,85", f"TEMP:TRAN:{four}RTD:RES {self.type_code},")
            case "thermistor":
                return _temperature(f"THER,{self.type_code}")
            case "resistance":
                return Function(f"CONF:{four}RES ", (f"{four}RES:NPLC 1,",), "ohm", Quality.OPEN_SENSOR)
        return _ELECTRICAL[self.measure]


def _temperature(probe: str, *settings: str) -> Function:
    common = ("UNIT:TEMP C,", "TEMP:NPLC 1,")
    return Function(f"CONF:TEMP {probe},", (*settings, *common), CELSIUS, Quality.OPEN_SENSOR, step=0.001)
