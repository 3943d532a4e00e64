"""Where a run's frames, events and points go: the log, the journal, the reduction, publishers and alerts."""

import asyncio
import logging
import time
from concurrent.futures import Executor
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from rigdaq.acquisition.clock import Clock
from rigdaq.acquisition.frame import Floats, Frame
from rigdaq.errors import InputError, Refused, RigdaqError
from rigdaq.journal.history import Resumption, crash_notice, last_programme
from rigdaq.journal.retention import Retention
from rigdaq.journal.schema import journal_path, report_path
from rigdaq.journal.writer import JournalWriter
from rigdaq.loading import Bench
from rigdaq.procedure.status import Capture, Status
from rigdaq.publish.alerts import Alerter, destinations
from rigdaq.publish.console import Console
from rigdaq.publish.publishing import Publishing
from rigdaq.records import Ending, Event, Level, Notice, Result
from rigdaq.rounding import summarise
from rigdaq.service.latch import LatchKeeper
from rigdaq.service.site import Site
from rigdaq.web.follower import WebFollower

log = logging.getLogger("rigdaq")

_LEVELS = {
    "info": logging.INFO,
    "warning": logging.WARNING,
    "error": logging.ERROR,
    "critical": logging.CRITICAL,
}
_PUBLISHER_PATIENCE = 5.0
_ALERT_PATIENCE = 30.0


def _write_report(journal: Path, run: int, target: Path) -> None:
    """Runs in the worker, the only process that loads the plotting library."""
    from rigdaq.report.run import write_report

    write_report(journal, run, target)


