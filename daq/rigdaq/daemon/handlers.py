"""What an operator can ask of a running daemon. Every command passes the supervisor, and is journalled."""

import math
import time
from collections.abc import Callable
from typing import Any

from rigdaq.acquisition.clock import Grid
from rigdaq.base.errors import Refused
from rigdaq.base.records import Ending, Notice, iso_time
from rigdaq.commands import requests
from rigdaq.commands.requests import Request
from rigdaq.commands.status import BenchStatus
from rigdaq.daemon.hardware import Hardware
from rigdaq.daemon.recorder import Recorder
from rigdaq.daemon.results import Evaluation
from rigdaq.journal.history import Resumption
from rigdaq.rig.rig import Rig
from rigdaq.supervisor.supervisor import Supervisor


class Commands:
    def __init__(
        self,
        rig: Rig,
        supervisor: Supervisor,
        recorder: Recorder,
        evaluation: Evaluation,
        hardware: Hardware,
        stop: Callable[[str], None],
    ) -> None:
        self._rig, self._supervisor, self._hardware, self._stop = rig, supervisor, hardware, stop
        self._recorder, self._evaluation = recorder, evaluation
        self.grid: Grid | None = None

    def begin(self, *, resume: bool, stay: bool) -> bool:
        """What the daemon does by itself when it comes up. False if a latched trip ends the run."""
        rig, trip, last = self._rig, self._supervisor.trip, self._evaluation.last_programme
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

    def handle(self, command: Request | str, origin: str) -> dict[str, Any]:
        """Raises Refused."""
        request = command if isinstance(command, Request) else requests.parse(command, {})
        if isinstance(request, requests.Status):
            return dict(self.status())
        if request == requests.Start(resume=True):
            request = requests.Resume()
        try:
            message = self._obey(request, origin)
        except Refused as refusal:
            self._recorder.notify(
                Notice("command", f"{request.command!r} from {origin} was refused: {refusal}")
            )
            raise
        self._recorder.notify(Notice("command", f"{request.command} from {origin}: {message}"))
        return {"message": message}

    def status(self) -> BenchStatus:
        rig, recorder, frame = self._rig, self._recorder, self._recorder.latest
        outputs = zip(rig.outputs.values(), self._hardware.outputs.actual().tolist(), strict=True)
        last, status = self._evaluation.last_programme, recorder.status
        lateness = sorted(self.grid.lateness.copy() if self.grid else ()) or [0.0]
        finals = {name: h.to_json() for name, h in dict(self._supervisor.headings).items() if h}
        return BenchStatus(
            state=status.state,
            reason=status.reason,
            point=status.point,
            channel=status.channel,
            drift=status.drift,
            final=status.final,
            remaining=status.remaining,
            eta=status.eta,
            rig=rig.name,
            run=recorder.run_id,
            simulated=recorder.simulated,
            time=iso_time(frame.time_us) if frame else None,
            elapsed=frame.elapsed if frame else None,
            age=time.monotonic() - recorder.latest_at if frame else None,
            period=rig.period,
            since=recorder.state_since,
            ticks={
                "missed": self.grid.missed if self.grid else 0,
                "lateness": lateness[len(lateness) * 99 // 100],
            },
            resumable=bool(last and 0 < len(last.results) < len(rig.points)),
            trip=self._supervisor.trip,
            points={"done": len(self._evaluation.results), "total": len(rig.points)},
            channels={
                c.name: frame.describe(rig.index[c.name], c.unit, c.device) | {"final": finals.get(c.name)}
                for c in rig.channels.values()
                if frame
            },
            outputs={
                o.name: {"value": None if math.isnan(v) else v, "unit": o.unit, "switch": o.switch}
                for o, v in outputs
            },
            devices={
                name: {"ok": not link.trouble, "reason": link.trouble}
                for name, link in self._hardware.links.items()
            },
            publishers=recorder.health(),
        )

    def _obey(self, request: Request, origin: str) -> str:
        supervisor = self._supervisor
        if isinstance(request, requests.Safe):
            self._stop(f"`rigdaq safe` from {origin}")
            return "the daemon is making the outputs safe, and will end"
        if self._recorder.latest is None:
            raise Refused("the daemon is still starting")
        match request:
            case requests.Start():
                self._start(None)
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
        raise Refused("unknown command")

    def _start(self, resumption: Resumption | None) -> None:
        names = {point.name for point in self._rig.points}
        finished = names & {result.point for result in resumption.results} if resumption else set()
        self._evaluation.check_free()
        self._supervisor.start(finished)
        if names:
            self._evaluation.begin_programme(resumption)
        if resumption and names:
            message = f"resuming run {resumption.run}: {len(finished)} of {len(names)} points are done"
            if resumption.changed:
                message += f"; to be repeated, since their settings changed: {', '.join(resumption.changed)}"
            self._recorder.notify(Notice("run", message))
