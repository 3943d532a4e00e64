"""MQTT: readings and status out, commands in."""
