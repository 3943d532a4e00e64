"""Settling and averaging one point.

Each state is a generator that yields its status, and is resumed with the next frame in the context.
"""

from collections.abc import Generator, Iterator
from dataclasses import replace

import numpy as np

from rigdaq.acquisition.frame import Frame, Recording
from rigdaq.base.records import Notice, Steadiness, Window
from rigdaq.rig.control import Threshold
from rigdaq.rig.rig import Band, Channel, Rig, Steady
from rigdaq.steady.peak_to_peak import make_detector
from rigdaq.steady.verdict import Bands, Verdict
from rigdaq.supervisor.programme.context import Capture, ProgrammeContext, Status
from rigdaq.units import show_duration

Outcome = Generator[Status, None, tuple[list[Frame], Verdict]]

_MOVED = 2  # bands from a recorded plateau, at which a bench that is on the move has left it
_CREPT = 10  # the same for a bench that has only drifted


class Measurement:
    """A held target counts as steady only when it is reached, and its loop's output is steady too."""

    def __init__(self, rig: Rig, steady: Steady, context: ProgrammeContext, bands: dict[str, Band]) -> None:
        self._rig, self._steady, self._context = rig, steady, context
        self._loops = [loop for name, loop in rig.loops.items() if name in context.demand]
        held = {loop.channel: Band(loop.tolerance) for loop in self._loops if loop.channel not in bands}
        self._watched = [rig.channels[name] for name in bands | held]
        self._places = np.array([rig.index[channel.name] for channel in self._watched], dtype=np.intp)
        efforts = [Channel(f"the power of {loop.output}", "%") for loop in self._loops]
        self._bands = [*(bands | held).values(), *(Band(100 * loop.output_band) for loop in self._loops)]
        self._detector = make_detector(steady, [*self._watched, *efforts], self._bands, rig.period)

    def record(self, name: str, deadline: float) -> Iterator[Status]:
        """Settle and average until one average holds, or time runs out."""
        while True:
            frames, verdict = yield from self.settle(name, deadline)
            if not verdict.steady:
                self._capture(name, frames, verdict.reason, self._detector.evidence())
                return
            frames, verdict = yield from self._average(name, verdict)
            if verdict.holding:
                self._capture(name, frames, "", self._detector.evidence())
                return
            self._context.notices.append(Notice("steady", f"{name}: no longer steady; {verdict.reason}"))
            yield _status("settling", verdict.reason, name, verdict)

    def settle(self, name: str, deadline: float) -> Outcome:
        context = self._context
        frames: list[Frame] = []  # the last ones, for a point that times out
        while True:
            verdict = self._judge()
            if context.now >= deadline - self._steady.average:
                frames.append(context.frame)
            if verdict.steady:
                context.notices.append(Notice("steady", f"{name}: steady; {verdict.reason}"))
                return frames, verdict
            if context.now >= deadline:
                message = f"{name}: not steady after {show_duration(self._steady.timeout)}; {verdict.reason}"
                context.notices.append(Notice("timeout", message, "error"))
                return frames, verdict
            yield _status("settling", verdict.reason, name, verdict)

    def record_until(self, name: str, until: Threshold, deadline: float) -> Iterator[Status]:
        """A transient point: everything is kept, and the method finds its own part of it."""
        context, channel, place = (
            self._context,
            self._rig.channels[until.channel],
            self._rig.index[until.channel],
        )
        frames = [context.frame]
        while not context.frame.values[place] > until.above:
            if context.now >= deadline:
                message = f"{name}: {channel.name} has not passed {channel.show(until.above)} in time"
                context.notices.append(Notice("timeout", message, "error"))
                break
            yield Status(
                "recording", f"until {channel.name} passes {channel.show(until.above)}", name, channel.name
            )
            frames.append(context.frame)
        self._capture(name, frames)

    def await_change(self, name: str) -> Iterator[Status]:
        """Until the bench has left the plateau that was just recorded."""
        level = self._detector.level()
        while True:
            yield Status("waiting", f"{name} is recorded; waiting for the next change")
            verdict = self._judge()
            if verdict.drift is not None:  # a gap says nothing about the level
                distance = float((abs(self._detector.level() - level) / Bands(self._bands).at(level)).max())
                if distance > (_CREPT if verdict.holding else _MOVED):
                    yield Status("settling", verdict.reason)
                    return

    def _capture(
        self,
        name: str,
        frames: list[Frame],
        unsteady: str = "",
        evidence: dict[str, Steadiness] | None = None,
    ) -> None:
        window = Window(name, frames[0].elapsed, frames[-1].elapsed, unsteady, evidence or {})
        self._context.captures.append(Capture(window, Recording.of(list(self._rig.channels), frames)))

    def _average(self, name: str, verdict: Verdict) -> Outcome:
        context = self._context
        frames = [context.frame]
        while verdict.holding and (left := frames[0].elapsed + self._steady.average - context.now) > 0:
            yield _status("averaging", f"{show_duration(left)} to go", name, verdict)
            frames.append(context.frame)
            verdict = self._judge()
        return frames, self._detector.review() if verdict.holding else verdict

    def _judge(self) -> Verdict:
        context = self._context
        values = context.frame.values[self._places]
        if self._loops:
            values = np.concatenate(
                (values, [100 * context.integrals.get(loop.name, np.nan) for loop in self._loops])
            )
        verdict = self._detector.update(context.frame.elapsed, values)
        for loop in self._loops if verdict.steady else ():
            channel = self._rig.channels[loop.channel]
            level, target = self._detector.level()[self._watched.index(channel)], context.demand[loop.name]
            if abs(level - target) > loop.tolerance:
                reason = (
                    f"{channel.name} is at {channel.show(level)}, not at its target of {channel.show(target)}"
                )
                return replace(verdict, steady=False, holding=False, reason=reason, channel=channel.name)
        return verdict


def _status(state: str, reason: str, point: str, verdict: Verdict) -> Status:
    return Status(
        state, reason, point, verdict.channel, verdict.drift, verdict.final, verdict.remaining, verdict.eta
    )
