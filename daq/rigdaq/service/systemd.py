"""systemd's notify protocol. Without NOTIFY_SOCKET it does nothing."""

import os
import socket
from contextlib import suppress


class ServiceManager:
    def __init__(self, period: float) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        self._period = period
        self._status: str | None = None

    def tick(self, status: str) -> None:
        """Called from the tick and nowhere else, so that the watchdog bites when ticks stop."""
        lines = ["WATCHDOG=1"]
        if self._status is None:
            lines.append("READY=1")
            limit, needed = os.environ.get("WATCHDOG_USEC", ""), round(3e6 * self._period)
            if limit.isdigit() and int(limit) < needed:
                lines.append(f"WATCHDOG_USEC={needed}")
        if status != self._status:
            lines.append(f"STATUS={' '.join(status.split())}")
        self._status = status
        self._send(lines)

    def stopping(self) -> None:
        self._send(["STOPPING=1"])

    def _send(self, lines: list[str]) -> None:
        if self._address:
            with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as connection:
                connection.sendto("\n".join(lines).encode(), socket.MSG_DONTWAIT, self._address)


def logs_to_systemd() -> bool:
    """The variable is inherited, so it counts only if it names our own standard error."""
    stream = os.fstat(2)
    return os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}"
