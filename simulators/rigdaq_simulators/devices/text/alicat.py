"""An Alicat mass flow controller, whose flow follows its set point at once."""

from rigdaq_simulators.devices.text.instrument import NUMBER, Commands, TextInstrument

_FULL_SCALE, _OLD_STYLE_FULL_SCALE = 200.0, 64000


class Alicat(TextInstrument):
    terminators, line_end = b"\r", "\r"

    def __init__(self, letter: str = "A") -> None:
        super().__init__()
        self.letter = letter
        self.pressure, self.temperature, self.setpoint = 14.62, 21.89, 0.0
        self.source = "S"  # A is analogue, S serial and saved, U serial and unsaved
        self.words: list[str] = []  # such as MOV, for a mass flow over range

    def obey(self, command: str) -> object:
        return super().obey(command[1:]) if command.startswith(self.letter) else None

    def unknown(self, command: str) -> str:
        return "?"

    def commands(self) -> Commands:
        return {
            "": self._frame,
            f"S ?{NUMBER}": lambda text: self._set(float(text)),
            r"(\d+)": lambda counts: self._set(int(counts) * _FULL_SCALE / _OLD_STYLE_FULL_SCALE),
            "VE": lambda: f"{self.letter}   10v20.0-R24 Aug  2 2022,14:29:06",
            "LS": lambda: f"{self.letter} {self.setpoint:+07.2f} {self.setpoint:+07.2f} 12 SCCM",
            "LSS(?: ([ASU]))?": self._choose_source,
        }

    def _choose_source(self, source: str | None) -> str:
        self.source = source or self.source
        return f"{self.letter} {self.source}"

    def _set(self, flow: float) -> str:
        if self.source != "A":  # otherwise it is ignored in silence
            self.setpoint = min(max(flow, 0.0), _FULL_SCALE)
        return self._frame()

    def _frame(self) -> str:
        mass = 0.0 if "HLD" in self.words else self.setpoint
        volume = mass * 14.696 / self.pressure * (self.temperature + 273.15) / 298.15
        columns = (
            f"{value:+07.2f}" for value in (self.pressure, self.temperature, volume, mass, self.setpoint)
        )
        return " ".join([self.letter, *columns, "    N2", *self.words])
