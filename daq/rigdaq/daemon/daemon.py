"""The wiring: sample, decide, write, record, once a tick. Whatever ends the run, the outputs end safe."""

import asyncio
import logging
import math
from collections.abc import Mapping
from concurrent.futures import Executor
from pathlib import Path

from rigdaq.acquisition.clock import Clock, Grid
from rigdaq.acquisition.frame import Frame
from rigdaq.base.errors import RigdaqError
from rigdaq.base.records import Ending, Notice, Outcome
from rigdaq.commands.gateway import CommandGateway
from rigdaq.commands.local_socket import listening
from rigdaq.daemon.handlers import Commands
from rigdaq.daemon.hardware import Hardware
from rigdaq.daemon.recorder import Recorder
from rigdaq.daemon.results import Evaluation
from rigdaq.loading import Bench
from rigdaq.service.paths import BenchPaths
from rigdaq.service.sleep import SleepInhibitor
from rigdaq.service.systemd import ServiceManager
from rigdaq.supervisor.supervisor import Decision, Supervisor

log = logging.getLogger("rigdaq")

_START_PATIENCE = 1.0  # seconds for the devices to connect before the first tick
_SAFE_PATIENCE = 5.0


class Daemon:
    """One bench. Make it inside the event loop that will run it."""

    def __init__(
        self,
        bench: Bench,
        folder: Path,
        worker: Executor,
        *,
        clock: Clock | None = None,
        simulated: bool = False,
        rehearsal: bool = False,
    ) -> None:
        self.rig = rig = bench.rig
        self._clock = clock or Clock()
        self._paths = BenchPaths(rig.name, folder, rig.urls, rehearsal)
        self._supervisor = Supervisor(rig)
        self._manager = ServiceManager(rig.period)
        self._stop: asyncio.Future[str] = asyncio.get_running_loop().create_future()
        self.recorder = Recorder(rig, self._paths, self._clock, worker, simulated)
        self._is_killed = False
        # On any other clock no real heater is at stake.
        self._inhibitor = SleepInhibitor(rig.name, self.recorder.relay) if clock is None else None
        self.evaluation = Evaluation(bench, self.recorder, worker)
        self.hardware = Hardware(bench, self.recorder.notify, tares=True)
        for link in self.hardware.links.values():
            link.prepares = True
        self.commands = Commands(
            rig, self._supervisor, self.recorder, self.evaluation, self.hardware, self._end_safely, bench
        )

    @property
    def awaits_cooling(self) -> bool:
        """It watches a sensor for a limited time, to be sure that a heater is off."""
        return self._supervisor.awaits_cooling

    def stop(self, reason: str) -> None:
        """Go to the safe state at once, with no run-on, and end within seconds, whether or not that succeeds."""
        self._is_killed = True
        self._end_safely(reason)

    def _end_safely(self, reason: str) -> None:
        if not self._stop.done():
            self._stop.set_result(reason)

    async def run(
        self,
        duration: float = math.inf,
        *,
        resume: bool = False,
        stay: bool = False,
        about: Mapping[str, str] | None = None,
    ) -> Outcome:
        """With `stay`, the points wait for a `start` command, and the daemon goes on logging after them."""
        with self._paths.claim(self.rig) as claim:
            self.hardware.outputs.start()  # the safe state comes first, even if the journal will not open
            async with listening(self._paths, claim.listener, self.commands.receive):
                ticking = asyncio.create_task(self._tick(duration, resume, stay, about))
                try:
                    await asyncio.wait((ticking, self._stop), return_when=asyncio.FIRST_COMPLETED)
                finally:
                    ticking.cancel()
                    unsafe = await self._make_safe()
                    self._manager.stopping()
                    self._set_in_use(False)
                    await self.hardware.close()
            (cause,) = await asyncio.gather(ticking, return_exceptions=True)
            ending = await self._close(self._ending(cause), unsafe)
        if isinstance(cause, RigdaqError):
            raise cause
        return Outcome(ending.name, ending.reason, self.evaluation.results)

    async def _make_safe(self) -> list[str]:
        """Only a daemon that is being killed leaves an output that it switched on. Returns those not confirmed."""
        outputs = self.hardware.outputs
        unsafe = await outputs.make_safe(_SAFE_PATIENCE)
        message = (
            f"{', '.join(outputs.energised())} MAY STILL BE ON: the safe state is not confirmed; still trying"
        )
        if outputs.may_be_on() and not self._is_killed:
            self.recorder.notify(Notice("unsafe", message, "critical"))
        while outputs.may_be_on() and not self._is_killed:
            self._manager.tick(message)
            unsafe = await outputs.make_safe(_SAFE_PATIENCE)
        return unsafe

    def _set_in_use(self, in_use: bool) -> None:
        self.hardware.set_eager(in_use)
        if self._inhibitor:
            self._inhibitor.hold(in_use)

    async def _tick(
        self, duration: float, resume: bool, stay: bool, about: Mapping[str, str] | None
    ) -> Ending:
        supervisor, outputs, period = self._supervisor, self.hardware.outputs, self.rig.period
        await self.hardware.connect(_START_PATIENCE)
        if not self._paths.is_rehearsal:  # read first, so that it stays latched whatever fails next
            supervisor.trip = self._paths.latch.read()
        self.recorder.open(
            CommandGateway(asyncio.get_running_loop(), self.commands.status, self.commands.receive)
        )
        self.evaluation.recall()
        if not self.commands.begin(resume=resume, stay=stay, about=about):
            return Ending("tripped", supervisor.trip or "")
        grid = self.commands.grid = Grid(self._clock, period, self.recorder.notify)
        time_is_up = Ending("stopped" if self.rig.points else "done", "its time is up")
        ended = None
        while True:
            tick = await grid.next()
            frame = await self.hardware.sampler.sample(tick, self._check_limits_early)
            decision = supervisor.step(frame, outputs.observe(), outputs.energised())
            outputs.want(decision.command.outputs, decision.command.pulses)
            may_be_on = bool(decision.command.drives or outputs.energised()) or supervisor.doubts_a_heater
            self._set_in_use(may_be_on)
            self._record(decision)
            ended = decision.ended or ended
            if decision.ended and (stay or self.recorder.failure):
                self.evaluation.end_programme(decision.ended)
            # Samples in memory wait for room on the disk.
            if ended and not stay and not self.recorder.failure:
                return ended
            early_end = self.recorder.loss
            if early_end is None and tick.elapsed + period > duration + 1e-6:
                early_end = time_is_up
            if early_end and not (outputs.may_be_on() or supervisor.doubts_a_heater):
                if early_end is time_is_up:
                    await self._clock.sleep_until(tick.due + duration - tick.elapsed)
                return supervisor.ending or early_end
            if early_end and (supervisor.busy or supervisor.is_worked_by_hand):
                supervisor.end(early_end)

    async def _close(self, ending: Ending, unsafe: list[str]) -> Ending:
        recorder = self.recorder
        recorder.latch.keep(self._supervisor.trip)
        ending = await recorder.close(await self.evaluation.finish(ending, unsafe))
        await asyncio.gather(recorder.publishers.drain(), self.evaluation.report(recorder.run_id))
        await recorder.publishers.close()
        return ending

    def _record(self, decision: Decision) -> None:
        self.recorder.latch.keep(self._supervisor.trip)
        self.recorder.frame(
            decision.frame, self.hardware.outputs.actual(), decision.status, self._supervisor.time_to_go()
        )
        for notice in decision.notices:
            self.recorder.notify(notice)
        for capture in decision.captures:
            self.evaluation.capture(capture, decision.frame.time_us)
        self._manager.tick(f"{decision.status.state}: {decision.status.reason}")

    def _check_limits_early(self, frame: Frame) -> None:
        if outputs := self._supervisor.check_limits_early(frame):
            self.hardware.outputs.want(outputs)

    def _ending(self, cause: Ending | BaseException) -> Ending:
        if isinstance(cause, Exception):
            if not isinstance(cause, RigdaqError):
                log.error("a fault in rigdaq ended the run", exc_info=cause)
            return Ending("failed", f"{type(cause).__name__}: {cause}")
        if self._supervisor.trip:
            return Ending("tripped", self._supervisor.trip)
        return (
            cause
            if isinstance(cause, Ending)
            else self._supervisor.ending or Ending("stopped", self._stop.result())
        )
