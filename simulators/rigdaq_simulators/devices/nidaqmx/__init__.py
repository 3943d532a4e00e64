"""A CompactDAQ chassis behind an NI gRPC device server. Needs the `nidaqmx` extra, for the message types."""

from rigdaq_simulators.devices.nidaqmx.chassis import Chassis
from rigdaq_simulators.devices.nidaqmx.modules import Module
from rigdaq_simulators.devices.nidaqmx.server import Server, serve

__all__ = ["Chassis", "Module", "Server", "serve"]
