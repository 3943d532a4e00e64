"""Sockets and serial ports as URLs name them, and why one does not open."""

import errno
import os
import termios
from dataclasses import dataclass
from urllib.parse import SplitResult, parse_qsl, unquote

import serial

from rigdaq.base.errors import hint

_PARITIES = {"n": "N", "none": "N", "e": "E", "even": "E", "o": "O", "odd": "O"}
_HANDSHAKES = ("none", "rtscts", "dsrdtr", "xonxoff")


@dataclass(frozen=True)
class Socket:
    host: str
    port: int

    @property
    def character_time(self) -> float:
        """There may be a serial line behind it. Its speed is unknown, so allow for 9600 baud."""
        return 11 / 9600

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


@dataclass(frozen=True)
class SerialPort:
    path: str
    baud: int
    parity: str
    stopbits: int
    bits: int = 8
    handshake: str = "none"

    @property
    def character_time(self) -> float:
        return (1 + self.bits + (self.parity != "N") + self.stopbits) / self.baud

    def __str__(self) -> str:
        return self.path


Endpoint = Socket | SerialPort


def parse_socket(parts: SplitResult, host: str, usual_port: int | None) -> Socket:
    if parts.path.strip("/") or parts.query or "@" in parts.netloc:
        raise ValueError(f"expected only {parts.scheme}://HOST:PORT")
    try:
        port = usual_port if parts.port is None else parts.port
    except ValueError:
        port = None
    if not port:
        raise ValueError("needs a port, as in tcp://HOST:PORT; the port must be from 1 to 65535")
    return Socket(host, port)


def parse_serial_port(parts: SplitResult, usual_parity: str, usual: str = "") -> SerialPort:
    """`usual` holds further factory settings, written as in a URL, for those that this one leaves out."""
    settings = {
        "baud": "9600",
        "parity": usual_parity.lower(),
        "stopbits": "1",
        "bits": "8",
        "handshake": "none",
    }
    for key, value in parse_qsl(f"{usual}&{parts.query}".lower(), keep_blank_values=True):
        if key not in settings:
            raise ValueError(f'unknown setting "{key}"{hint(key, settings)}')
        settings[key] = value
    baud, parity, stopbits, bits, handshake = settings.values()
    if not (baud.isdecimal() and len(baud) < 8 and 300 <= int(baud) <= 4_000_000):
        raise ValueError("baud must be a number from 300 to 4000000")
    if parity not in _PARITIES:
        raise ValueError("parity must be N, E or O")
    if stopbits not in ("1", "2"):
        raise ValueError("stopbits must be 1 or 2")
    if bits not in ("7", "8"):
        raise ValueError("bits must be 7 or 8")
    if handshake not in _HANDSHAKES:
        raise ValueError("handshake must be none, rtscts, dsrdtr or xonxoff")
    return SerialPort(unquote(parts.path), int(baud), _PARITIES[parity], int(stopbits), int(bits), handshake)


def open_serial_port(line: SerialPort) -> serial.Serial:
    def opened(bits: int, parity: str) -> serial.Serial:
        return serial.Serial(
            line.path,
            line.baud,
            bits,
            parity,
            line.stopbits,
            rtscts=line.handshake == "rtscts",
            dsrdtr=line.handshake == "dsrdtr",
            xonxoff=line.handshake == "xonxoff",
            exclusive=True,
        )

    # A pseudo-terminal, as emulators and network bridges offer, carries whole bytes and may refuse 7E1.
    if os.path.realpath(line.path).startswith("/dev/pts/"):
        return opened(8, "N")
    return opened(line.bits, line.parity)


def why_not_open(error: Exception) -> str:
    if isinstance(error, TimeoutError):
        return "no answer"
    if isinstance(error, termios.error):
        return "the port does not take these serial settings"
    if isinstance(error, OSError) and error.errno:
        if error.errno == errno.EAGAIN:
            return "another program is using it"
        return (os.strerror(error.errno) if error.errno > 0 else str(error.strerror)).lower()
    return str(error)
