"""Bench supplies, circulating baths and other instruments that answer text commands."""
