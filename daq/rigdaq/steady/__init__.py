"""The steady detector, for live runs and old logs."""
