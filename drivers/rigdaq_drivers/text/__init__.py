"""Instruments that answer commands in text, each described by a profile."""

from rigdaq_drivers.text.driver import TextDriver

__all__ = ["TextDriver"]
