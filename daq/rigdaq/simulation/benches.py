"""Simulated benches and the rig files that go with them."""

import asyncio
import re
from collections.abc import AsyncIterator, Callable, Iterable
from contextlib import asynccontextmanager
from typing import Protocol

from rigdaq.base import plugins
from rigdaq.base.errors import InputError, hint
from rigdaq.base.shipped_files import shipped
from rigdaq.logs.reader import Log
from rigdaq.rig.quantities import parse_duration

REPLAY = "replay"


class Simulator(Protocol):
    """What the entry-point group `rigdaq.simulators` offers: a class that takes `speed` and `seed`."""

    async def start(self, *, free_ports: bool) -> dict[str, str]:
        """Serve the devices. Returns each URL of the bench's rig file, and the one really served."""

    async def stop(self) -> None: ...

    @property
    def faults(self) -> dict[str, Callable[[], object]]:
        """What can be broken, by TARGET:KIND."""

    @property
    def truth(self) -> dict[str, float]:
        """The plant's true values just now, under the names of the method's results."""


def schedule_faults(simulator: Simulator, faults: Iterable[str]) -> None:
    """Each is TARGET:KIND@TIME, with the time counted from now."""
    for fault in faults:
        name, _, when = fault.partition("@")
        if name not in simulator.faults:
            raise InputError(f'the bench has no fault "{name}"; it has {", ".join(simulator.faults)}')
        try:
            asyncio.get_running_loop().call_later(parse_duration(when or "0 s"), simulator.faults[name])
        except ValueError as error:
            raise InputError(f"{fault}: {error}") from None


def bench_names() -> list[str]:
    return [name for name in plugins.installed("simulators") if (shipped("config") / f"{name}.toml").exists()]


def rig_text(bench: str) -> str:
    name = bench.lower().replace("-", "_")
    if name not in bench_names():
        raise InputError(f'no bench is called "{bench}"{hint(bench, bench_names())}')
    return (shipped("config") / f"{name}.toml").read_text(encoding="utf-8")


def make_simulator(bench: str, log: Log | None = None, speed: float = 1.0) -> tuple[Simulator, str]:
    """A bench's simulator and its rig file. The bench "replay" serves a recorded log."""
    if (bench == REPLAY) != (log is not None):
        raise InputError("replay and --log go together: replay --log FILE")
    if log is None:
        text = rig_text(bench)
        return plugins.load("simulators", bench.replace("-", "_"), "simulator")(speed=speed), text
    recording = log.recording
    replay = plugins.load("replay", "modbus", "replay device")(recording.times, recording.values, speed=speed)
    return replay, replay.rig_text(recording.names, log.units)


@asynccontextmanager
async def serving(simulator: Simulator, text: str, *, free_ports: bool = True) -> AsyncIterator[str]:
    """Serve a bench, and give its rig file with the addresses that are really served."""
    try:
        try:
            urls = await simulator.start(free_ports=free_ports)
        except OSError as error:
            raise InputError(f"cannot serve the bench: {error.strerror}; try --free-ports") from None
        yield re.sub(r'"([^"\n]+)"', lambda match: f'"{urls.get(match[1], match[1])}"', text)
    finally:
        await simulator.stop()
