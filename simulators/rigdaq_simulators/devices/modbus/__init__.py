"""Modbus devices that speak bytes on a socket or a pseudo-terminal."""

from rigdaq_simulators.devices.modbus.et7000 import Et7015, Et7018z, Et7026
from rigdaq_simulators.devices.modbus.modules import (
    Adam4118,
    WaveshareAnalogIn,
    WaveshareAnalogOut,
    WaveshareRelay,
)
from rigdaq_simulators.devices.modbus.servers import PtyServer, TcpServer, serve_pty, serve_tcp
from rigdaq_simulators.devices.modbus.unit import Faults, Unit

__all__ = [
    "Adam4118",
    "Et7015",
    "Et7018z",
    "Et7026",
    "Faults",
    "PtyServer",
    "TcpServer",
    "Unit",
    "WaveshareAnalogIn",
    "WaveshareAnalogOut",
    "WaveshareRelay",
    "serve_pty",
    "serve_tcp",
]
