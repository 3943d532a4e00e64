"""Sensors that the Linux kernel offers as files."""

from rigdaq_drivers.linux.driver import LinuxDriver

__all__ = ["LinuxDriver"]