class Recorder:
    """Nothing here waits for a disk or a network, except `open` and `close`."""

    def __init__(self, bench: Bench, site: Site, clock: Clock, worker: Executor, simulated: bool) -> None:
        self.path = journal_path(site.folder, site.name)
        self.simulated = simulated
        self.status = Status("starting")
        self.latest: Frame | None = None
        self.results: list[Result] = []  # of the current programme
        self.last_programme: Resumption | None = None
        self._bench, self._site, self._clock, self._worker = bench, site, clock, worker
        self._loop = asyncio.get_running_loop()
        self._early: list[Event] = []  # from before the journal was open
        self._reducing: asyncio.Task[None] | None = None
        self._ending: asyncio.Task[Any] | None = None
        self._reporting: asyncio.Task[None] | None = None
        self.latch = LatchKeeper(site.latch, self._relay)
        self._journal: JournalWriter | None = None
        self._publishing: Publishing | None = None
        self._alerter: Alerter | None = None
        self._web: WebFollower | None = None
        self.reports = True
        self.latest_at = 0.0  # on the real monotonic clock
        self.state_since = 0.0  # elapsed

    @property
    def run_id(self) -> int | None:
        return self._journal.run_id if self._journal else None

    @property
    def failure(self) -> str:
        """Why the journal cannot be written just now."""
        return self._journal.failure if self._journal else ""

    def open(self, console: Console) -> None:
        rig = self._bench.rig
        if rig.alerts:
            self._alerter = Alerter(rig.name, destinations(rig.alerts), self._worker, self._relay)
            for event in self._early:
                self._alerter.tell(event)
        self._web = WebFollower(rig.web, console, rig.period) if rig.web else None
        self._publishing = Publishing(
            rig.name,
            self.path,
            influx=rig.influx,
            mqtt=rig.mqtt,
            folder=rig.path.parent,
            on_notice=self._relay,
            console=console,
            others=[self._web] if self._web else [],
        )
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self.latch.open()
        except OSError as error:
            raise InputError(
                f"{self.path.parent}: {error.strerror}; choose another folder with --data"
            ) from None
        started_us = self._clock.wall_us()
        journal = self._journal = JournalWriter(
            self.path,
            rig=rig.name,
            rig_file=rig.text,
            layout=rig.layout,
            started_us=started_us,
            simulated=self.simulated,
        )
        journal.on_commit, journal.on_notice = self._publishing.wake, self._relay
        journal.retention = Retention(rig.keep, self._publishing.sample_cursors) if rig.keep else None
        self._publishing.start()
        for event in self._early:
            journal.add_event(event)
        self._announce_run()
        if self._web:
            self.notify(Notice("web", f"the live page is at {self._web.destination}"))
        self.last_programme = last_programme(self.path, journal.run_id)
        if crash := crash_notice(self.path, journal.run_id):
            self.notify(crash)

    def notify(self, notice: Notice) -> None:
        event = Event(self._clock.wall_us(), notice.kind, notice.message, notice.level)
        log.log(_LEVELS[event.level], event.message, extra={"time_us": event.time_us})
        self._store(event)

    def frame(self, frame: Frame, outputs: Floats, status: Status) -> None:
        assert self._journal and self._publishing
        if (status.state, status.point) != (self.status.state, self.status.point):
            self.state_since = frame.elapsed
        self.latest, self.latest_at, self.status = frame, time.monotonic(), status
        self._journal.add_frame(frame, outputs, status.state, status.drift)
        self._publishing.set_status(asdict(status) | {"simulated": self.simulated})

    def capture(self, capture: Capture, time_us: int) -> None:
        assert self._journal
        self._journal.add_window(capture.window)
        self._reducing = asyncio.create_task(self._reduce(capture, time_us, self._reducing))

    def check_free(self) -> None:
        """Raises Refused while the last programme's results are still being worked out."""
        if self._ending and not self._ending.done():
            raise Refused("the last programme's results are still being worked out")

    def begin_programme(self, resumption: Resumption | None) -> None:
        """Each programme has a run of its own."""
        assert self._journal
        if self._ending:
            self._ending = None
            self._journal.next_run(self._clock.wall_us())
            self._announce_run()
        self._journal.begin_programme(resumption.run if resumption else None)
        self.results = list(resumption.results) if resumption else []

    def end_programme(self, ending: Ending) -> None:
        """For a daemon that stays up."""
        self._ending = asyncio.create_task(self._conclude(ending, []))
        self._reporting = asyncio.create_task(self._report_after(self._ending, self.run_id))

    def health(self) -> dict[str, Any]:
        failure = self.failure
        return {
            "journal": {"ok": not failure, "reason": failure},
            **(self._publishing.health() if self._publishing else {}),
        }

    async def close(self, ending: Ending, unsafe: list[str]) -> Ending:
        if self._reporting:
            await self._reporting
        ending = await self._conclude(ending, unsafe)
        await asyncio.to_thread(self.latch.close)
        sentences = []
        if self._journal and self._publishing:
            if lost := await asyncio.to_thread(self._journal.close, self._clock.wall_us(), ending.name):
                message = f"{lost} rows could not be written to {self.path.name}: {self._journal.failure}"
                ending = ending if ending.name == "tripped" else Ending("failed", message)
                self.notify(Notice("end", f"run {ending.name}: {message}", "error"))
            stopping = asyncio.ensure_future(asyncio.to_thread(self._publishing.stop, _PUBLISHER_PATIENCE))
            await self._report(self.run_id)
            sentences += await stopping
        if self._web:
            self._web.close()
        if self._alerter:
            sentences += await asyncio.to_thread(self._alerter.close, _ALERT_PATIENCE)
        for sentence in sentences:
            log.warning(sentence)
        return ending

    async def _report_after(self, ending: asyncio.Task[Any], run: int | None) -> None:
        """The next programme may start meanwhile."""
        assert self._journal
        await ending
        await asyncio.to_thread(self._journal.flush)
        await self._report(run)

    async def _report(self, run: int | None) -> None:
        if self.reports and run and self.latest:
            target = report_path(self.path, run)
            try:
                await asyncio.wrap_future(self._worker.submit(_write_report, self.path, run, target))
                log.info("the report is %s", target)
            except RigdaqError as error:
                log.warning("no report was written (%s); try `rigdaq report`", error)

    async def _conclude(self, ending: Ending, unsafe: list[str]) -> Ending:
        if unsafe:
            self.notify(
                Notice("unsafe", f"{', '.join(unsafe)} MAY STILL BE ON; check the bench now", "critical")
            )
            ending = Ending(
                "tripped" if ending.name == "tripped" else "failed",
                f"{ending.reason}; the safe state of {', '.join(unsafe)} is not confirmed",
            )
        if self._reducing:
            await self._reducing
        rig, good = self._bench.rig, sum(result.status == "ok" for result in self.results)
        parts = [ending.reason]
        parts += [f"{good} of {len(rig.points)} points ok"] if rig.points else []
        parts += ["the outputs are safe"] if rig.outputs and not unsafe and ending.name != "tripped" else []
        level: Level = "error" if ending.name in ("tripped", "failed") else "info"
        if self._journal or self._alerter:
            self.notify(Notice("end", f"run {ending.name}: {'; '.join(parts)}", level))
        if self._journal:
            self._journal.end_programme(ending.name)
            self.last_programme = Resumption(self._journal.run_id, tuple(self.results))
        return ending

    def _announce_run(self) -> None:
        kind = "simulated run" if self.simulated else "run"
        self.notify(
            Notice("run", f"{kind} {self.run_id} of {self._site.name} started; journal {self.path.name}")
        )

    def _store(self, event: Event) -> None:
        if self._journal:
            self._journal.add_event(event)
        else:
            self._early.append(event)
        if self._alerter:
            self._alerter.tell(event)

    async def _reduce(self, capture: Capture, time_us: int, previous: asyncio.Task[None] | None) -> None:
        """In order, since a point may be related to those before it."""
        assert self._journal
        if previous:
            await previous
        reduction = self._bench.reduction
        try:
            job = self._worker.submit(reduction, capture.window, capture.recording, tuple(self.results))
            result = await asyncio.wrap_future(job)
        except RigdaqError as error:
            result = Result(capture.window.point, reduction.method.kind, f"failed: {error}")
        result = replace(result, simulated=self.simulated)
        self.results.append(result)
        self._journal.add_result(result, time_us)
        self.notify(Notice("result", summarise(result), "info" if result.status == "ok" else "warning"))

    def _relay(self, notice: Notice) -> None:
        """`notify`, for other threads."""
        if not self._loop.is_closed():
            self._loop.call_soon_threadsafe(self.notify, notice)
