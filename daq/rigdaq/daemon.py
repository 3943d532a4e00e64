"""The wiring: sample, decide, write, record, once a tick. Whatever ends the run, the outputs end safe."""

import asyncio
import logging
import math
from concurrent.futures import Executor
from dataclasses import dataclass
from pathlib import Path

from rigdaq.acquisition.clock import Clock, Grid
from rigdaq.acquisition.frame import Frame
from rigdaq.errors import RigdaqError
from rigdaq.hardware import Hardware
from rigdaq.loading import Bench
from rigdaq.procedure.programme import Status
from rigdaq.recorder import Recorder
from rigdaq.records import Level, Notice, Result
from rigdaq.supervisor import Supervisor

log = logging.getLogger("rigdaq")

_START_PATIENCE = 1.0  # seconds for the devices to connect before the first tick
_SAFE_PATIENCE = 5.0


@dataclass(frozen=True)
class Outcome:
    name: str  # done, stopped, tripped or failed
    reason: str
    results: list[Result]

    @property
    def exit_status(self) -> int:
        return int(self.name in ("tripped", "failed"))


class Daemon:
    """One run of one bench. Make it inside the event loop that will run it."""

    def __init__(
        self,
        bench: Bench,
        folder: Path,
        worker: Executor,
        *,
        clock: Clock | None = None,
        simulated: bool = False,
    ) -> None:
        self.rig = bench.rig
        self.status = Status("starting")
        self.frame: Frame | None = None
        self._clock = clock or Clock()
        self.recorder = Recorder(bench, folder, self._clock, worker, simulated)
        self.hardware = Hardware(bench, self.recorder.notify)
        self._supervisor = Supervisor(bench.rig)
        self._stop: asyncio.Future[str] = asyncio.get_running_loop().create_future()

    def stop(self, reason: str) -> None:
        if not self._stop.done():
            self._stop.set_result(reason)

    async def run(self, duration: float = math.inf) -> Outcome:
        self.hardware.outputs.start()  # the safe state comes first, even if the journal will not open
        ticking = asyncio.create_task(self._tick(duration))
        try:
            await asyncio.wait((ticking, self._stop), return_when=asyncio.FIRST_COMPLETED)
        finally:
            ticking.cancel()
            unsafe = await self.hardware.outputs.make_safe(_SAFE_PATIENCE)
            await self.hardware.close()
        (ending,) = await asyncio.gather(ticking, return_exceptions=True)
        name, reason = self._judge(ending, unsafe)
        level: Level = "critical" if unsafe else "error" if name in ("tripped", "failed") else "info"
        whole = await self.recorder.close(name, Notice("end", f"run {name}: {reason}", level))
        if isinstance(ending, RigdaqError):
            raise ending
        return Outcome(name if whole or name == "stopped" else "failed", reason, self.recorder.results)

    async def _tick(self, duration: float) -> tuple[str, str]:
        await self.hardware.connect(_START_PATIENCE)
        self.recorder.open()
        outputs, period = self.hardware.outputs, self.rig.period
        grid = Grid(self._clock, period, self.recorder.notify)
        while True:
            tick = await grid.next()
            frame = await self.hardware.sampler.sample(tick, period, self._glance)
            actual = outputs.actual()
            decision = self._supervisor.step(frame, actual)
            outputs.want(decision.outputs)
            self.frame, self.status = frame, decision.status
            self.recorder.frame(frame, actual, decision.status)
            for notice in decision.notices:
                self.recorder.notify(notice)
            for capture in decision.captures:
                self.recorder.capture(capture, frame.time_us)
            if decision.finished:
                return "done", "all points are recorded"
            if tick.elapsed + period > duration + 1e-6:
                await self._clock.sleep_until(tick.due + duration - tick.elapsed)
                return "stopped" if self.rig.points else "done", "its time is up"

    def _glance(self, frame: Frame) -> None:
        if outputs := self._supervisor.glance(frame):
            self.hardware.outputs.want(outputs)

    def _judge(self, ending: tuple[str, str] | BaseException, unsafe: list[str]) -> tuple[str, str]:
        if isinstance(ending, tuple):
            name, reason = ending
        elif isinstance(ending, asyncio.CancelledError):
            name, reason = "stopped", self._stop.result()
        else:
            if not isinstance(ending, RigdaqError):
                log.error("a fault in rigdaq ended the run", exc_info=ending)
            name, reason = "failed", f"{type(ending).__name__}: {ending}"
        if self._supervisor.trip:
            name, reason = "tripped", self._supervisor.trip
        if unsafe:
            alarm = f"THE SAFE STATE OF {', '.join(unsafe)} IS NOT CONFIRMED; check the bench now"
            return "tripped" if name == "tripped" else "failed", f"{reason}; {alarm}"
        return name, f"{reason}; the outputs are safe" if self.rig.outputs else reason
