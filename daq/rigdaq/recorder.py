"""Where a run's frames, events and points go: the log, the journal, the reduction and the publishers."""

import asyncio
import logging
from concurrent.futures import Executor, Future
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

from rigdaq.acquisition.clock import Clock
from rigdaq.acquisition.frame import Floats, Frame
from rigdaq.errors import InputError
from rigdaq.journal.schema import journal_path
from rigdaq.journal.writer import JournalWriter
from rigdaq.loading import Bench
from rigdaq.procedure.programme import Capture, Status
from rigdaq.publish.publishing import Publishing
from rigdaq.records import Event, Notice, Result
from rigdaq.rounding import summarise

log = logging.getLogger("rigdaq")

_LEVELS = {
    "info": logging.INFO,
    "warning": logging.WARNING,
    "error": logging.ERROR,
    "critical": logging.CRITICAL,
}
_PUBLISHER_PATIENCE = 5.0


class Recorder:
    """Nothing here waits for a disk or a network, except `open` and `close`."""

    def __init__(self, bench: Bench, folder: Path, clock: Clock, worker: Executor, simulated: bool) -> None:
        self.results: list[Result] = []
        self.path = journal_path(folder, bench.rig.name)
        self._bench = bench
        self._clock = clock
        self._worker = worker
        self._simulated = simulated
        self._loop = asyncio.get_running_loop()
        self._early: list[Event] = []  # from before the journal was open
        self._reductions: list[asyncio.Future[Result]] = []
        self._journal: JournalWriter | None = None
        self._publishing: Publishing | None = None

    def open(self) -> None:
        rig = self._bench.rig
        self._publishing = Publishing(
            rig.name,
            self.path,
            influx=rig.influx,
            mqtt=rig.mqtt,
            folder=rig.path.parent,
            on_notice=self._relay,
        )
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"{self.path.parent}: {error.strerror}; choose another folder with --data"
            ) from None
        self._journal = JournalWriter(
            self.path,
            rig=rig.name,
            rig_file=rig.text,
            layout=rig.layout,
            started_us=self._clock.wall_us(),
            simulated=self._simulated,
        )
        self._journal.on_commit, self._journal.on_notice = self._publishing.wake, self._relay
        self._publishing.start()
        for event in self._early:
            self._journal.add_event(event)
        kind = "simulated run" if self._simulated else "run"
        self.notify(
            Notice("run", f"{kind} {self._journal.run_id} of {rig.name} started; journal {self.path.name}")
        )

    def notify(self, notice: Notice) -> None:
        event = Event(self._clock.wall_us(), notice.kind, notice.message, notice.level)
        log.log(_LEVELS[event.level], event.message, extra={"time_us": event.time_us})
        if self._journal:
            self._journal.add_event(event)
        else:
            self._early.append(event)

    def frame(self, frame: Frame, outputs: Floats, status: Status) -> None:
        assert self._journal and self._publishing
        self._journal.add_frame(frame, outputs, status.state, status.drift)
        self._publishing.set_status(asdict(status) | {"simulated": self._simulated})

    def capture(self, capture: Capture, time_us: int) -> None:
        assert self._journal
        self._journal.add_window(capture.window)
        job: Future[Result] = self._worker.submit(self._bench.reduction, capture.window, capture.recording)
        reduction = asyncio.wrap_future(job)
        reduction.add_done_callback(partial(self._reduced, capture.window.point, time_us))
        self._reductions.append(reduction)

    def health(self) -> dict[str, Any]:
        return dict(self._publishing.health()) if self._publishing else {}

    async def close(self, outcome: str, ending: Notice) -> bool:
        """Returns whether everything reached the journal."""
        await asyncio.gather(*self._reductions, return_exceptions=True)
        if not (self._journal and self._publishing):
            return False
        self.notify(ending)
        lost = await asyncio.to_thread(self._journal.close, self._clock.wall_us(), outcome)
        if lost:
            log.error("%d rows could not be written to %s: %s", lost, self.path, self._journal.failure)
        for sentence in await asyncio.to_thread(self._publishing.stop, _PUBLISHER_PATIENCE):
            log.warning(sentence)
        return not lost

    def _reduced(self, point: str, time_us: int, reduction: asyncio.Future[Result]) -> None:
        assert self._journal
        if error := reduction.exception():
            result = Result(point, self._bench.reduction.method.kind, f"failed: {error}")
        else:
            result = reduction.result()
        result = replace(result, simulated=self._simulated)
        self.results.append(result)
        self._journal.add_result(result, time_us)
        self.notify(Notice("result", summarise(result), "info" if result.status == "ok" else "warning"))

    def _relay(self, notice: Notice) -> None:
        """`notify`, for other threads."""
        if not self._loop.is_closed():
            self._loop.call_soon_threadsafe(self.notify, notice)
