"""Modbus devices that speak bytes on a socket or a pseudo-terminal."""

from rigdaq_simulators.devices.modbus.adam import (
    Adam4015,
    Adam4018Plus,
    Adam4068,
    Adam4118,
    Adam6015,
    Adam6018,
)
from rigdaq_simulators.devices.modbus.controllers import Eurotherm3200, OmronE5cc
from rigdaq_simulators.devices.modbus.et7000 import Et7015, Et7018z, Et7026
from rigdaq_simulators.devices.modbus.labjack import LabJackT7
from rigdaq_simulators.devices.modbus.meters import Phase, Pzem016, Sdm120, Sdm630
from rigdaq_simulators.devices.modbus.riden import Riden
from rigdaq_simulators.devices.modbus.servers import serve_pty, serve_tcp
from rigdaq_simulators.devices.modbus.transmitters import Ee650, Pta8d08
from rigdaq_simulators.devices.modbus.unit import Faults, Unit
from rigdaq_simulators.devices.modbus.waveshare import WaveshareAnalogIn, WaveshareAnalogOut, WaveshareRelay
from rigdaq_simulators.devices.modbus.yokogawa import Wt310e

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
    "Eurotherm3200",
    "Faults",
    "LabJackT7",
    "OmronE5cc",
    "Phase",
    "Pta8d08",
    "Pzem016",
    "Riden",
    "Sdm120",
    "Sdm630",
    "Unit",
    "WaveshareAnalogIn",
    "WaveshareAnalogOut",
    "WaveshareRelay",
    "Wt310e",
    "serve_pty",
    "serve_tcp",
]
