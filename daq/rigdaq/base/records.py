"""What a run leaves behind besides its frames. Times are whole microseconds since 1970, UTC."""

from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime, timedelta
from typing import Any, Literal, Self

Level = Literal["info", "warning", "error", "critical"]

DOUBT = "doubtful: "  # starts each flag that comes from the protection

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def local_time(time_us: int) -> datetime:
    return (_EPOCH + timedelta(microseconds=time_us)).astimezone()


def iso_time(time_us: int) -> str:
    return local_time(time_us).isoformat(timespec="milliseconds")


@dataclass(frozen=True)
class Notice:
    """Something that happened, as told by code that reads no clock."""

    kind: str
    message: str
    level: Level = "info"


@dataclass(frozen=True)
class Event:
    time_us: int
    kind: str
    message: str
    level: Level = "info"

    def to_json(self) -> dict[str, Any]:
        return {
            "time": iso_time(self.time_us),
            "level": self.level,
            "kind": self.kind,
            "message": self.message,
        }


@dataclass(frozen=True)
class Ending:
    name: Literal["done", "stopped", "tripped", "failed"]
    reason: str


@dataclass(frozen=True)
class Value:
    value: float
    u: float  # standard uncertainty
    unit: str
    budget: dict[str, float] = field(default_factory=dict)  # source: its share of the variance


@dataclass(frozen=True)
class Mean:
    """One channel over a point's window, in its own unit."""

    value: float
    u: float
    unit: str


@dataclass(frozen=True)
class Steadiness:
    """How still one channel was at the end of a point, in its own unit."""

    drift: float  # in one window
    band: float
    remaining: float | None  # the estimated distance to its final value
    unit: str


@dataclass(frozen=True)
class Final:
    """Where one channel was heading at the end of a point, in its own unit."""

    remaining: float  # from its mean over the window to its final value
    u: float  # the standard uncertainty of that
    own_u: float  # the part of `u` that comes from this channel's noise; the rest is shared by the bench
    is_rising: bool
    is_clear: bool  # it stands out from the noise, so the mean is corrected for it


@dataclass(frozen=True)
class Result:
    point: str
    method: str
    status: str  # "ok", or why not
    flags: list[str] = field(default_factory=list)
    values: dict[str, Value] = field(default_factory=dict)
    notes: dict[str, str] = field(default_factory=dict)  # results that are words
    simulated: bool = False
    steady: dict[str, Steadiness] = field(default_factory=dict)
    remarks: list[str] = field(
        default_factory=list
    )  # how it was worked out; unlike flags, no cause for doubt
    rig_file: str = ""  # the digest of the rig file that it was reduced with; empty in old journals
    time: str = ""  # when its window ended, in ISO 8601; empty if unknown
    set: dict[str, float] = field(default_factory=dict)  # the outputs and targets that stood
    means: dict[str, Mean] = field(default_factory=dict)
    # For each value in a fit, its signed share of each error that other points may have too.
    shared_errors: dict[str, dict[str, float]] = field(default_factory=dict)

    @property
    def is_doubtful(self) -> bool:
        """Whether the protection had doubts about a sensor."""
        return any(flag.startswith(DOUBT) for flag in self.flags)

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> Self:
        fields: dict[str, Any] = {**data, "values": {name: Value(**v) for name, v in data["values"].items()}}
        fields["steady"] = read_steadiness(data["steady"])
        fields["means"] = {name: Mean(**mean) for name, mean in data.get("means", {}).items()}
        return cls(**fields)


@dataclass(frozen=True)
class Outcome:
    """How a run ended, and why."""

    name: str  # done, stopped, tripped or failed
    reason: str
    results: list[Result]

    @property
    def exit_status(self) -> int:
        return int(self.name in ("tripped", "failed"))


@dataclass(frozen=True)
class Window:
    """The stretch of a run that one point was recorded over, in seconds from the run's start."""

    point: str
    start: float
    end: float
    unsteady: str = ""  # why the point never settled; empty if it did
    steady: dict[str, Steadiness] = field(default_factory=dict)
    finals: dict[str, Final] = field(default_factory=dict)
    flags: list[str] = field(default_factory=list)  # from what was seen before the window
    remarks: list[str] = field(default_factory=list)
    extrapolated: bool = False  # it never settled, but its final values are known
    repeats: str = ""  # the point whose method it takes, if that has another name
    time_us: int | None = None  # of its end
    set: dict[str, float] = field(default_factory=dict)


def read_steadiness(data: dict[str, Any]) -> dict[str, Steadiness]:
    return {name: Steadiness(**fields) for name, fields in data.items()}


@dataclass(frozen=True)
class Column:
    name: str
    unit: str


@dataclass(frozen=True)
class Layout:
    """What each place in a frame's arrays means."""

    channels: tuple[Column, ...]
    outputs: tuple[Column, ...] = ()


def frozen_flag(channel: str) -> str:
    return f"{channel} was noisy, and now repeats one value exactly (a frozen input?)"
