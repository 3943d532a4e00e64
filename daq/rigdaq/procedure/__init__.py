"""The steady detector and the state machine. No I/O and no clock."""
