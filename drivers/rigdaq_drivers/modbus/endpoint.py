"""Where a bus is, from a device's URL."""

from dataclasses import astuple, dataclass
from urllib.parse import urlsplit

from rigdaq_drivers import ports

_FORMS = "tcp://HOST:PORT, rtu+tcp://HOST:PORT or rtu:///dev/ttyUSB0?baud=9600&parity=N"


@dataclass(frozen=True)
class Socket(ports.Socket):
    rtu: bool
    frame_gap = 0.0


@dataclass(frozen=True)
class SerialPort(ports.SerialPort):
    rtu = True

    @property
    def frame_gap(self) -> float:
        """The silence that has to come before a request."""
        return max(3.5 * self.character_time, 0.00175)


Endpoint = Socket | SerialPort


def parse_url(url: object) -> Endpoint:
    if isinstance(url, str) and url.isprintable():
        parts = urlsplit(url.strip())
        if parts.scheme in ("tcp", "rtu+tcp") and parts.hostname and not parts.fragment:
            if parts.path.strip("/") or parts.query or "@" in parts.netloc:
                raise ValueError(
                    f"expected only {parts.scheme}://HOST:PORT; the unit's number goes in unit_id"
                )
            socket = ports.parse_socket(parts, parts.hostname, 502)
            return Socket(socket.host, socket.port, rtu=parts.scheme == "rtu+tcp")
        if parts.scheme == "rtu" and parts.path.startswith("/") and not (parts.netloc or parts.fragment):
            if (port := ports.parse_serial_port(parts, "N")).bits != 8:
                raise ValueError("Modbus RTU has 8 data bits")
            return SerialPort(*astuple(port))
    raise ValueError(f"expected {_FORMS}")
