"""The state machine: for each point set the outputs, settle, average, and go on.

Each state is a generator that yields its status and is resumed with the next frame in `self._frame`.
"""

import itertools
from collections.abc import Generator, Iterator
from dataclasses import dataclass, field

import numpy as np

from rigdaq.acquisition.frame import Frame, Recording
from rigdaq.procedure.steady import SteadyDetector, Verdict
from rigdaq.records import Notice, Window
from rigdaq.rig.rig import Point, Rig, Steady
from rigdaq.rig.units import show_duration

_EPSILON = 1e-6


@dataclass(frozen=True)
class Status:
    state: str
    reason: str = ""
    point: str | None = None
    channel: str | None = None  # the one that holds the point back
    drift: float | None = None


@dataclass(frozen=True)
class Capture:
    """A recorded point, ready to be reduced."""

    window: Window
    recording: Recording


@dataclass
class Progress:
    """What the programme asks for, and has to tell, after one frame."""

    status: Status
    settings: dict[str, float]
    notices: list[Notice] = field(default_factory=list)
    captures: list[Capture] = field(default_factory=list)
    finished: bool = False


class Programme:
    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        self._settings: dict[str, float] = {}
        self._notices: list[Notice] = []
        self._captures: list[Capture] = []
        self._frame: Frame
        self._ready = False
        if rig.steady:
            self._detector = SteadyDetector(rig.channels, rig.steady.bands, rig.steady.window, rig.period)
            self._watched = np.array([rig.index[name] for name in rig.steady.bands], dtype=np.intp)
        self._states = self._run()

    def step(self, frame: Frame, ready: bool) -> Progress:
        """`ready` says that the outputs stand as the last step asked."""
        self._frame, self._ready = frame, ready
        self._notices, self._captures = [], []
        status = next(self._states, None)
        return Progress(
            status or Status("done"), self._settings, self._notices, self._captures, status is None
        )

    def _run(self) -> Iterator[Status]:
        steady = self._rig.steady
        if steady is None:
            yield from itertools.repeat(Status("logging"))
        elif self._rig.points:
            for point in self._rig.points:
                yield from self._point(point, steady)
        else:
            yield from self._plateaus(steady)

    def _point(self, point: Point, steady: Steady) -> Iterator[Status]:
        deadline = self._frame.elapsed + steady.timeout
        self._tell("point", f"{point.name}: {self._describe(point)}")
        yield from self._set(point)
        frames, unsteady = yield from self._measure(point.name, steady, deadline)
        if unsteady:
            message = f"{point.name}: not steady after {show_duration(steady.timeout)}; {unsteady}"
            self._notices.append(Notice("timeout", message, "error"))
        self._capture(point.name, frames, unsteady)

    def _plateaus(self, steady: Steady) -> Iterator[Status]:
        """A bench set by hand: each new plateau is recorded once."""
        bands = np.array(list(steady.bands.values()))
        for number in itertools.count(1):
            name = f"plateau {number}"
            frames, _ = yield from self._measure(name, steady, np.inf)
            self._capture(name, frames, "")
            level = self._detector.level()
            while True:
                yield Status("waiting", f"{name} is recorded; waiting for the next change")
                verdict = self._judge()
                if not verdict.holding and verdict.drift is None:
                    continue  # a gap says nothing about the level
                if not verdict.holding and (abs(self._detector.level() - level) > 2 * bands).any():
                    break
                if verdict.steady and (abs(self._detector.level() - level) > 10 * bands).any():
                    break
            yield Status("settling", verdict.reason)

    def _set(self, point: Point) -> Iterator[Status]:
        self._settings = self._settings | point.set
        while True:
            yield Status("setting", "waiting for the outputs", point.name)
            if self._ready:
                break
        self._detector.reset()

    def _measure(
        self, name: str, steady: Steady, deadline: float
    ) -> Generator[Status, None, tuple[list[Frame], str]]:
        """Settle and average until one average holds. Returns its frames, and why not if time ran out."""
        while True:
            frames, verdict = yield from self._settle(name, steady, deadline)
            if not verdict.steady:
                return frames, verdict.reason
            self._tell("steady", f"{name}: steady; {verdict.reason}")
            frames, verdict = yield from self._average(name, steady, verdict)
            if verdict.holding:
                return frames, ""
            self._tell("steady", f"{name}: no longer steady; {verdict.reason}")
            yield Status("settling", verdict.reason, name, verdict.channel, verdict.drift)

    def _settle(
        self, name: str, steady: Steady, deadline: float
    ) -> Generator[Status, None, tuple[list[Frame], Verdict]]:
        frames: list[Frame] = []
        while True:
            verdict = self._judge()
            if self._frame.elapsed >= deadline - steady.average:
                frames.append(self._frame)
            if verdict.steady or self._frame.elapsed >= deadline - _EPSILON:
                return frames, verdict
            yield Status("settling", verdict.reason, name, verdict.channel, verdict.drift)

    def _average(
        self, name: str, steady: Steady, verdict: Verdict
    ) -> Generator[Status, None, tuple[list[Frame], Verdict]]:
        frames = [self._frame]
        while verdict.holding:
            left = frames[0].elapsed + steady.average - self._frame.elapsed
            if left <= _EPSILON:
                break
            yield Status("averaging", f"{show_duration(left)} to go", name, verdict.channel, verdict.drift)
            frames.append(self._frame)
            verdict = self._judge()
        return frames, self._detector.review() if verdict.holding else verdict

    def _judge(self) -> Verdict:
        return self._detector.update(self._frame.elapsed, self._frame.values[self._watched])

    def _capture(self, name: str, frames: list[Frame], unsteady: str) -> None:
        window = Window(name, frames[0].elapsed, frames[-1].elapsed, unsteady)
        self._captures.append(Capture(window, Recording.of(list(self._rig.channels), frames)))

    def _describe(self, point: Point) -> str:
        settings = [f"{name} {self._rig.outputs[name].show(value)}" for name, value in point.set.items()]
        return ", ".join(settings) or "outputs unchanged"

    def _tell(self, kind: str, message: str) -> None:
        self._notices.append(Notice(kind, message))
