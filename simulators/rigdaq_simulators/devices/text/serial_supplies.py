"""Single supplies with languages of their own: the Korad KA3005P and the TDK-Lambda Genesys."""

from rigdaq_simulators.devices.text.instrument import NUMBER, Commands, TextInstrument
from rigdaq_simulators.devices.text.supply import SupplyOutput


class Korad(TextInstrument):
    """No terminators, no acknowledgements and no errors. A command that follows a setting too soon is lost."""

    terminators, line_end = b"", ""
    reply_delay = 0.04

    def __init__(self, ohms: float = 10.0) -> None:
        super().__init__()
        self.outputs = {1: SupplyOutput(ohms, max_amps=5.0)}
        self.identity = "KORAD KA3005P V5.8 SN:03379314"
        self.sixth_byte = "K"  # some firmware adds one to the answer to ISET1?
        self._constant_voltage = False

    def pause_after(self, command: str) -> float:
        return 0.0 if command.endswith("?") else 0.05

    def commands(self) -> Commands:
        output = self.outputs[1]
        return {
            r"\*IDN\?": lambda: self.identity,
            r"(V)SET1:(\d{1,2}(?:\.\d{1,2})?)": output.set,
            r"(I)SET1:(\d(?:\.\d{1,3})?)": output.set,
            "OUT([01])": output.switch,
            r"VSET1\?": lambda: f"{output.set_volts:05.2f}",
            r"ISET1\?": lambda: f"{output.set_amps:.3f}{self.sixth_byte}",
            r"VOUT1\?": lambda: f"{output.volts:05.2f}",
            r"IOUT1\?": lambda: f"{output.amps:.3f}",
            r"STATUS\?": self._status,
        }

    def _status(self) -> str:
        output = self.outputs[1]
        if output.live:  # the bit is stale while the output is off
            self._constant_voltage = not output.limiting
        return chr(0x10 | output.live << 6 | self._constant_voltage)


class Genesys(TextInstrument):
    """Silent until it is addressed."""

    terminators, line_end = b"\r", "\r"

    def __init__(self, ohms: float = 10.0, address: int = 6) -> None:
        super().__init__()
        self.outputs = {1: SupplyOutput(ohms, max_volts=42.0, max_amps=19.0)}
        self.address, self.addressed = address, False
        self.restarts_by_itself = True

    def obey(self, command: str) -> object:
        if command.startswith("ADR ") and command[4:].isdecimal():
            self.addressed = int(command[4:]) == self.address
            return "OK" if self.addressed else None
        return super().obey(command) if self.addressed else None

    def unknown(self, command: str) -> str:
        if command in ("PV", "PC", "OUT"):
            return "C02"
        return "C03" if command.startswith(("PV ", "PC ", "OUT ")) else "C01"

    def commands(self) -> Commands:
        output = self.outputs[1]
        return {
            r"IDN\?": lambda: "LAMBDA,GEN40-19",
            f"PV {NUMBER}": lambda value: "OK" if output.set("V", value) else "E01",
            f"PC {NUMBER}": lambda value: "OK" if output.set("C", value) else "C05",
            "OUT (ON|OFF|1|0)": self._switch,
            "AST (ON|OFF|1|0)": self._set_restart,
            r"P([VC])\?": lambda what: f"{output.setting(what):06.3f}",
            r"M([VC])\?": lambda what: f"{output.measured(what):06.3f}",
            r"OUT\?": lambda: "ON" if output.live else "OFF",
            r"MODE\?": lambda: "CC" if output.limiting else "CV" if output.live else "OFF",
            r"DVC\?": self._display,
        }

    def _switch(self, state: str) -> str:
        if self.outputs[1].tripped and state in ("ON", "1"):
            return "E07"
        self.outputs[1].switch(state)
        return "OK"

    def _set_restart(self, state: str) -> str:
        self.restarts_by_itself = state in ("ON", "1")
        return "OK"

    def _display(self) -> str:
        output, over_voltage, lower_limit = self.outputs[1], 44.0, 0.0
        values = (output.volts, output.set_volts, output.amps, output.set_amps, over_voltage, lower_limit)
        return ",".join(f"{value:06.3f}" for value in values)
