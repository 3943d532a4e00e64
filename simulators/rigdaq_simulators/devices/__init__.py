"""Instruments at wire level, on sockets and ptys."""
