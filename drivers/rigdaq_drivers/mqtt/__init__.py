"""Readings that an instrument already publishes to an MQTT broker."""

from rigdaq_drivers.mqtt.driver import MqttDriver

__all__ = ["MqttDriver"]
