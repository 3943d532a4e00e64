"""What the procedure tells the rest of the daemon."""

from dataclasses import dataclass, field

from rigdaq.acquisition.frame import Frame, Recording
from rigdaq.base.records import Notice, Window
from rigdaq.estimation.approach import Heading


@dataclass(frozen=True)
class Status:
    state: str
    reason: str = ""
    point: str | None = None
    channel: str | None = None  # the one that holds the point back
    drift: float | None = None
    final: float | None = None  # the estimate of where that channel will end
    remaining: float | None = None
    eta: float | None = None  # seconds until it is steady


@dataclass(frozen=True)
class Capture:
    """A recorded point, ready to be reduced."""

    window: Window
    recording: Recording
    suspects: tuple[str, ...] = ()  # channels that may have frozen
    doubts: tuple[str, ...] = ()  # of the protection, about the heaters' sensors


@dataclass
class ProgrammeContext:
    """Shared by a programme's states: this tick's inputs, and what they have to say."""

    frame: Frame
    waiting: str = ""  # why the outputs do not yet stand as they were asked to
    efforts: dict[str, float] = field(default_factory=dict)  # of the loops that run
    demand: dict[str, float] = field(default_factory=dict)  # values of drives and targets of loops
    notices: list[Notice] = field(default_factory=list)
    captures: list[Capture] = field(default_factory=list)
    integrals: dict[str, float] = field(default_factory=dict)  # the efforts, without the sensors' noise
    headings: dict[str, Heading | None] = field(default_factory=dict)  # where each channel is going
    paused_for: float = 0.0  # seconds, in all
    interruptions: int = 0  # counts the pauses; what was measured before one does not count after it
    extension: float = 0.0  # seconds that the operator has added to the present point's time-outs
    overdriven: dict[str, float] = field(
        default_factory=dict
    )  # the asked value of a heater that is being boosted

    @property
    def clock(self) -> float:
        """The programme's own time, which stands still while it is paused."""
        return self.frame.elapsed - self.paused_for

    @property
    def now(self) -> float:
        return self.clock + 1e-6  # so that a duration of whole periods ends on its tick

    def is_past(self, deadline: float) -> bool:
        return self.now >= deadline + self.extension

    def end_boost(self) -> None:
        self.demand = self.demand | {
            name: asked for name, asked in self.overdriven.items() if name in self.demand
        }
        self.overdriven = {}
