"""Where a run's frames and events go: the log, the journal, and from there to the publishers."""

import asyncio
import logging
import time
from concurrent.futures import Executor
from typing import Any

from rigdaq.acquisition.clock import Clock
from rigdaq.acquisition.frame import Floats, Frame
from rigdaq.base.errors import InputError
from rigdaq.base.records import Ending, Event, Notice
from rigdaq.commands.gateway import CommandGateway
from rigdaq.daemon.publishers import Publishers
from rigdaq.journal.checkpoints import CUT_SHORT
from rigdaq.journal.history import crash_notice
from rigdaq.journal.mounts import network_warning
from rigdaq.journal.retention import Retention
from rigdaq.journal.schema import journal_path
from rigdaq.journal.writer import JournalWriter
from rigdaq.rig.rig import Rig
from rigdaq.service.latch import LatchKeeper
from rigdaq.service.paths import BenchPaths
from rigdaq.supervisor.programme.context import Status

log = logging.getLogger("rigdaq")

_REHEARSAL_GATHER_SECONDS = 0.5  # no sample of a rehearsal is precious, and fewer commits make it quicker


class Recorder:
    """Nothing here waits for a disk or a network, except `open` and `close`."""

    def __init__(self, rig: Rig, site: BenchPaths, clock: Clock, worker: Executor, simulated: bool) -> None:
        self._rig, self._clock = rig, clock
        self._loop = asyncio.get_running_loop()
        self._early: list[Event] = []  # from before the journal was open
        self._journal: JournalWriter | None = None
        self.path = journal_path(site.folder, site.name)
        self.simulated, self._is_rehearsal = simulated, site.is_rehearsal
        self.publishers = Publishers(rig, worker, self.relay)
        self.audience = self.publishers  # its released name
        self.latch = LatchKeeper(site.latch, self.relay)
        self.status = Status("starting")
        self.state_since = 0.0  # elapsed
        self.latest: Frame | None = None
        self.latest_at = 0.0  # on the real monotonic clock

    @property
    def journal(self) -> JournalWriter:
        assert self._journal
        return self._journal

    @property
    def run_id(self) -> int | None:
        """None until the journal is open."""
        return self._journal.run_id if self._journal else None

    @property
    def failure(self) -> str:
        """Why the journal cannot be written just now."""
        return self._journal.failure if self._journal else ""

    @property
    def loss(self) -> Ending | None:
        """A journal that has been deleted ends the run, since a crash would now lose all of it."""
        if self._journal and self._journal.loss:
            return Ending("failed", f"{self._journal.loss} during the run")
        return None

    def open(self, console: CommandGateway) -> None:
        rig = self._rig
        publishing = self.publishers.gather(self.path, console, self._early)
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self.latch.open()
        except OSError as error:
            raise InputError(
                f"{self.path.parent}: {error.strerror}; choose another folder with --data"
            ) from None
        journal = self._journal = JournalWriter(
            self.path,
            rig=rig.name,
            rig_file=rig.text,
            layout=rig.layout,
            started_us=self._clock.wall_us(),
            simulated=self.simulated,
        )
        journal.on_commit, journal.on_notice = publishing.wake, self.relay
        if self._is_rehearsal:
            journal.gather_seconds = _REHEARSAL_GATHER_SECONDS
        if rig.keep:
            journal.retention = Retention(rig.keep, publishing.sample_cursors, journal.run_id)
        publishing.start()
        for event in self._early:
            journal.add_event(event)
        self._announce_run()
        if web := self.publishers.web:
            self.notify(Notice("web", f"the live page is at {web.destination}"))
        if warning := network_warning(self.path):
            self.notify(Notice("disk", warning, "warning"))
        if journal.was_short:
            self.notify(Notice("disk", CUT_SHORT, "warning"))
        if crash := crash_notice(self.path, journal.run_id):
            self.notify(crash)

    def next_run(self) -> None:
        self.journal.next_run(self._clock.wall_us())
        self._announce_run()

    def notify(self, notice: Notice) -> None:
        event = Event(self._clock.wall_us(), notice.kind, notice.message, notice.level)
        level = logging.getLevelNamesMapping()[event.level.upper()]
        log.log(level, event.message, extra={"time_us": event.time_us})
        if self._journal:
            self._journal.add_event(event)
        else:
            self._early.append(event)
        self.publishers.tell(event)

    def frame(self, frame: Frame, outputs: Floats, status: Status, time_to_go: float | None = None) -> None:
        if (status.state, status.point) != (self.status.state, self.status.point):
            self.state_since = frame.elapsed
        self.latest, self.latest_at, self.status = frame, time.monotonic(), status
        self.journal.add_frame(frame, outputs, status.state, status.drift)
        self.publishers.sampled()
        self.publishers.set_status(vars(status) | {"simulated": self.simulated, "time_to_go": time_to_go})

    def health(self) -> dict[str, Any]:
        failure = self.failure
        return {"journal": {"ok": not failure, "reason": failure}, **self.publishers.health()}

    async def close(self, ending: Ending) -> Ending:
        await asyncio.to_thread(self.latch.close)
        journal = self._journal
        if journal and (lost := await asyncio.to_thread(journal.close, self._clock.wall_us(), ending.name)):
            message = f"{lost} rows could not be written to {self.path.name}: {journal.failure}"
            ending = ending if ending.name == "tripped" else Ending("failed", message)
            self.notify(Notice("end", f"run {ending.name}: {message}", "error"))
        elif self.loss and ending.name in ("done", "stopped"):
            ending = self.loss
        return ending

    def _announce_run(self) -> None:
        kind = "simulated run" if self.simulated else "run"
        self.notify(
            Notice("run", f"{kind} {self.run_id} of {self._rig.name} started; journal {self.path.name}")
        )

    def relay(self, notice: Notice) -> None:
        """`notify`, for other threads."""
        if not self._loop.is_closed():
            self._loop.call_soon_threadsafe(self.notify, notice)
