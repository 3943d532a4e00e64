"""Supplies that answer nothing to a setting, and keep an error to be asked for."""

from rigdaq_simulators.devices.text.instrument import NUMBER, Commands, TextInstrument, Watchdog
from rigdaq_simulators.devices.text.supply import SupplyOutput

_N, _QUANTITY, _STATE = "([1-3])", "(VOLT|CURR)", "(ON|OFF|1|0)"


class ScpiSupply(TextInstrument):
    identity: str
    no_error, bad_command, bad_value = '0,"No error"', '-113,"Undefined header"', '-222,"Data out of range"'

    def __init__(self, ohms: float = 10.0) -> None:
        super().__init__()
        self.outputs = {number: SupplyOutput(ohms) for number in (1, 2, 3)}
        self.errors: list[str] = []

    def commands(self) -> Commands:
        return {r"\*IDN\?": lambda: self.identity, r"\*CLS": self.errors.clear, r":?SYST:ERR\?": self._error}

    def unknown(self, command: str) -> None:
        self.errors.append(self.bad_command)

    def _error(self) -> str:
        return self.errors.pop(0) if self.errors else self.no_error

    def _at(self, number: str) -> SupplyOutput:
        return self.outputs[int(number)]

    def _set(self, number: str, quantity: str, value: str) -> None:
        if not self._at(number).set(quantity, value):
            self.errors.append(self.bad_value)


class RigolDp800(ScpiSupply):
    identity = "RIGOL TECHNOLOGIES,DP832,DP8C123456789,00.01.16"

    def commands(self) -> Commands:
        at = self._at
        return {
            **super().commands(),
            f":?SOUR{_N}:{_QUANTITY} {NUMBER}": self._set,
            rf":?SOUR{_N}:{_QUANTITY}\?": lambda n, what: f"{at(n).setting(what):.3f}",
            f":?OUTP CH{_N},(ON|OFF)": lambda n, state: at(n).switch(state),
            rf":?OUTP\? CH{_N}": lambda n: "ON" if at(n).live else "OFF",
            rf":?MEAS:ALL\? CH{_N}": lambda n: f"{at(n).volts:.4f},{at(n).amps:.4f},{at(n).watts:.3f}",
            rf":?OUTP:MODE\? CH{_N}": lambda n: "CC" if at(n).limiting else "CV",
            rf":?OUTP:OVP:QUES\? CH{_N}": lambda n: "YES" if at(n).tripped else "NO",
            rf":?OUTP:OCP:QUES\? CH{_N}": lambda n: "NO",
            f":?OUTP:OVP:CLEAR CH{_N}": lambda n: setattr(at(n), "tripped", False),
        }


class KeysightE36xx(ScpiSupply):
    identity = "Keysight Technologies,E36313A,MY12345678,2.1.0-1.0.4-1.12"
    no_error = '+0,"No error"'

    def commands(self) -> Commands:
        at, listed = self._at, rf" ?\(@{_N}\)"
        return {
            **super().commands(),
            f"{_QUANTITY} {NUMBER},{listed}": lambda what, value, n: self._set(n, what, value),
            rf"{_QUANTITY}\? {listed}": lambda what, n: f"{at(n).setting(what):+.8E}",
            f"OUTP {_STATE},{listed}": lambda state, n: at(n).switch(state),
            rf"OUTP\? {listed}": lambda n: f"{at(n).on:d}",
            rf"MEAS:{_QUANTITY}\? {listed}": lambda what, n: f"{at(n).measured(what):+.8E}",
        }


class KeysightN6700(KeysightE36xx):
    """Any traffic feeds the watchdog. It latches, and clearing it brings the old output back."""

    identity = "Keysight Technologies,N6700C,MY12345678,E.02.07"

    def __init__(self, ohms: float = 10.0) -> None:
        super().__init__(ohms)
        self.watchdog = Watchdog(self._bite)
        self._delay = 60.0

    def obey(self, command: str) -> object:
        self.watchdog.feed()
        return super().obey(command)

    def commands(self) -> Commands:
        return {
            **super().commands(),
            f"OUTP:PROT:WDOG:DEL {NUMBER}": self._set_delay,
            r"OUTP:PROT:WDOG:DEL\?": lambda: f"{self._delay:+.6E}",
            "OUTP:PROT:WDOG (?:ON|1)": lambda: self.watchdog.arm(self._delay),
            "OUTP:PROT:WDOG (?:OFF|0)": lambda: self.watchdog.arm(0),
            r"OUTP:PROT:WDOG\?": lambda: "1" if self.watchdog.seconds else "0",
            rf"OUTP:PROT:CLE(?: \(@{_N}\))?": self._clear,
        }

    def _set_delay(self, text: str) -> None:
        if not 1 <= float(text) <= 3600:
            self.errors.append(self.bad_value)
            return
        self._delay = float(text)
        if self.watchdog.seconds:
            self.watchdog.arm(self._delay)

    def _bite(self) -> None:
        for output in self.outputs.values():
            output.tripped = True
        self.on_command()

    def _clear(self, number: str | None) -> None:
        for output in [self._at(number)] if number else self.outputs.values():
            output.tripped = False


