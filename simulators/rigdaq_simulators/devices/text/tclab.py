"""A TCLab with firmware 2.0.1. Its heaters stay on when the host dies."""

from collections.abc import Callable

from rigdaq_simulators.devices.text.instrument import NUMBER, Commands, TextInstrument


class TcLab(TextInstrument):
    terminators, line_end = b"\r\n", "\r\n"

    def __init__(
        self, t1: Callable[[], float] = lambda: 23.476, t2: Callable[[], float] = lambda: 22.187
    ) -> None:
        super().__init__()
        self.temperatures = {"1": t1, "2": t2}
        self.heaters = {"1": 0.0, "2": 0.0}  # per cent

    def unknown(self, command: str) -> str:
        return self._stop(command)

    def commands(self) -> Commands:
        return {
            "VER": lambda: "TCLab Firmware 2.0.1 Arduino Uno",
            "T([12])": lambda n: f"{self.temperatures[n]():.3f}",
            f"Q([12]) {NUMBER}": self._heat,
            "R([12])": lambda n: f"{self.heaters[n]:.3f}",
            "SCAN": lambda: self.line_end.join(str(self.obey(part)) for part in ("T1", "T2", "R1", "R2")),
            "X": lambda: self._stop("Stop"),
            "A": lambda: self._stop("Start"),
        }

    def _heat(self, number: str, text: str) -> str:
        self.heaters[number] = min(max(float(text), 0.0), 100.0)
        return f"{self.heaters[number]:.3f}"

    def _stop(self, reply: str) -> str:
        self.heaters = dict.fromkeys(self.heaters, 0.0)
        return reply
