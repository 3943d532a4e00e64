"""Circulating baths by Julabo, Huber and Lauda."""

from collections.abc import Callable

from rigdaq_simulators.devices.text.instrument import NUMBER, Commands, TextInstrument, Watchdog

_LOWEST, _HIGHEST = -30.0, 150.0  # °C, for the set point


class Bath(TextInstrument):
    line_end = "\r\n"

    def __init__(self, temperature: Callable[[], float] = lambda: 21.5) -> None:
        super().__init__()
        self.temperature = temperature
        self.external: Callable[[], float] = temperature
        self.setpoint = 20.0
        self.running = False
        self.low_level = False  # an alarm


class Julabo(Bath):
    """A setting gets no reply, and counts only when the panel is set to remote."""

    terminators = b"\r"
    remote = True
    _complaint = ""

    def pause_after(self, command: str) -> float:
        return 0.25 if command.startswith("OUT") else 0.01

    def unknown(self, command: str) -> None:
        self._complaint = "-08 INVALID COMMAND"

    def commands(self) -> Commands:
        return {
            "VERSION": lambda: "JULABO CORIO CP VERSION 2.4.1",
            "STATUS": self._status,
            "IN_PV_0[03]": lambda: f"{self.temperature():.2f}",
            "IN_PV_01": lambda: "35" if self.running else "0",
            "IN_PV_02": lambda: f"{self.external():.2f}",
            "IN_PV_04": lambda: f"{_HIGHEST:.0f}",
            "IN_SP_00": lambda: f"{self.setpoint:.2f}",
            "IN_MODE_05": lambda: f"{self.running:d}",
            f"OUT_(SP_00) {NUMBER}": self._set,
            "OUT_(MODE_05) ([01])": self._set,
        }

    def _set(self, name: str, text: str) -> None:
        if not self.remote:
            self._complaint = "-09 COMMAND NOT ALLOWED IN CURRENT OPERATING MODE"
        elif name == "MODE_05":
            self.running = text == "1"
        elif float(text) < _LOWEST:
            self._complaint = "-10 VALUE TOO SMALL"
        elif float(text) > _HIGHEST:
            self._complaint = "-11 VALUE TOO LARGE"
        else:
            self.setpoint = float(text)

    def _status(self) -> str:
        complaint, self._complaint = self._complaint, ""
        if complaint or self.low_level:
            return complaint or "-01 LOW LEVEL ALARM"
        states = ("00 MANUAL STOP", "01 MANUAL START", "02 REMOTE STOP", "03 REMOTE START")
        return states[2 * self.remote + self.running]


class Huber(Bath):
    """The PB commands. Every reply gives the value now in force, and only writing its time feeds the watchdog."""

    reply_delay = 0.1
    _NO_SENSOR, _UNKNOWN, _LONGEST_WATCHDOG = 0xC504, 0x7FFF, 150

    def __init__(self, temperature: Callable[[], float] = lambda: 21.5) -> None:
        super().__init__(temperature)
        self.watchdog = Watchdog(self._bite)
        self.error = 0
        self._status_was_read = False

    def commands(self) -> Commands:
        return {r"\{M([0-9A-F]{2})([0-9A-F]{4}|\*{4})": self._exchange}

    def _exchange(self, address: str, value: str) -> str:
        if value != "****":
            self._write(address, int.from_bytes(bytes.fromhex(value), signed=True))
        return f"{{S{address}{self._read(address) & 0xFFFF:04X}"

    def _write(self, address: str, value: int) -> None:
        if address == "00":
            self.setpoint = min(max(value / 100, _LOWEST), _HIGHEST)
        elif address == "14":
            self.running = bool(value) and not self.error
        elif address == "40" and 0 <= value <= self._LONGEST_WATCHDOG:
            self.watchdog.arm(value)

    def _read(self, address: str) -> int:
        error = -1 if self.low_level else self.error
        if address == "0A":
            seen, self._status_was_read = self._status_was_read, True
            return 0b110011 * self.running | bool(error) << 8 | seen << 14
        values = {
            "00": round(100 * self.setpoint),
            "01": round(100 * self.temperature()),
            "05": error,
            "06": 0,
            "07": self._NO_SENSOR,
            "14": self.running,
            "16": self.running,
            "30": round(100 * _LOWEST),
            "31": round(100 * _HIGHEST),
            "40": round(self.watchdog.seconds),
        }
        return values.get(address, self._UNKNOWN)

    def _bite(self) -> None:
        self.running, self.error = False, -2  # the number is made up
        self.on_command()


class Lauda(Bath):
    """A PRO: any command feeds the watchdog, which stops the bath with an alarm."""

    def __init__(self, temperature: Callable[[], float] = lambda: 21.5) -> None:
        super().__init__(temperature)
        self.watchdog = Watchdog(self._bite)
        self.timed_out = False

    def obey(self, command: str) -> object:
        self.watchdog.feed()
        return super().obey(command.replace(" ", "_"))

    def unknown(self, command: str) -> str:
        return "ERR_5" if command.startswith(("OUT_SP_00", "OUT_SP_08")) else "ERR_3"

    def commands(self) -> Commands:
        return {
            "TYPE": lambda: "PRO",
            "IN_PV_00": lambda: f"{self.temperature():.2f}",
            "IN_PV_10": lambda: f"{self.temperature():.3f}",
            "IN_PV_03": lambda: f"{self.external():.2f}",
            "IN_SP_00": lambda: f"{self.setpoint:.2f}",
            "IN_SP_03": lambda: f"{_HIGHEST:.2f}",
            "IN_SP_08": lambda: f"{self.watchdog.seconds:.0f}",
            "IN_MODE_02": lambda: "0" if self.running else "1",
            "STATUS": lambda: "-1" if self.low_level or self.timed_out else "0",
            "STAT": lambda: f"0{self.timed_out:d}00{self.low_level:d}00",
            r"OUT_SP_00_(-?\d+(?:\.\d{0,2})?)": self._set,
            r"OUT_SP_08_(\d{1,2})": self._arm,
            "(START|STOP)": self._switch,
        }

    def _set(self, text: str) -> str:
        if not _LOWEST <= float(text) <= _HIGHEST:
            return "ERR_6"
        self.setpoint = float(text)
        return "OK"

    def _arm(self, seconds: str) -> str:
        self.watchdog.arm(int(seconds))
        return "OK"

    def _switch(self, word: str) -> str:
        self.running = word == "START" and not self.timed_out
        return "OK"

    def _bite(self) -> None:
        self.running, self.timed_out = False, True
        self.on_command()
