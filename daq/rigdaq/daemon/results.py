"""What a programme comes to: each point's result, the closing word and the report. The worker does the sums."""

import asyncio
import logging
from concurrent.futures import Executor
from dataclasses import replace
from pathlib import Path

from rigdaq.analysis.resuming import fitted_to, flagged, is_outdated, reduce_kept
from rigdaq.analysis.taking import Taking, judged
from rigdaq.base.errors import Refused, RigdaqError
from rigdaq.base.records import DOUBT, Ending, Level, Notice, Result, frozen_flag
from rigdaq.daemon.recorder import Recorder
from rigdaq.journal.history import Resumption, last_programme
from rigdaq.journal.provenance import digest_of
from rigdaq.journal.schema import report_path
from rigdaq.loading import Bench
from rigdaq.supervisor.programme.context import Capture
from rigdaq.units.rounding import summarise

log = logging.getLogger("rigdaq")


def _write_report(journal: Path, run: int, target: Path) -> None:
    """Runs in the worker, the only process that loads the plotting library."""
    from rigdaq.report.run import write_report

    write_report(journal, run, target)


class Evaluation:
    def __init__(self, bench: Bench, recorder: Recorder, worker: Executor) -> None:
        self.results: list[Result] = []  # of the current programme
        self.last_programme: Resumption | None = None
        self.reports = True
        self._first_own = 0  # the results before it are from the run that this one resumes
        self._bench, self._recorder, self._worker = bench, recorder, worker
        self._digest = digest_of(bench.rig.text)
        self._reducing: asyncio.Task[None] | None = None
        self._ending: asyncio.Task[Ending] | None = None
        self._reporting: asyncio.Task[None] | None = None

    def recall(self) -> None:
        """Learn from the journal, now open, how the last programme went. The ticks have not begun yet."""
        path = self._recorder.path
        last = last_programme(path, self._recorder.journal.run_id)
        self.last_programme = fitted_to(self._bench, path, last) if last else None

    def check_free(self) -> None:
        if any(task and not task.done() for task in (self._ending, self._reducing)):
            raise Refused("the last programme's results are still being worked out")

    def begin_programme(self, resumption: Resumption | None) -> None:
        """Each programme has a run of its own."""
        if self._ending:
            self._ending = None
            self._recorder.next_run()
        self.results = list(resumption.results) if resumption else []
        self._first_own = len(self.results)
        if resumption:
            self._recorder.journal.keep_results(self.results)
        self._recorder.journal.begin_programme(resumption.run if resumption else None)
        if resumption and any(map(is_outdated, self.results)):
            self._reducing = asyncio.create_task(self._reduce_kept(resumption))

    def capture(self, capture: Capture, time_us: int) -> None:
        self._recorder.journal.add_window(capture.window)
        self._reducing = asyncio.create_task(self._reduce(capture, time_us, self._reducing))

    def take(self, taking: Taking, doubts: tuple[str, ...], time_us: int) -> None:
        self._reducing = asyncio.create_task(self._take(taking, doubts, time_us, self._reducing))

    def adopt(self, bench: Bench, *, has_new_method: bool) -> None:
        """The rig file has been reloaded."""
        journal = self._recorder.journal
        journal.change_rig_file(bench.rig.text)
        if not self._ending:  # after the points, a new specimen's name is meant for the next run
            journal.set_about(bench.rig.about, journal.given_about)
        self._bench, self._digest = bench, digest_of(bench.rig.text)
        if has_new_method:
            self._reducing = asyncio.create_task(self._reduce_again(self._reducing))

    def end_programme(self, ending: Ending) -> None:
        """For a daemon that stays up."""
        self._ending = asyncio.create_task(self._conclude(ending, []))
        self._reporting = asyncio.create_task(self._report_after(self._ending, self._recorder.run_id))

    async def finish(self, ending: Ending, unsafe: list[str]) -> Ending:
        """For a daemon that ends. `unsafe` are the outputs whose safe state is not confirmed."""
        if self._reporting:
            await self._reporting
            if ending.name == "tripped":  # announced already, and must not read as a second trip
                ending = Ending(
                    "tripped", f"the daemon ends with the earlier trip still set: {ending.reason}"
                )
        return await self._conclude(ending, unsafe)

    async def report(self, run: int | None) -> None:
        if self.reports and run and self._recorder.latest:
            journal = self._recorder.path
            target = report_path(journal, run)
            try:
                await asyncio.wrap_future(self._worker.submit(_write_report, journal, run, target))
                log.info("the report is %s", target)
            except RigdaqError as error:
                log.warning("no report was written (%s); try `rigdaq report`", error)

    async def _report_after(self, ending: asyncio.Task[Ending], run: int | None) -> None:
        """The next programme may start meanwhile."""
        await ending
        await asyncio.to_thread(self._recorder.journal.flush)
        await self.report(run)

    async def _conclude(self, ending: Ending, unsafe: list[str]) -> Ending:
        recorder, names = self._recorder, ", ".join(unsafe)
        if unsafe:
            recorder.notify(Notice("unsafe", f"{names} MAY STILL BE ON; check the bench now", "critical"))
            ending = Ending(
                "tripped" if ending.name == "tripped" else "failed",
                f"{ending.reason}; the safe state of {names} is not confirmed",
            )
        if self._reducing:
            await self._reducing
        rig = self._bench.rig
        good = len(
            {result.point for result in self.results if result.status == "ok"}
            & {point.name for point in rig.points}
        )
        parts = [ending.reason]
        parts += [f"{good} of {len(rig.points)} points ok"] if rig.points else []
        doubted = [result.point for result in self.results if result.is_doubtful]
        parts += [f"doubtful: {', '.join(doubted)}"] if doubted else []
        parts += ["the outputs are safe"] if rig.outputs and not unsafe and ending.name != "tripped" else []
        level: Level = "error" if ending.name in ("tripped", "failed") else "info"
        if recorder.run_id or recorder.publishers.alerter:
            recorder.notify(Notice("end", f"run {ending.name}: {'; '.join(parts)}", level))
        if recorder.run_id:
            recorder.journal.end_programme(ending.name)
            self.last_programme = Resumption(
                recorder.run_id, tuple(self.results), given_about=recorder.journal.given_about
            )
        return ending

    def _doubt_earlier_points(self, doubts: tuple[str, ...]) -> None:
        """A loose sensor may show only at a higher power, and have spoilt the points before it all the same."""
        for place, result in enumerate(self.results[self._first_own :], self._first_own):
            if doubts and not result.is_doubtful:
                later = [doubt.replace(DOUBT, f"{DOUBT}at a later point, ", 1) for doubt in doubts]
                self.results[place] = replace(result, flags=[*result.flags, *later])
                self._recorder.journal.amend_result(result, self.results[place])

    async def _reduce_kept(self, resumption: Resumption) -> None:
        """The run's own points wait for this, so that they are related to the new results."""
        rig, recorder, kept = self._bench.rig, self._recorder, resumption.results
        try:
            job = self._worker.submit(reduce_kept, rig.text, rig.path, recorder.path, resumption.run, kept)
            self.results = await asyncio.wrap_future(job)
        except RigdaqError as error:
            self.results = [flagged(result, str(error)) if is_outdated(result) else result for result in kept]
        recorder.journal.keep_results(self.results)
        if left := [result.point for result in self.results if is_outdated(result)]:
            message = f"the rig file has changed, but {', '.join(left)} could not be reduced again"
            recorder.notify(Notice("resume", message, "warning"))
        else:
            recorder.notify(
                Notice("resume", "the earlier points are reduced again with the changed rig file")
            )

    async def _take(
        self, taking: Taking, doubts: tuple[str, ...], time_us: int, previous: asyncio.Task[None] | None
    ) -> None:
        journal = self._recorder.journal
        if previous:
            await previous
        await asyncio.to_thread(journal.flush)
        try:
            window, recording = await asyncio.wrap_future(
                self._worker.submit(judged, taking, journal.path, journal.run_id)
            )
        except RigdaqError as error:
            self._recorder.notify(
                Notice("result", f"{taking.window.point} could not be taken: {error}", "error")
            )
            return
        journal.add_window(window)
        await self._reduce(Capture(window, recording, doubts=doubts), time_us, None)

    async def _reduce_again(self, previous: asyncio.Task[None] | None) -> None:
        """The points so far, with the method as it is now."""
        if previous:
            await previous
        rig, journal, before = self._bench.rig, self._recorder.journal, list(self.results)
        outdated = [flagged(result, "not yet reduced again") for result in before]
        if not outdated:
            return
        await asyncio.to_thread(journal.flush)
        try:
            job = self._worker.submit(reduce_kept, rig.text, rig.path, journal.path, journal.run_id, outdated)
            self.results = await asyncio.wrap_future(job)
        except RigdaqError as error:
            self.results = [flagged(result, str(error)) for result in before]
        if self._first_own:
            journal.keep_results(self.results[: self._first_own])
        for old, new in list(zip(before, self.results, strict=True))[self._first_own :]:
            journal.amend_result(old, new)
        self._recorder.notify(
            Notice("result", "the earlier points are reduced again with the changed method")
        )

    async def _reduce(self, capture: Capture, time_us: int, previous: asyncio.Task[None] | None) -> None:
        """In order, since a point may be related to those before it."""
        if previous:
            await previous
        reduction, recorder = self._bench.reduction, self._recorder
        try:
            job = self._worker.submit(reduction, capture.window, capture.recording, tuple(self.results))
            result = await asyncio.wrap_future(job)
        except RigdaqError as error:
            result = Result(capture.window.point, reduction.method.kind, f"failed: {error}")
        frozen = [frozen_flag(name) for name in capture.suspects if name in reduction.channels]
        result = replace(
            result,
            simulated=recorder.simulated,
            rig_file=self._digest,
            flags=[*frozen, *capture.doubts, *result.flags],
        )
        self._doubt_earlier_points(capture.doubts)
        self.results.append(result)
        recorder.journal.add_result(result, time_us)
        recorder.notify(Notice("result", summarise(result), "info" if result.status == "ok" else "warning"))
