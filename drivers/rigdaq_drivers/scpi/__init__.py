"""Scanning multimeters by Keysight and Keithley."""

from rigdaq_drivers.scpi.driver import ScpiDriver

__all__ = ["ScpiDriver"]
