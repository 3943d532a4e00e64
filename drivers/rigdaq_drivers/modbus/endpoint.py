"""Where a bus is, from a device's URL."""

from dataclasses import dataclass
from urllib.parse import SplitResult, parse_qsl, unquote, urlsplit

from rigdaq.errors import hint

_FORMS = "tcp://HOST:PORT, rtu+tcp://HOST:PORT or rtu:///dev/ttyUSB0?baud=9600&parity=N"
_SERIAL_DEFAULTS = {"baud": "9600", "parity": "N", "stopbits": "1"}
_PARITIES = {"n": "N", "none": "N", "e": "E", "even": "E", "o": "O", "odd": "O"}


@dataclass(frozen=True)
class Socket:
    host: str
    port: int
    rtu: bool

    @property
    def character_time(self) -> float:
        """There may be a serial line behind it. Its speed is unknown, so allow for 9600 baud."""
        return 11 / 9600

    @property
    def frame_gap(self) -> float:
        return 0.0

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


@dataclass(frozen=True)
class SerialPort:
    path: str
    baud: int
    parity: str
    stopbits: int
    rtu = True

    @property
    def character_time(self) -> float:
        return (9 + (self.parity != "N") + self.stopbits) / self.baud

    @property
    def frame_gap(self) -> float:
        """The silence that has to come before a request."""
        return max(3.5 * self.character_time, 0.00175)

    def __str__(self) -> str:
        return self.path


Endpoint = Socket | SerialPort


def parse_url(url: object) -> Endpoint:
    if isinstance(url, str) and url.isprintable():
        parts = urlsplit(url.strip())
        if parts.scheme in ("tcp", "rtu+tcp") and parts.hostname and not parts.fragment:
            return _socket(parts, parts.hostname)
        if parts.scheme == "rtu" and parts.path.startswith("/") and not (parts.netloc or parts.fragment):
            return _serial_port(parts)
    raise ValueError(f"expected {_FORMS}")


def _socket(parts: SplitResult, host: str) -> Socket:
    if parts.path.strip("/") or parts.query or "@" in parts.netloc:
        raise ValueError(f"expected only {parts.scheme}://HOST:PORT; the unit's number goes in unit_id")
    try:
        port = 502 if parts.port is None else parts.port
    except ValueError:
        port = 0
    if not port:
        raise ValueError("the port must be a number from 1 to 65535")
    return Socket(host, port, rtu=parts.scheme == "rtu+tcp")


def _serial_port(parts: SplitResult) -> SerialPort:
    settings = dict(_SERIAL_DEFAULTS)
    for key, value in parse_qsl(parts.query.lower(), keep_blank_values=True):
        if key not in settings:
            raise ValueError(f'unknown setting "{key}"{hint(key, settings)}')
        settings[key] = value
    baud, parity, stopbits = settings.values()
    if not (baud.isdecimal() and len(baud) < 8 and 300 <= int(baud) <= 4_000_000):
        raise ValueError("baud must be a number from 300 to 4000000")
    if parity.lower() not in _PARITIES:
        raise ValueError("parity must be N, E or O")
    if stopbits not in ("1", "2"):
        raise ValueError("stopbits must be 1 or 2")
    return SerialPort(unquote(parts.path), int(baud), _PARITIES[parity.lower()], int(stopbits))