class SiglentSpd(ScpiSupply):
    identity = "Siglent Technologies,SPD3303X,SPD3XIDD4R1234,1.01.01.02.05,V3.0"
    no_error = "0 No Error"
    bad_command, bad_value = "-113 Undefined header", "-222 Data out of range"
    keeps_cr = True  # which then spoils the command

    def pause_after(self, command: str) -> float:
        return 0.1

    def commands(self) -> Commands:
        at = self._at
        return {
            r"\*IDN\?": lambda: self.identity,
            r"SYST:ERR\?": self._error,
            f"CH([12]):{_QUANTITY} {NUMBER}": self._set,
            rf"CH([12]):{_QUANTITY}\?": lambda n, what: f"{at(n).setting(what):.3f}",
            f"OUTP CH{_N},(ON|OFF)": lambda n, state: at(n).switch(state),
            rf"MEAS:{_QUANTITY}\? CH([12])": lambda what, n: f"{at(n).measured(what):.3f}",
            r"SYST:STAT\?": self._status,
        }

    def _status(self) -> str:
        first, second, independent = self.outputs[1], self.outputs[2], 0x04
        return f"0x{first.limiting | second.limiting << 1 | independent | first.on << 4 | second.on << 5:04X}"


class RsHmp(ScpiSupply):
    """Commands go to the selected channel, which the panel can change. One general switch serves all channels."""

    identity = "Rohde&Schwarz,HMP4030,123456,HW50020003/SW2.62"

    def __init__(self, ohms: float = 10.0) -> None:
        super().__init__(ohms)
        self.selected = "3"
        self.general = False
        self.enabled = dict.fromkeys("123", False)

    def commands(self) -> Commands:
        output = self._at(self.selected)
        return {
            **super().commands(),
            f"INST:NSEL {_N}": lambda n: setattr(self, "selected", n),
            r"INST:NSEL\?": lambda: self.selected,
            f"{_QUANTITY} {NUMBER}": lambda what, value: self._set(self.selected, what, value),
            rf"{_QUANTITY}\?": lambda what: f"{output.setting(what):.3f}",
            f"OUTP:(SEL|GEN) {_STATE}": self._switch,
            r"OUTP:SEL\?": lambda: f"{self.enabled[self.selected]:d}",
            r"OUTP:GEN\?": lambda: f"{self.general:d}",
            rf"MEAS:{_QUANTITY}\?": lambda what: f"{output.measured(what):.4f}",
        }

    def _switch(self, which: str, state: str) -> None:
        if which == "GEN":
            self.general = state in ("1", "ON")
        else:
            self.enabled[self.selected] = state in ("1", "ON")
        for number, enabled in self.enabled.items():
            self._at(number).on = enabled and self.general


class AimTti(ScpiSupply):
    identity = "THURLBY THANDAR, MX100TP, 512345, 1.05"
    line_end = "\r\n"
    no_error, bad_value = "0", "100"

    def unknown(self, command: str) -> None:
        """`EER?` holds only errors of execution."""

    def commands(self) -> Commands:
        at = self._at
        return {
            r"\*IDN\?": lambda: self.identity,
            r"\*CLS": self.errors.clear,
            r"EER\?": self._error,
            f"([VI]){_N} {NUMBER}": lambda what, n, value: self._set(n, what, value),
            rf"([VI]){_N}\?": lambda what, n: f"{what}{n} {at(n).setting(what):.3f}",
            rf"V{_N}O\?": lambda n: f"{at(n).volts:.3f}V",
            rf"I{_N}O\?": lambda n: f"{at(n).amps:.3f}A",
            f"OP{_N} ([01])": lambda n, state: at(n).switch(state),
            rf"OP{_N}\?": lambda n: f"{at(n).live:d}",
            rf"LSR{_N}\?": lambda n: str(at(n).limiting << 1 | at(n).tripped << 2),  # bit 1 is unconfirmed
        }
