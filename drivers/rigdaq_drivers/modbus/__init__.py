"""Modbus TCP, Modbus RTU, and RTU through a gateway."""

from rigdaq_drivers.modbus.driver import ModbusDriver

__all__ = ["ModbusDriver"]
