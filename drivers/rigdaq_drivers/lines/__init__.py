"""Boards that print numbers without being asked, such as an Arduino."""

from rigdaq_drivers.lines.driver import LinesDriver

__all__ = ["LinesDriver"]
