"""Runs thermal test benches unattended."""
