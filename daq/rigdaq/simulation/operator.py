"""Somebody has to stand beside a simulated bench."""

import asyncio
import itertools
import math
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress

from rigdaq.acquisition.clock import Clock
from rigdaq.base.errors import Refused
from rigdaq.base.records import Outcome
from rigdaq.daemon.daemon import Daemon
from rigdaq.simulation.benches import Simulator

_OPERATOR_SECONDS = 5.0
_STUCK_SECONDS = 120.0  # beyond the fans' run-on and the wait for a heater to cool


async def stand_by(
    daemon: Daemon, simulator: Simulator | None, clock: Clock, truths: dict[str, dict[str, float]]
) -> None:
    """Play the operator of a simulated run, and note each point's true values while it is recorded."""
    for number in itertools.count(1):
        await clock.sleep_until(number * max(_OPERATOR_SECONDS, daemon.rig.period) + 0.5)
        if daemon.hardware.closed:  # with no tick left, this alone would drive the clock on
            return
        status = daemon.recorder.status
        if status.state == "asking":
            with suppress(Refused):
                daemon.commands.handle("ack", "the simulated operator")
        elif simulator and status.state in ("averaging", "recording") and status.point:
            truths[status.point] = simulator.truth


@asynccontextmanager
async def attending(
    daemon: Daemon, clock: Clock, interrupted: Callable[[], bool] = lambda: False
) -> AsyncIterator[None]:
    """An operator who confirms every step, and stops a bench that does not come to rest."""
    tasks = [
        asyncio.create_task(stand_by(daemon, None, clock, {})),
        asyncio.create_task(_stop_if_stuck(daemon, clock, interrupted)),
    ]
    try:
        yield
    finally:
        for task in tasks:
            task.cancel()


async def run_attended(
    daemon: Daemon, clock: Clock, duration: float, interrupted: Callable[[], bool] = lambda: False
) -> Outcome:
    async with attending(daemon, clock, interrupted):
        return await daemon.run(duration)


async def _stop_if_stuck(daemon: Daemon, clock: Clock, interrupted: Callable[[], bool]) -> None:
    """A daemon that cannot confirm the safe state tries for ever, and a simulated fault is never mended."""
    rig = daemon.rig
    run_ons = [interlock.run_on for interlock in rig.interlocks]
    longest, stuck = _STUCK_SECONDS + sum(filter(math.isfinite, run_ons)), 0.0
    for minute in itertools.count(1):
        await clock.sleep_until(minute * 60 + 0.25)
        if daemon.hardware.closed:
            return
        is_winding_down = daemon.recorder.status.state in ("tripped", "stopping") and bool(rig.points)
        is_stuck = (is_winding_down and not daemon.awaits_cooling) or daemon.hardware.outputs.is_making_safe
        stuck = stuck + 60 if is_stuck else 0
        if interrupted():
            daemon.stop("interrupted")
        elif stuck > longest:
            daemon.stop("the bench does not come to rest")
