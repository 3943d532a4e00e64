"""NI-DAQmx devices, through the local runtime or an NI gRPC device server."""

from rigdaq_drivers.nidaqmx.driver import NidaqmxDriver

__all__ = ["NidaqmxDriver"]
