"""Settling and averaging one point.

Each state is a generator that yields its status, and is resumed with the next frame in the context.
"""

import math
from collections.abc import Generator, Iterator
from dataclasses import replace

import numpy as np

from rigdaq.acquisition.frame import Floats, Frame, Recording
from rigdaq.base.records import Notice, Window
from rigdaq.rig.control import Following, Threshold
from rigdaq.rig.rig import Band, Channel, Rig, Steady
from rigdaq.steady.blocks import BLOCKS_A_WINDOW
from rigdaq.steady.detector import SteadyDetector
from rigdaq.steady.finals import extrapolated, time_to_go, width_of, with_finals
from rigdaq.steady.peak_to_peak import make_detector
from rigdaq.steady.verdict import Bands, Verdict
from rigdaq.supervisor.programme.boost import Booster, describe
from rigdaq.supervisor.programme.context import Capture, ProgrammeContext, Status
from rigdaq.supervisor.programme.outlook import Outlook
from rigdaq.units import show_duration

Outcome = Generator[Status, None, tuple[list[Frame], Verdict]]

_AFTER_BOOST = 6  # windows that a point needs to settle, which a boost must leave it
_EARLY_CHECKS = 3  # a window, of whether a slow bench has only begun its way
_WIDE_CYCLE = 20  # bands; a wider cycle is more likely a loop that hunts than the room
_MOVED = 2  # bands from a recorded plateau, at which a bench that is on the move has left it
_CREPT = 10  # the same for a bench that has only drifted


