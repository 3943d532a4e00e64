"""Journals, logs and running daemons as Python objects."""
