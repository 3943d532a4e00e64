"""What an operator can ask of a running daemon. Every command passes the supervisor, and is journalled."""

import asyncio
import itertools
import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from rigdaq.acquisition.clock import Grid
from rigdaq.acquisition.frame import Frame
from rigdaq.analysis.taking import Taking, criteria_of
from rigdaq.base.errors import Refused
from rigdaq.base.records import Ending, Notice, Window
from rigdaq.commands import requests
from rigdaq.commands.local_socket import LOCAL_USER
from rigdaq.commands.requests import Request
from rigdaq.commands.status import BenchStatus
from rigdaq.daemon.hardware import Hardware
from rigdaq.daemon.recorder import Recorder
from rigdaq.daemon.reloading import FileWatch, Reloaded, reloaded
from rigdaq.daemon.results import Evaluation
from rigdaq.daemon.status import bench_status
from rigdaq.journal.history import Resumption
from rigdaq.loading import Bench
from rigdaq.rig.quantities import parse_duration
from rigdaq.rig.rig import Rig
from rigdaq.rig.section import check_name
from rigdaq.supervisor.supervisor import Supervisor
from rigdaq.units import show_duration


class Commands:
    def __init__(
        self,
        rig: Rig,
        supervisor: Supervisor,
        recorder: Recorder,
        evaluation: Evaluation,
        hardware: Hardware,
        stop: Callable[[str], None],
        bench: Bench | None = None,
    ) -> None:
        self._bench, self._file = bench, FileWatch()
        self._taken: set[str] = set()
        self._about: dict[str, str] = {}  # from the daemon's own --about, for each of its runs
        self._rig, self._supervisor, self._hardware, self._stop = rig, supervisor, hardware, stop
        self._recorder, self._evaluation = recorder, evaluation
        self.grid: Grid | None = None

    def begin(self, *, resume: bool, stay: bool, about: Mapping[str, str] | None = None) -> bool:
        """What the daemon does by itself when it comes up. False if a latched trip ends the run."""
        rig, trip, last = self._rig, self._supervisor.trip, self._evaluation.last_programme
        self._about = dict(about or {})
        self._recorder.journal.set_about(rig.about, self._about)
        if trip:
            self._recorder.notify(
                Notice("trip", f"still tripped: {trip}; clear with `rigdaq reset`", "error")
            )
            if rig.points:
                return stay
        cut_off = bool(last and last.cut_off)
        if rig.resume and cut_off and last and last.rig_file == rig.text:
            resume = True
        if resume or not (stay and rig.points):
            self._start(last if resume else None)
        if cut_off and not resume:
            how = "`rigdaq start --resume` goes on with it" if stay else "starting again from the first point"
            self._recorder.notify(Notice("run", f"the last programme was not finished; {how}", "warning"))
        return True

    async def receive(self, request: Request, origin: str) -> dict[str, Any]:
        """As `handle`, but a rig file is checked in a thread, so that no tick waits for it."""
        if not (isinstance(request, requests.Reload) and self._bench):
            return self.handle(request, origin)
        try:
            new = await asyncio.to_thread(reloaded, self._bench)
        except Refused as refusal:
            self._journal_refusal(request, origin, refusal)
            raise
        return self._journalled(request, origin, lambda: self._reload(new, origin))

    def handle(self, command: Request | str, origin: str) -> dict[str, Any]:
        """Raises Refused."""
        request = command if isinstance(command, Request) else requests.parse(command, {})
        if isinstance(request, requests.Status):
            return dict(self.status())
        if request == requests.Start(resume=True):
            request = requests.Resume()
        return self._journalled(request, origin, lambda: self._obey(request, origin))

    def _journalled(self, request: Request, origin: str, obey: Callable[[], str]) -> dict[str, Any]:
        try:
            message = obey()
        except Refused as refusal:
            self._journal_refusal(request, origin, refusal)
            raise
        self._recorder.notify(Notice("command", f"{request.command} from {origin}: {message}"))
        return {"message": message}

    def _journal_refusal(self, request: Request, origin: str, refusal: Refused) -> None:
        self._recorder.notify(Notice("command", f"{request.command!r} from {origin} was refused: {refusal}"))

    def status(self) -> BenchStatus:
        """It only reads, so any thread may call it."""
        rig = self._rig
        parts = self._supervisor, self._recorder, self._evaluation, self._hardware
        return bench_status(rig, *parts, self.grid, file_changed=self._file.differs(rig))

    def _obey(self, request: Request, origin: str) -> str:
        supervisor = self._supervisor
        if isinstance(request, requests.Safe):
            self._stop(f"`rigdaq safe` from {origin}")
            return "the daemon is making the outputs safe, and will end"
        if self._recorder.latest is None:
            raise Refused("the daemon is still starting")
        match request:
            case requests.Start(resume, about):
                self._start(self._evaluation.last_programme if resume else None, about)
                return "the programme starts"
            case requests.Resume():
                self._start(self._evaluation.last_programme)
                return "the programme starts"
            case requests.Abort():
                supervisor.end(Ending("stopped", f"aborted by {origin}"))
                return "the bench is winding down"
            case requests.Ack():
                return f'confirmed "{supervisor.acknowledge()}"'
            case requests.Reset():
                supervisor.reset()
                return "the trip is cleared"
            case requests.Set(values, duration):
                return supervisor.set_by_hand(values, _seconds(duration) if duration else None)
            case requests.Take(name):
                return f"{self._take(name.strip(), self._recorder.latest)} is being recorded"
            case requests.Skip():
                return f"{supervisor.skip()} is skipped"
            case requests.Repeat(point):
                return f"{supervisor.repeat(point)} comes next"
            case requests.Pause():
                supervisor.pause()
                return "the programme is paused, with its outputs as they are"
            case requests.Unpause():
                supervisor.unpause()
                return "the programme goes on"
            case requests.Extend(duration):
                supervisor.extend(seconds := _seconds(duration))
                return f"the present point has {show_duration(seconds)} more"
            case requests.Note(text):
                self._recorder.notify(Notice("note", _remark(text)))
                return "noted"
            case requests.Reload() if self._bench:
                return self._reload(reloaded(self._bench), origin)
        raise Refused("unknown command")

    def _take(self, name: str, frame: Frame) -> str:
        rig, supervisor = self._rig, self._supervisor
        used = (
            self._taken
            | {point.name for point in rig.points}
            | {result.point for result in self._evaluation.results}
        )
        if name:
            try:
                check_name(name)
            except ValueError as error:
                raise Refused(str(error)[:200]) from None
            if name in used:
                raise Refused(f"another point is called {name!r}")
        if not rig.channels:
            raise Refused("there are no channels to record")
        steady, present = criteria_of(rig), supervisor.agenda and supervisor.agenda.present
        repeats = (supervisor.agenda.repeated or present.name) if supervisor.agenda and present else ""
        if not name and (ended := supervisor.take_present_point()):
            name, steady = ended.name, replace(steady, bands=ended.bands)
        name = name or next(f"taken {n}" for n in itertools.count(1) if f"taken {n}" not in used)
        self._taken.add(name)
        standing = {what: float(value) for what, value in supervisor.demand.items() if math.isfinite(value)}
        window = Window(
            name, supervisor.changed_at, frame.elapsed, repeats=repeats, time_us=frame.time_us, set=standing
        )
        self._evaluation.take(
            Taking(window, rig.channels, steady, rig.period), supervisor.doubts(), frame.time_us
        )
        return name

    def _reload(self, new: Reloaded, origin: str) -> str:
        if self._recorder.latest is None or self._hardware.closed:
            raise Refused("the daemon is starting or ending")
        if new.loosened and not origin.startswith(LOCAL_USER):
            limits = ", ".join(new.loosened)
            raise Refused(
                f"nothing was changed, since only `rigdaq reload` on the bench's computer may loosen a limit: {limits}"
            )
        if new.bench.rig.text == self._rig.text:
            return "the rig file has not changed"
        self._bench, self._rig = new.bench, new.bench.rig
        self._supervisor.adopt(self._rig)
        self._evaluation.adopt(new.bench, has_new_method=new.has_new_method)
        return "; ".join(new.changes) or "only its comments or its layout have changed"

    def _start(self, resumption: Resumption | None, about: Mapping[str, str] | None = None) -> None:
        names = {point.name for point in self._rig.points}
        finished = names & {result.point for result in resumption.results} if resumption else set()
        self._evaluation.check_free()
        self._supervisor.start(finished)
        if names:
            self._evaluation.begin_programme(resumption)
        inherited = resumption.given_about if resumption and names else {}
        self._recorder.journal.set_about(self._rig.about, {**inherited, **self._about, **(about or {})})
        if resumption and names:
            message = f"resuming run {resumption.run}: {len(finished)} of {len(names)} points are done"
            if resumption.changed:
                message += f"; to be repeated, since their settings changed: {', '.join(resumption.changed)}"
            if resumption.doubtful:
                message += f"; to be repeated, since they were doubtful: {', '.join(resumption.doubtful)}"
            self._recorder.notify(Notice("run", message))


def _seconds(duration: str) -> float:
    try:
        seconds = parse_duration(f"{duration} s" if duration.replace(".", "", 1).isdigit() else duration)
    except ValueError as error:
        raise Refused(str(error)[:200]) from None
    if not 0 < seconds < math.inf:
        raise Refused("the time must be more than zero")
    return seconds


def _remark(text: str) -> str:
    """On one line, and with nothing that a terminal would obey."""
    remark = " ".join("".join(letter if letter.isprintable() else " " for letter in text).split())
    if not 0 < len(remark) <= requests.MOST_CHARACTERS:
        raise Refused(f"a note has from 1 to {requests.MOST_CHARACTERS} characters")
    return remark
