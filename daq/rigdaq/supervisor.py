"""All deciding, once a frame: safety first, then the programme. No I/O and no clock."""

from dataclasses import dataclass, field

from rigdaq.acquisition.frame import Floats, Frame
from rigdaq.control.limits import Limits
from rigdaq.procedure.programme import Capture, Programme, Status
from rigdaq.records import Notice
from rigdaq.rig.rig import Rig


@dataclass(frozen=True)
class Decision:
    outputs: dict[str, float]
    status: Status
    notices: list[Notice] = field(default_factory=list)
    captures: list[Capture] = field(default_factory=list)
    finished: bool = False


class Supervisor:
    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        self._limits = Limits(rig)
        self._programme = Programme(rig)
        self._wanted = rig.safe_state()
        self._notices: list[Notice] = []
        self.trip: str | None = None

    def glance(self, frame: Frame) -> dict[str, float] | None:
        """Check a frame that may be incomplete. Returns the outputs if they must change at once."""
        if self.trip is None and (breach := self._limits.breach(frame)):
            self.trip = breach
            self._notices.append(
                Notice("trip", f"tripped: {breach}; outputs go to their safe state", "error")
            )
            return self._rig.safe_state()
        return None

    def step(self, frame: Frame, actual: Floats) -> Decision:
        self.glance(frame)
        notices, self._notices = self._notices, []
        if self.trip:
            status = Status("tripped", self.trip)
            return Decision(self._rig.safe_state(), status, notices, finished=bool(self._rig.points))
        outputs = self._rig.outputs.values()
        ready = all(o.agrees(value, self._wanted[o.name]) for o, value in zip(outputs, actual, strict=True))
        progress = self._programme.step(frame, ready)
        self._wanted = self._rig.safe_state() | ({} if progress.finished else progress.settings)
        return Decision(self._wanted, progress.status, progress.notices, progress.captures, progress.finished)
