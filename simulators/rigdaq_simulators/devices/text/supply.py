"""One output of a DC supply, with a resistor across it."""

from dataclasses import dataclass


@dataclass
class SupplyOutput:
    ohms: float = 10.0
    set_volts: float = 0.0
    set_amps: float = 0.1
    on: bool = False
    tripped: bool = False  # the settings still read back as they were
    max_volts: float = 30.0
    max_amps: float = 3.0

    @property
    def live(self) -> bool:
        return self.on and not self.tripped

    @property
    def limiting(self) -> bool:
        return self.live and self.set_volts > self.set_amps * self.ohms

    @property
    def volts(self) -> float:
        return min(self.set_volts, self.set_amps * self.ohms) if self.live else 0.0

    @property
    def amps(self) -> float:
        return self.volts / self.ohms

    @property
    def watts(self) -> float:
        return self.volts * self.amps

    def set(self, quantity: str, text: str) -> bool:
        """`quantity` begins with V for volts, and is otherwise the current. False if out of range."""
        value, is_voltage = float(text), quantity.startswith("V")
        if not 0 <= value <= (self.max_volts if is_voltage else self.max_amps):
            return False
        if is_voltage:
            self.set_volts = value
        else:
            self.set_amps = value
        return True

    def switch(self, state: str) -> None:
        self.on = state in ("1", "ON")

    def setting(self, quantity: str) -> float:
        return self.set_volts if quantity.startswith("V") else self.set_amps

    def measured(self, quantity: str) -> float:
        return self.volts if quantity.startswith("V") else self.amps
