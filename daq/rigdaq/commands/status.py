"""What a daemon answers when it is asked what it is doing. The same JSON goes to the page and the command line."""

from typing import Any, TypedDict


class Ticks(TypedDict):
    missed: int
    lateness: float  # seconds, within which 99 % of the recent ticks began


class Points(TypedDict):
    done: int
    total: int


class OutputState(TypedDict):
    value: float | None  # None until its device confirms it
    unit: str
    switch: bool


class DeviceState(TypedDict):
    ok: bool
    reason: str


class PointState(TypedDict):
    name: str
    state: str  # done, present, skipped or waiting


class LimitState(TypedDict):
    channel: str
    above: float | None
    below: float | None
    trips: bool


class Settable(TypedDict):
    """An output, an actuator or a loop."""

    unit: str
    range: list[float] | None
    switch: bool
    holds: str | None  # a loop's channel
    value: float | None  # what is asked of it now
    lapses_in: float | None  # seconds until a heater that is set by hand goes safe


class BenchStatus(TypedDict):
    state: str
    reason: str
    point: str | None
    channel: str | None  # the one that holds the point back
    drift: float | None  # that channel's, as a share of its band
    final: float | None  # where it is heading
    remaining: float | None
    eta: float | None  # seconds until the point is steady
    rig: str
    run: int | None
    simulated: bool
    time: str | None  # of the latest frame
    elapsed: float | None
    age: float | None  # seconds since the latest frame
    period: float
    since: float  # the elapsed time at which this state began
    ticks: Ticks
    resumable: bool
    trip: str | None
    points: Points
    channels: dict[str, dict[str, Any]]
    outputs: dict[str, OutputState]
    devices: dict[str, DeviceState]
    publishers: dict[str, Any]
    programme: list[PointState]
    time_to_go: float | None  # seconds until the last point is expected to be recorded
    paused: bool
    file_changed: bool  # the rig file on disk differs from the one that runs
    limits: list[LimitState]
    settable: dict[str, Settable]
