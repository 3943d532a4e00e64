"""Estimates whether a serial line can carry its devices' requests within their periods."""

from collections.abc import Sequence

from rigdaq_drivers.modbus.endpoint import SerialPort, wire_time
from rigdaq_drivers.modbus.requests import Request

TURNAROUND = 0.01  # allowed for a unit to begin its reply, and for a USB adapter to pass it on
USABLE_SHARE = 0.8  # of a period; a frame waits no longer for its devices


class LineLoad:
    def __init__(self, port: SerialPort) -> None:
        self._port = port
        self._devices: list[tuple[float, list[float]]] = []  # the period, and each request's seconds

    def add(self, period: float, requests: Sequence[Request]) -> str | None:
        """Count one more device. Returns a warning if the line is overloaded with it."""
        if not requests:
            return None
        port = self._port
        seconds = [wire_time(port, each.characters) + port.frame_gap + TURNAROUND for each in requests]
        self._devices.append((period, seconds))
        share = sum(sum(seconds) / period for period, seconds in self._devices)
        needed, period = max(
            ((self._time_for(len(seconds)), period) for period, seconds in self._devices),
            key=lambda times: times[0] / times[1],
        )
        if needed > USABLE_SHARE * period:
            cause = f"about {needed:.3g} s for a read, and a period of {period:g} s allows {USABLE_SHARE * period:.3g} s"
        elif share > USABLE_SHARE:
            cause = f"about {100 * share:.0f} % of its time, and {100 * USABLE_SHARE:.0f} % is the limit"
        else:
            return None
        others = len(self._devices) - 1
        who = f"this device and the {others} before it" if others else "this device"
        return (
            f"with {who}, {port} at {port.baud} baud needs {cause}; "
            "lengthen the period, raise the baud rate or use another port"
        )

    def _time_for(self, turns: int) -> float:
        """When all are due in the same tick, the devices take turns, a request each."""
        return sum(sum(seconds[:turns]) for _, seconds in self._devices)
