"""A balance that speaks the first level of MT-SICS."""

from collections.abc import Callable

from rigdaq_simulators.devices.stream import Faults, Reply

_PER_KILOGRAM = {"kg": 1.0, "g": 1e3, "mg": 1e6, "ct": 5e3, "lb": 2.204622622, "oz": 35.27396195}
_STABILITY_TIMEOUT = 3.0  # assumed


class Balance:
    """Masses are in kilograms. A load above `capacity` is an overload, and a lifted pan an underload."""

    terminators = b"\n"

    def __init__(
        self,
        load: Callable[[], float],
        *,
        stable: Callable[[], bool] = lambda: True,
        capacity: float = 6.2,
        unit: str = "g",
        decimals: int = 2,
    ) -> None:
        self.load = load
        self.stable = stable
        self.capacity = capacity
        self.unit = unit
        self.decimals = decimals
        self.zero = 0.0
        self.tare = 0.0  # as set on the keypad
        self.busy = False
        self.faults = Faults()

    def restart(self) -> None:
        """Cycle the power. Whatever is on the pan becomes the zero."""
        self.zero, self.tare = self.load(), 0.0

    def answer(self, command: bytes) -> bytes | Reply:
        if command == b"@":
            self.tare = 0.0
        if command in (b"@", b"I4"):
            return b'I4 A "1234567"\r\n'
        if command not in (b"S", b"SI", b"Z", b"ZI"):
            return b"ES\r\n"
        name = b"S" if command == b"SI" else command
        load, status = self.load(), b"S" if self.stable() else b"D"
        if self.busy:
            return name + b" I\r\n"
        if not -0.02 * self.capacity <= load <= self.capacity:
            return name + (b" +\r\n" if load > 0 else b" -\r\n")
        if status == b"D" and command in (b"S", b"Z"):
            return Reply(name + b" I\r\n", _STABILITY_TIMEOUT)
        if name == b"S":
            net = (load - self.zero - self.tare) * _PER_KILOGRAM[self.unit]
            return b"S %s %10.*f %s\r\n" % (status, self.decimals, net, self.unit.encode())
        self.zero, self.tare = load, 0.0
        return b"Z A\r\n" if command == b"Z" else b"ZI %s\r\n" % status
