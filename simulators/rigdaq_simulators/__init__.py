"""Stand-ins for hardware. They share no code with the drivers or the methods."""
