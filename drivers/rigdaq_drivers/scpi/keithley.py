"""The same sweep in the words of a Keithley 2700 or 2701, and of a DAQ6510."""

import re
from collections.abc import Iterator, Mapping

from rigdaq_drivers.scpi.functions import ChannelKeys
from rigdaq_drivers.scpi.scan import Scan

_FUNCTIONS = {
    "dc voltage": "VOLT",
    "ac voltage": "VOLT:AC",
    "dc current": "CURR",
    "ac current": "CURR:AC",
    "frequency": "FREQ",
}


class _KeithleyScan(Scan):
    pt100: str  # chooses the curve of a 4-wire RTD

    def __init__(self, inputs: Mapping[int, ChannelKeys]) -> None:
        super().__init__({number: keys.function() for number, keys in inputs.items()})
        self._inputs = dict(sorted(inputs.items()))

    def unsupported(self) -> Iterator[str]:
        for number, keys in self._inputs.items():
            if keys.measure == "rtd" and (keys.wires, keys.type_code) != (4, "100"):
                yield f"input {number}: an RTD must be a Pt100 with 4 wires; read any other as a resistance"

    def _channel_commands(self) -> Iterator[str]:
        for number, keys in self._inputs.items():
            yield from (f"{setting},(@{number})" for setting in self._settings(keys))

    def _settings(self, keys: ChannelKeys) -> tuple[str, ...]:
        match keys.measure:
            case "thermocouple":
                sensor = f"TEMP:TC:TYPE {keys.type_code}"
                return "FUNC 'TEMP'", "TEMP:TRAN TC", sensor, "TEMP:TC:RJUN:RSEL INT"
            case "rtd":
                return "FUNC 'TEMP'", "TEMP:TRAN FRTD", self.pt100
            case "thermistor":
                return "FUNC 'TEMP'", "TEMP:TRAN THER", f"TEMP:THER {keys.type_code}"
            case "resistance":
                return ("FUNC 'FRES'" if keys.wires == 4 else "FUNC 'RES'",)
        return (f"FUNC '{_FUNCTIONS[keys.measure]}'",)


class Scan2700(_KeithleyScan):
    models = ("MODEL 2700", "MODEL 2701")
    stop = ("INIT:CONT OFF", "ABOR", "ROUT:SCAN:LSEL NONE")
    reading = re.compile(rb"[-+](\d\.\d{6,12}E[-+]\d\d|9\.9E37)")
    pt100 = "TEMP:FRTD:TYPE PT100"

    @property
    def order(self) -> list[int]:
        """A scan list needs two entries, so a single input is read twice."""
        numbers = super().order
        return numbers * 2 if len(numbers) == 1 else numbers

    def commands(self) -> Iterator[str]:
        yield from ("TRAC:CLE", "INIT:CONT OFF")
        yield from self._channel_commands()
        # Without the check, a broken thermocouple reads as a plausible temperature.
        yield from ("UNIT:TEMP C", "TEMP:TC:ODET ON", "FORM:ELEM READ,CHAN")
        yield from ("TRIG:SOUR IMM", "TRIG:COUN 1", f"SAMP:COUN {len(self.order)}")
        yield from (f"ROUT:SCAN (@{self._channel_list()})", "ROUT:SCAN:TSO IMM", "ROUT:SCAN:LSEL INT")


class Scan6510(_KeithleyScan):
    models = ("MODEL DAQ6510",)
    stop = ("ABOR", "*RST")  # the reset brings back °C, whatever the panel was set to
    silence_hint = "; set the DAQ6510's command set to SCPI, not TSP"
    reading = re.compile(rb"[-+]?(\d\.\d{6,12}E[-+]\d\d|9\.9E\+?37)")
    pt100 = "TEMP:RTD:FOUR PT100"

    @property
    def sweep(self) -> tuple[str, ...]:
        """READ? would give one value only."""
        return "TRAC:CLE", "INIT", "*WAI", f'TRAC:DATA? 1,{len(self.order)},"defbuffer1",READ,CHAN'

    def commands(self) -> Iterator[str]:
        yield from self._channel_commands()
        for number, keys in self._inputs.items():
            if keys.measure == "thermocouple":
                yield f"SENS:TEMP:ODET ON,(@{number})"
        yield from (f"ROUT:SCAN:CRE (@{self._channel_list()})", "ROUT:SCAN:COUN:SCAN 1")
