"""From devices to frames: the driver interface, the clock, the sampler and sensor conversion."""
