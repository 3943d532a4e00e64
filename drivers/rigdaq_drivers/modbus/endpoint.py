"""Where a bus is, from a device's URL."""

from dataclasses import astuple, dataclass, replace
from urllib.parse import urlsplit

from rigdaq_drivers import ports

_FORMS = (
    "tcp://HOST:PORT, rtu+tcp://HOST:PORT or rtu:///dev/ttyUSB0?baud=9600&parity=N; "
    "for Modbus ASCII, ascii:///dev/ttyUSB0 or ascii://HOST:PORT"
)
_NETWORK_SCHEMES = ("tcp", "rtu+tcp", "ascii", "ascii+tcp")


@dataclass(frozen=True)
class Socket(ports.Socket):
    rtu: bool  # a serial line's frames, whether RTU or ASCII
    ascii: bool = False
    frame_gap = 0.0


@dataclass(frozen=True)
class SerialPort(ports.SerialPort):
    ascii: bool = False
    rtu = True

    @property
    def frame_gap(self) -> float:
        """The silence that has to come before a request."""
        return max(3.5 * self.character_time, 0.00175)


Endpoint = Socket | SerialPort


def wire_time(endpoint: Endpoint, rtu_characters: int) -> float:
    """ASCII takes two characters a byte, and one more a frame for its marks."""
    characters = 2 * rtu_characters + 2 if endpoint.ascii else rtu_characters
    return characters * endpoint.character_time


def parse_url(url: object) -> Endpoint:
    if isinstance(url, str) and url.isprintable():
        parts = urlsplit(url.strip())
        if parts.scheme in _NETWORK_SCHEMES and parts.hostname and not parts.fragment:
            if parts.path.strip("/") or parts.query or "@" in parts.netloc:
                raise ValueError(
                    f"expected only {parts.scheme}://HOST:PORT; the unit's number goes in unit_id"
                )
            socket = ports.parse_socket(parts, parts.hostname, 502)
            return Socket(socket.host, socket.port, rtu=parts.scheme != "tcp", ascii="ascii" in parts.scheme)
        is_path = parts.path.startswith("/") and not (parts.netloc or parts.fragment)
        if parts.scheme == "ascii" and is_path:
            return replace(SerialPort(*astuple(ports.parse_serial_port(parts, "E", "bits=7"))), ascii=True)
        if parts.scheme == "rtu" and is_path:
            if (port := ports.parse_serial_port(parts, "N")).bits != 8:
                raise ValueError("Modbus RTU has 8 data bits")
            if port.handshake == "xonxoff":
                raise ValueError("xonxoff would swallow bytes of Modbus RTU; use rtscts or none")
            return SerialPort(*astuple(port))
    raise ValueError(f"expected {_FORMS}")
