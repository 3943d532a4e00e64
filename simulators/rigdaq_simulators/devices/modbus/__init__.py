"""Modbus devices that speak bytes on a socket or a pseudo-terminal."""

from rigdaq_simulators.devices.modbus.adam import (
    Adam4015,
    Adam4018Plus,
    Adam4068,
    Adam4118,
    Adam6015,
    Adam6018,
)
from rigdaq_simulators.devices.modbus.et7000 import Et7015, Et7018z, Et7026
from rigdaq_simulators.devices.modbus.meters import Phase, Pzem016, Sdm120, Sdm630
from rigdaq_simulators.devices.modbus.servers import serve_pty, serve_tcp
from rigdaq_simulators.devices.modbus.transmitters import Ee650, Pta8d08
from rigdaq_simulators.devices.modbus.unit import Faults, Unit
from rigdaq_simulators.devices.modbus.waveshare import WaveshareAnalogIn, WaveshareAnalogOut, WaveshareRelay

__all__ = [
    "Adam4015",
    "Adam4018Plus",
    "Adam4068",
    "Adam4118",
    "Adam6015",
    "Adam6018",
    "Ee650",
    "Et7015",
    "Et7018z",
    "Et7026",
    "Faults",
    "Phase",
    "Pta8d08",
    "Pzem016",
    "Sdm120",
    "Sdm630",
    "Unit",
    "WaveshareAnalogIn",
    "WaveshareAnalogOut",
    "WaveshareRelay",
    "serve_pty",
    "serve_tcp",
]
