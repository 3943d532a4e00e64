"""The tick and its I/O: the hardware, the recorder, the results, the publishers and the command handlers."""