class Measurement:
    """A held target counts as steady only when it is reached, and its loop's output is steady too."""

    def __init__(
        self,
        rig: Rig,
        steady: Steady,
        context: ProgrammeContext,
        bands: dict[str, Band],
        outlook: Outlook | None = None,
        booster: Booster | None = None,
        repeats: str = "",
    ) -> None:
        self._repeats = repeats
        self._rig, self._steady, self._context = rig, steady, context
        self._outlook, self._booster = outlook or Outlook(rig, steady, context), booster
        self._names = list(bands)
        self._remarks: list[str] = []
        self._loops = [loop for name, loop in rig.loops.items() if name in context.demand]
        held = {loop.channel: Band(loop.tolerance) for loop in self._loops if loop.channel not in bands}
        for loop in self._loops:
            if isinstance(target := context.demand[loop.name], Following) and target.channel not in bands:
                held[target.channel] = Band(loop.tolerance)
        self._watched = [rig.channels[name] for name in bands | held]
        self._places = np.array([rig.index[channel.name] for channel in self._watched], dtype=np.intp)
        efforts = [Channel(f"the power of {loop.output}", "%") for loop in self._loops]
        self._bands = [*(bands | held).values(), *(Band(100 * loop.output_band) for loop in self._loops)]
        self._channels = [*self._watched, *efforts]
        self._begin()

    def _begin(self) -> None:
        self._detector = make_detector(
            self._steady, self._channels, self._bands, self._rig.period, forecasts=False
        )
        self._outlook.cycle, self._interruptions = None, self._context.interruptions
        self._next_cycle_search = self._next_early_check = 0.0
        self._too_early = ""
        self._through: tuple[Verdict, Floats] | None = None
        self._through_at = -math.inf

    def record(self, name: str, deadline: float) -> Iterator[Status]:
        """Settle and average until one average holds, or time runs out."""
        while True:
            frames, verdict = yield from self.settle(name, deadline)
            if not verdict.steady:
                yield from self._capture_point(name, frames, verdict.reason)
                return
            frames, verdict = yield from self._average(name, verdict)
            if verdict.holding:
                yield from self._capture_point(name, frames, "")
                return
            self._context.notices.append(Notice("steady", f"{name}: no longer steady; {verdict.reason}"))
            yield self._status("settling", verdict.reason, name, verdict)

    def settle(self, name: str, deadline: float) -> Outcome:
        context = self._context
        frames: list[Frame] = []  # the last ones, for a point that times out
        while True:
            if self._booster and (pulse := self._booster.plan(deadline - _AFTER_BOOST * self._steady.window)):
                yield from self._booster.give(pulse, name)
                self._remarks.append(f"It was {describe(pulse)}.")
                self._begin()
            if context.interruptions != self._interruptions:
                frames.clear()
            verdict = self._judge()
            self._search_for_cycle(verdict)
            if verdict.steady and (reason := self._why_too_early()):
                verdict = replace(verdict, steady=False, reason=reason)
            if context.is_past(deadline - self._steady.average):
                frames.append(context.frame)
            else:
                frames.clear()
            if verdict.steady:
                context.notices.append(Notice("steady", f"{name}: steady; {verdict.reason}"))
                return frames, verdict
            if context.is_past(deadline):
                message = f"{name}: not steady after {show_duration(self._steady.timeout)}; {verdict.reason}"
                context.notices.append(Notice("timeout", message, "error"))
                return frames, verdict
            yield self._status("settling", verdict.reason, name, verdict)

    def record_until(self, name: str, until: Threshold, deadline: float) -> Iterator[Status]:
        """A transient point: everything is kept, and the method finds its own part of it."""
        context, channel, place = (
            self._context,
            self._rig.channels[until.channel],
            self._rig.index[until.channel],
        )
        frames = [context.frame]
        while not context.frame.values[place] > until.above:
            if context.is_past(deadline):
                message = f"{name}: {channel.name} has not passed {channel.show(until.above)} in time"
                context.notices.append(Notice("timeout", message, "error"))
                break
            yield Status(
                "recording", f"until {channel.name} passes {channel.show(until.above)}", name, channel.name
            )
            frames.append(context.frame)
        window = Window(name, frames[0].elapsed, frames[-1].elapsed)
        context.captures.append(
            Capture(self._stamped(window, frames), Recording.of(list(self._rig.channels), frames))
        )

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

    def _capture_point(self, name: str, frames: list[Frame], unsteady: str) -> Iterator[Status]:
        outlook, evidence = self._outlook, self._detector.evidence()
        flags, remarks, self._remarks = outlook.partings(), self._remarks, []
        if silent := outlook.unanswered(for_good=True):
            flags.append(f"{silent}, so it may only have begun its way")
        if outlook.cycle and not unsteady:
            channel = self._channels[outlook.cycle.place]
            size, period = channel.show_difference(outlook.cycle.swing), show_duration(outlook.cycle.period)
            swing = f"{channel.name} cycles by {size} every {period}"
            remarks.append(f"{swing}, so the point is averaged over whole periods.")
            if outlook.cycle.swing > _WIDE_CYCLE * width_of(
                self._bands[outlook.cycle.place], self._level()[outlook.cycle.place]
            ):
                flags.append(swing)
        for _ in outlook.look(learn=True):
            yield Status("averaging", "working out where it is heading", name)
        recording = Recording.of(list(self._rig.channels), frames)
        window = Window(
            name, frames[0].elapsed, frames[-1].elapsed, unsteady, evidence, flags=flags, remarks=remarks
        )
        free = [each for each in self._names if each not in outlook.held]
        window = with_finals(window, recording, outlook.headings, outlook.bands, free)
        if unsteady and self._steady.extrapolate and not self._off_target():
            window = extrapolated(window, free)
        self._context.captures.append(Capture(self._stamped(window, frames), recording))

    def _stamped(self, window: Window, frames: list[Frame]) -> Window:
        """With its time, and all that stood set. A drive that nothing sets stands at its safe value."""
        rig, context = self._rig, self._context
        named = dict.fromkeys(name for point in rig.points for step in point.steps for name in step.set)
        driven = {rig.loops[name].output for name in context.demand if name in rig.loops}
        standing = {
            name: rig.drives[name].safe for name in named if name in rig.drives and name not in driven
        }
        standing |= {name: self._target(name) for name in context.demand}
        known = {name: float(value) for name, value in standing.items() if math.isfinite(value)}
        return replace(window, time_us=frames[-1].time_us, set=known, repeats=self._repeats)

    def _target(self, name: str) -> float:
        """A followed channel counts with its mean, as the channel that follows it does."""
        target = self._context.demand[name]
        if not isinstance(target, Following):
            return target
        return float(self._level()[self._watched.index(self._rig.channels[target.channel])])

    def _average(self, name: str, verdict: Verdict) -> Outcome:
        context, cycle, length = self._context, self._outlook.cycle, self._steady.average
        if cycle:
            length = math.ceil(length / cycle.period) * cycle.period - self._rig.period / 2
        frames, began = [context.frame], context.clock
        while verdict.holding and (left := began + length - context.now) > 0:
            yield self._status("averaging", f"{show_duration(left)} to go", name, verdict)
            frames.append(context.frame)
            verdict = self._judge()
        return frames, self._detector.review() if verdict.holding and not cycle else verdict

    def _judge(self) -> Verdict:
        context = self._context
        if context.interruptions != self._interruptions:
            self._begin()
        self._outlook.follow()
        self._outlook.keep_up()
        context.headings = self._outlook.headings
        values = context.frame.values[self._places]
        if self._loops:
            efforts = [100 * context.integrals.get(loop.name, np.nan) for loop in self._loops]
            values = np.concatenate((values, efforts))
        verdict = self._without_cycle(self._detector.update(context.frame.elapsed, values), values)
        if verdict.steady and (off_target := self._off_target()):
            return replace(verdict, steady=False, holding=False, reason=off_target[1], channel=off_target[0])
        return verdict

    def _level(self) -> Floats:
        return self._through[1] if self._through else self._detector.level()

    def _off_target(self) -> tuple[str, str] | None:
        """The channel that its loop has not brought to the target, and how far it is."""
        for loop in self._loops:
            channel = self._rig.channels[loop.channel]
            level, target = self._level()[self._watched.index(channel)], self._target(loop.name)
            if abs(level - target) > loop.tolerance:
                return (
                    channel.name,
                    f"{channel.name} is at {channel.show(level)}, not at its target of {channel.show(target)}",
                )
        return None

    def _search_for_cycle(self, verdict: Verdict) -> None:
        detector, now = self._detector, self._context.now
        if isinstance(detector, SteadyDetector) and verdict.channel and now >= self._next_cycle_search:
            self._next_cycle_search = now + self._steady.window
            known = self._outlook.cycle
            self._outlook.cycle = detector.find_cycle(
                self._channels[known.place].name if known else verdict.channel
            )

    def _without_cycle(self, verdict: Verdict, values: Floats) -> Verdict:
        cycle, now = self._outlook.cycle, self._context.now
        if not (cycle and isinstance(self._detector, SteadyDetector)):
            self._through = None
        elif now >= self._through_at + self._steady.window / BLOCKS_A_WINDOW:
            self._through, self._through_at = self._detector.through(cycle), now
        if self._through is None:
            return verdict
        return (
            replace(verdict, holding=self._through[0].holding) if np.isnan(values).any() else self._through[0]
        )

    def _why_too_early(self) -> str:
        if self._context.now >= self._next_early_check and not self._steady.literal:
            self._next_early_check = self._context.now + self._steady.window / _EARLY_CHECKS
            next(self._outlook.look(), None)  # the first channels at once; the rest are renewed in turn
            self._too_early = self._outlook.too_early(self._names)
        return self._too_early

    def _status(self, state: str, reason: str, point: str, verdict: Verdict) -> Status:
        name = verdict.channel or ""
        heading = self._outlook.headings.get(name)
        level = self._context.frame.values.item(self._rig.index[name]) if heading else math.nan
        if heading is None or math.isnan(level):
            return Status(state, reason, point, verdict.channel, verdict.drift)
        eta = None
        if state == "settling":
            eta = time_to_go(heading, level, self._outlook.bands[name], self._steady.window)
            reason = f"{reason}; steady in about {show_duration(eta)}"
        return Status(
            state, reason, point, verdict.channel, verdict.drift, heading.value, heading.value - level, eta
        )
