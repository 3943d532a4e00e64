"""Scanning multimeters of the 34970A and DAQ970A kind."""

from rigdaq_drivers.scpi.driver import ScpiDriver

__all__ = ["ScpiDriver"]
