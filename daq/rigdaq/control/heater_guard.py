"""Checks that a heater and its sensors tell the same story."""

import math
from collections import deque
from collections.abc import Mapping

from rigdaq.control.expectation import Afterglow, Rise, Stillness
from rigdaq.control.view import Stopwatch, View
from rigdaq.rig.control import Autotransformer, Heater
from rigdaq.rig.rig import Rig
from rigdaq.rig.units import show_duration

_TELLING_EFFORT = 0.1  # the share of full power that must show on a sensor
_FULL_EFFORT = 0.9
_WARM = 5.0  # K above its coldest, at which a sensor has plainly felt the heater
_RUNAWAY = 3.0  # K of rise, within the coasting time, with every heater off
_BRIEF = 60.0  # seconds; a shorter trial is not worth watching cool
_EFFORT_MEMORY = 120.0  # seconds
_LONGEST_LAG = 1800.0  # seconds for which a higher effort may still be what warms a sensor


class HeaterGuard:
    """One of the channels that the heater warms must show its heat, and none that has shown it may lose it."""

    def __init__(self, heater: Heater, rig: Rig) -> None:
        self.heater = heater
        self.stuck = False  # it has been found on when it should be off
        self._rules = rig.protection
        self._period = rig.period
        self._names = " or ".join(heater.warms)
        self._coldest = dict.fromkeys(heater.warms, rig.protection.room)
        self._recent_effort = self._highest_effort = 0.0
        self._settled = False
        self._heated = 0.0
        self._drawing, self._idle = Stopwatch(), Stopwatch()
        self._idle_excess: deque[tuple[float, float]] = deque()
        self._idle_peak = self._idle_start = 0.0
        self._recent_excess = self._last_effort = 0.0
        self._cooled = True
        self._watch(heater.warms)

    def _watch(self, names: tuple[str, ...]) -> None:
        self._watched, self._cold = names, Stopwatch()
        self._still, self._stills = Stillness(), {name: Stillness() for name in names}
        self._glows = {name: Afterglow(self._period) for name in names}
        self.rebase(abrupt=True)

    def rebase(self, *, abrupt: bool) -> None:
        """The programme has changed another drive, so the temperature may now fall for a good reason."""
        least = self._rules.rise
        self._hottest, self._rises = Rise(least), {name: Rise(least) for name in self.heater.warms}
        if abrupt:
            for glow in self._glows.values():
                glow.excuse()

    def settle(self) -> None:
        """The bench has become steady."""
        self._settled = True

    def step(self, view: View, effort: float, all_off: bool, held: Mapping[str, bool]) -> str:
        """`effort` is what the heater was asked for since the last tick. Returns why to trip, if so.

        `held` names the channel that a loop holds with it, and whether that has reached its target.
        """
        self._recent_effort += (effort - self._recent_effort) * min(1, self._period / _EFFORT_MEMORY)
        self._highest_effort = max(effort, self._highest_effort * math.exp(-self._period / _LONGEST_LAG))
        self._heated += self._period * (effort > 0)
        idle_for = self._idle.run(view.now, all_off)
        fault = self._check_feedback(view, all_off)
        self.stuck = bool(fault) or (self.stuck and not self.heater.feedback and not self._cooled)
        readings = {name: t for name in self.heater.warms if not math.isnan(t := view.celsius(name))}
        if not readings:
            return fault
        for name, reading in readings.items():
            self._coldest[name] = min(self._coldest[name], reading)
        excesses = {name: reading - self._coldest[name] for name, reading in readings.items()}
        idle = self._check_idle(view, idle_for, max(excesses.values()), max(readings.values()))
        # One heater may serve several loops in turn, and one's channel must not vouch for another's.
        watched = tuple(name for name in self.heater.warms if name in held) or self.heater.warms
        if watched != self._watched:
            self._watch(watched)
        shown = {name: excesses[name] for name in watched if name in excesses}
        if not shown:
            return fault or idle
        on_target = any(held.values())
        followed = [(self._rises[name], excess) for name, excess in shown.items()]
        is_held = watched[0] in held
        for rise, excess in [(self._hottest, max(shown.values())), *followed]:
            if self._settled:
                rise.settle(excess, max(effort, self._recent_effort))
            rise.follow(
                excess, effort, self._recent_effort, self._highest_effort, on_target if is_held else None
            )
        self._settled = False
        for name, excess in shown.items():
            self._glows[name].follow(excess, effort, self._recent_effort)
        faults = (
            self._check_warming(view.now, effort, max(shown.values()), on_target),
            *(self._check_collapse(view.now, *pair) for pair in shown.items()),
            self._check_response(view.now, effort, shown, readings, straining=bool(held) and not on_target),
            idle,
        )
        return fault or next(filter(None, faults), "")

    @property
    def unproved(self) -> bool:
        """With neither feedback nor a cut-off, only a falling temperature shows that the relay opened."""
        return not (
            self.heater.feedback or self.heater.cutoff or self._cooled or math.isinf(self._rules.coasting)
        )

    @property
    def warms_on(self) -> bool:
        return self.unproved and self._idle_peak > self._idle_start + self._rules.rise

    def doubt(self, now: float) -> str:
        """Why the heater, though switched off, cannot yet be trusted to be off."""
        name, idle_since = self.heater.name, self._idle.since
        if self._drawing.since is not None or self.stuck:
            return f"{name} still gives heat"
        watching = idle_since is not None and now - idle_since <= self._rules.coasting + self._period
        if self.unproved and watching and self._heated >= _BRIEF:
            return f"waiting for {self._names} to cool, to be sure that {name} is off"
        return ""

    def _check_feedback(self, view: View, all_off: bool) -> str:
        feedback = self.heater.feedback
        drawing = bool(feedback and all_off and view.exceeds(feedback))
        if feedback and self._drawing.run(view.now, drawing) >= self._rules.output_timeout:
            return (
                f"{self.heater.name} is off, but {view.reading(feedback.channel)} shows that it draws power"
            )
        return ""

    def _check_warming(self, now: float, effort: float, excess: float, on_target: bool) -> str:
        rise = self._hottest
        sinking = excess < min(_WARM, rise.level - self._rules.rise) and effort > 2 * rise.effort
        cold = effort >= _TELLING_EFFORT and (excess < self._rules.rise or sinking) and not on_target
        if self._cold.run(now, cold) >= self._rules.warming:
            heating = f"{self.heater.name} has been on for {show_duration(self._rules.warming)}"
            return f"{heating}, but {' or '.join(self._watched)} does not warm (a fallen-out sensor?)"
        return ""

    def _check_collapse(self, now: float, name: str, excess: float) -> str:
        rise, rules = self._rises[name], self._rules
        level = max(rise.level, self._glows[name].level)
        fell = level > _WARM and excess < level / 3
        if rise.lost.run(now, fell) >= rules.sensor_timeout and math.isfinite(rules.warming):
            fall = f"{name} fell by {level - excess:.0f} K"
            return f"{fall} while {self.heater.name} stayed on (a fallen-out sensor?)"
        return ""

    def _check_response(
        self,
        now: float,
        effort: float,
        excesses: dict[str, float],
        readings: dict[str, float],
        straining: bool,
    ) -> str:
        """All the sensors together must follow the heater, and so must each one that is warm."""
        watches = {" or ".join(excesses): (self._still, list(excesses))}
        if len(excesses) > 1:
            watches |= {name: (self._stills[name], [name]) for name in excesses}
        fault = ""
        for label, (still, names) in watches.items():
            still.follow(tuple(readings[name] for name in names), self._recent_effort)
            # A loop that is blind below its target stays at full power, and so is never turned up further.
            pushed = effort - still.effort >= 2 * _TELLING_EFFORT or (straining and effort > _FULL_EFFORT)
            telling = still is self._still or excesses[label] > _WARM
            if still.watch.run(now, pushed and telling) >= self._rules.warming:
                fault = f"{label} has not changed since {self.heater.name} was turned up (a frozen input?)"
        return fault

    def _check_idle(self, view: View, idle_for: float, excess: float, hottest: float) -> str:
        coasting, history = self._rules.coasting, self._idle_excess
        if idle_for < 0:
            self._idle_peak, self._idle_start, self._cooled = excess, excess, excess < _WARM
            self._recent_excess += (excess - self._recent_excess) * min(1, 20 * self._period / coasting)
            self._last_effort = self._recent_effort
            history.clear()
            return ""
        self._idle_peak = max(self._idle_peak, excess)
        self._cooled |= excess < self._idle_peak - self._rules.rise
        if idle_for < coasting:
            return ""
        off = f"{self.heater.name} has been off for {show_duration(idle_for)}"
        if not (self._cooled or self._should_cool(view)):
            self._cooled = True
        if not self._cooled and not self.heater.feedback:
            self.stuck = True
            return f"{off}, but {self._names} does not cool (a welded relay?)"
        while history and (history[-1][1] >= excess or history[0][0] < view.now - coasting):
            history.pop() if history[-1][1] >= excess else history.popleft()
        history.append((view.now, excess))  # its first entry is the lowest of the coasting time
        if excess - history[0][1] > _RUNAWAY and hottest > self._rules.room:
            self.stuck, self._cooled, self._idle_peak = True, False, excess
            return f"{off}, but {self._names} keeps rising (a welded relay?)"
        return ""

    def _should_cool(self, view: View) -> bool:
        """A welded relay gives full power. An insulated bench that merely stays warm does not look like that."""
        limits = [limit for limit in view.rig.limits if limit.trips and limit.channel in self.heater.warms]
        if any(view.value(limit.channel) > limit.above for limit in limits):
            return True
        # A rise that goes on is caught as a runaway.
        was_rising = self._idle_start - self._recent_excess > self._rules.rise
        # An autotransformer's welded contactor keeps the voltage as it was.
        keeps_level = isinstance(view.rig.drives[self.heater.name], Autotransformer)
        return self._last_effort > (_TELLING_EFFORT if keeps_level else _FULL_EFFORT) and not was_rising
