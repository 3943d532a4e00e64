"""Somebody has to stand beside a simulated bench."""

import itertools
from contextlib import suppress

from rigdaq.acquisition.clock import Clock
from rigdaq.daemon import Daemon
from rigdaq.errors import Refused
from rigdaq.simulation.benches import Simulator

_OPERATOR_SECONDS = 5.0


async def stand_by(
    daemon: Daemon, simulator: Simulator, clock: Clock, truths: dict[str, dict[str, float]]
) -> None:
    """Play the operator of a simulated run, and note each point's true values while it is recorded."""
    for number in itertools.count(1):
        await clock.sleep_until(number * _OPERATOR_SECONDS + 0.5)
        if daemon.hardware.closed:  # with no tick left, this alone would drive the clock on
            return
        status = daemon.recorder.status
        if status.state == "asking":
            with suppress(Refused):
                daemon.commands.handle("ack", "the simulated operator")
        elif status.state in ("averaging", "recording") and status.point:
            truths[status.point] = simulator.truth
