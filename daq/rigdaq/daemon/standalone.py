"""Work on a bench's devices without a daemon: making it safe, clearing a trip, and reading for a while."""

import asyncio
import os
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress

from rigdaq.acquisition.frame import Recording
from rigdaq.base.errors import Refused, RigdaqError
from rigdaq.base.records import Event
from rigdaq.commands.local_socket import send
from rigdaq.commands.requests import Safe
from rigdaq.daemon.hardware import Hardware
from rigdaq.journal.schema import journal_path
from rigdaq.journal.writer import append_event
from rigdaq.loading import Bench
from rigdaq.service.lock import Busy
from rigdaq.service.paths import BenchPaths
from rigdaq.supervisor.protection.protection import Protection
from rigdaq.supervisor.view import View

Warn = Callable[[list[str]], None]

_PATIENCE = 5.0  # seconds, for a daemon to end, and for the devices to confirm their safe state


def take_over(paths: BenchPaths, bench: Bench, stack: ExitStack, warn: Warn) -> None:
    """A daemon that runs would switch the heater on again, so it is ended first. `stack` then holds its lock."""
    deadline, told = time.monotonic() + _PATIENCE, False
    while time.monotonic() < deadline:
        try:
            stack.enter_context(paths.claim(bench.rig))
            return
        except Busy:
            with suppress(RigdaqError):
                told = told or send(paths, Safe())["ok"]
            time.sleep(0.1)
    if not told:
        warn(["another rigdaq owns this bench and does not obey; it may switch the outputs on again"])


async def make_safe(bench: Bench, warn: Warn) -> list[str]:
    """Returns the outputs whose safe state is not confirmed."""
    async with _hardware(bench, warn) as hardware:
        hardware.outputs.start()
        return await hardware.outputs.make_safe(_PATIENCE)


def clear_trip(paths: BenchPaths, bench: Bench, warn: Warn) -> None:
    """Raises Refused while its cause is there."""
    with paths.claim(bench.rig):
        if causes := asyncio.run(_causes(bench, warn)):
            raise Refused(f"the cause is not gone: {'; '.join(causes)}")
        paths.latch.write(None)
        message = f"reset from local user {os.getuid()}: the trip is cleared"
        try:
            append_event(
                journal_path(paths.folder, paths.name), Event(time.time_ns() // 1000, "command", message)
            )
        except RigdaqError as error:
            warn([str(error)])


async def record(bench: Bench, seconds: float, warn: Warn) -> Recording:
    """It only reads."""
    frames = []
    async with _hardware(bench, warn) as hardware:
        async for frame in hardware.watch():
            frames.append(frame)
            if frame.elapsed >= seconds:
                break
    return Recording.of(list(bench.rig.channels), frames)


async def _causes(bench: Bench, warn: Warn) -> list[str]:
    async with _hardware(bench, warn) as hardware:
        hardware.outputs.start()
        await hardware.outputs.make_safe(_PATIENCE)
        view = View(bench.rig, await hardware.probe(), hardware.outputs.actual())
        return Protection(bench.rig).causes(view)


def _hardware(bench: Bench, warn: Warn) -> Hardware:
    return Hardware(bench, lambda notice: warn([notice.message]))
