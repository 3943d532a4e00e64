"""What follows from a heater's `response` before anything runs: its loops' gains, and warnings."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from rigdaq.estimation.gains import simc, switching_delay
from rigdaq.loading.drives import Drives
from rigdaq.rig.control import Heater, Loop
from rigdaq.rig.rig import Channel


def with_gains(
    drives: Drives, heaters: Sequence[Heater], channels: Mapping[str, Channel], period: float
) -> dict[str, Loop]:
    """A response is that of the heater's first sensor, so only a loop on that sensor can take gains from it."""
    loops = dict(drives.loops)
    for heater in heaters:
        for name, loop in drives.loops.items():
            if (
                loop.gain
                or not heater.response
                or (loop.output, loop.channel) != (heater.name, *heater.warms[:1])
            ):
                continue
            channel = channels[loop.channel]
            added_delay = switching_delay(drives.all[heater.name], max(period, channel.period))
            gain, integral = simc(heater.response, added_delay)
            stated = loop.integral if math.isfinite(loop.integral) else integral
            loops[name] = replace(loop, gain=gain / channel.kelvins(1.0), integral=stated)
    return loops
