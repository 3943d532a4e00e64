"""What can be told of a heater's sensors without a `response`: they must warm, keep their heat, and move."""

import math
from collections.abc import Mapping

from rigdaq.rig.control import Heater
from rigdaq.rig.rig import Rig
from rigdaq.supervisor.protection.expectation import Afterglow, Effort, Rise, Stillness
from rigdaq.supervisor.protection.response_check import is_on_plateau
from rigdaq.supervisor.view import Stopwatch
from rigdaq.units import show_duration

_TELLING_EFFORT = 0.1  # the share of full power that must show on a sensor
_TURNED_UP = 0.2  # of full power; so much more must move even a coarse sensor
_STRAINING, _FULL_EFFORT = 0.5, 0.9  # of a loop that is below its target
_FAR_SHORT = 2.0  # K below a target, at which even a coarse sensor must move
_WARM = 5.0  # K above its coldest, at which a sensor has plainly felt the heater
_PICK_UP = 6  # times [protection] rise, that a sensor beside the bench may gain in the warming time
_LUKEWARM = 8.0  # K; a sensor that has risen further is not lying beside the bench
_CHILLED = 1.0  # K; a sensor that falls so far below where it began touches something cold
_TAP_WATER = 4.0  # °C; a sensor that falls further under heat is reversed
_SMOOTHING = 1 / 30  # of the warming time, over which noise is averaged out
_USUAL_WARMING = 300.0  # seconds; a longer warming time needs no more smoothing
_MUCH_MORE = 2  # times the power that kept a sensor warm, under which it must not sink
_FALLEN = 1 / 3  # of its rise; a sensor that keeps less has fallen out
_SLIPPED = 0.6  # the same for a loop's sensor, since the loop would make up for the loss with more heat
_DOUBTFUL = 0.7  # the same for a flag
_SETTLES_IT = "if the bench is sound, a response for the heater settles it"


class PlainChecks:
    """One of the channels that the heater warms must show its heat, and none that has shown it may lose it."""

    def __init__(self, heater: Heater, rig: Rig, effort: Effort) -> None:
        self._heater, self._rig, self._effort = heater, rig, effort
        self._baselines = {name: _Baseline(rig) for name in heater.warms}
        self._collapses = {name: CollapseCheck(name, heater, rig) for name in heater.warms}
        self._watch(heater.warms)

    def _watch(self, names: tuple[str, ...]) -> None:
        self._watched = names
        self._warming = WarmingCheck(names, self._heater, self._rig)
        groups = [names, *((name,) for name in names if len(names) > 1)]
        self._stills = [StillnessCheck(group, self._heater, self._rig) for group in groups]
        self.rebase(abrupt=True)

    def rebase(self, *, abrupt: bool) -> None:
        self._warming.rebase()
        for check in self._collapses.values():
            check.rebase(abrupt=abrupt)

    def step(
        self,
        now: float,
        readings: dict[str, float],
        held: Mapping[str, bool],
        settled: bool,
        shortfall: float,
    ) -> str:
        """`readings` are in °C. `settled` says that the bench has just become steady. A loop is `shortfall` K short."""
        # One heater may serve several loops in turn, and one's channel must not vouch for another's.
        watched = tuple(name for name in self._heater.warms if name in held) or self._heater.warms
        if watched != self._watched:
            self._watch(watched)
        effort = self._effort
        excesses = {name: self._baselines[name].excess(now, t, effort) for name, t in readings.items()}
        excesses = {name: excess for name, excess in excesses.items() if name in watched}
        if not excesses:
            return ""
        on_target = any(held.values()) if watched[0] in held else None
        # A loop that is blind below its target may stay at full power, and so never be turned up further.
        straining = shortfall > _FAR_SHORT or (on_target is False and effort.now > _FULL_EFFORT)
        hottest = max(readings[name] for name in excesses)
        faults = [self._warming.step(now, effort, max(excesses.values()), hottest, on_target, settled)]
        faults += [
            self._collapses[name].step(now, effort, x, on_target, settled) for name, x in excesses.items()
        ]
        for check in self._stills:
            # All the sensors together must follow the heater, and so must each one that is warm.
            is_telling = check.names == watched or excesses.get(check.names[0], 0.0) > _WARM
            faults.append(check.step(now, effort, readings, straining, is_telling))
        return next(filter(None, faults), "")

    def doubts(self) -> list[str]:
        doubts = [self._warming.doubt, *(check.doubt for check in self._collapses.values())]
        return list(filter(None, doubts))


class _Baseline:
    """Where a sensor stands without heat: the coldest that it has been since the bench last rested."""

    def __init__(self, rig: Rig) -> None:
        self._rules = rig.protection
        self._share = min(1.0, rig.period / (_SMOOTHING * min(rig.protection.warming, _USUAL_WARMING)))
        self._smoothed = self._coldest = self._last_low = math.nan
        self._not_cooling = Stopwatch()

    def excess(self, now: float, reading: float, effort: Effort) -> float:
        if math.isnan(self._smoothed):
            self._smoothed = self._last_low = reading
            self._coldest = self._rules.room
            self._rest()
        self._smoothed += (reading - self._smoothed) * self._share
        is_cooling = self._smoothed < self._last_low - self._rules.rise
        if is_cooling or effort.now:
            self._last_low = self._smoothed
        resting = self._not_cooling.run(now, not (is_cooling or effort.now))
        if resting >= self._rules.warming or not effort.seconds_on:
            self._rest()
        self._coldest = min(self._coldest, self._smoothed)
        return min(reading, self._smoothed) - self._coldest

    def _rest(self) -> None:
        """The room may have warmed. A sensor that is well above it is on a warm bench, and counts from the room."""
        if self._smoothed <= self._rules.room + _WARM:
            self._coldest = self._smoothed


class WarmingCheck:
    """A heater that is on must warm its hottest sensor."""

    def __init__(self, names: tuple[str, ...], heater: Heater, rig: Rig) -> None:
        self.doubt = ""
        self._names, self._heater, self._rules = " or ".join(names), heater, rig.protection
        self._cold, self._straining = Stopwatch(), Stopwatch()
        # The reading and the effort when the heater was last turned up.
        self._start = self._start_effort = 0.0
        self._lowest, self._has_warmed = math.inf, False
        self._excess_then = 0.0  # when a loop began to strain
        self._rise = Rise(self._rules.rise)

    def rebase(self) -> None:
        self._rise = Rise(self._rules.rise)

    def step(
        self, now: float, effort: Effort, excess: float, reading: float, on_target: bool | None, settled: bool
    ) -> str:
        rise, rules = self._rise, self._rules
        rise.track(excess, effort, on_target, settled)
        if effort.now >= self._start_effort + _TELLING_EFFORT or not effort.now:
            self._start, self._start_effort = reading, effort.now
        sinking = excess < min(_WARM, rise.level - rules.rise) and effort.now > _MUCH_MORE * rise.effort
        cold = effort.now >= _TELLING_EFFORT and (excess < rules.rise or sinking) and not on_target
        # Tap water, or a bench that is still warm, may take more heat away than the heater gives.
        self._lowest = min(self._lowest, reading)
        self._has_warmed = self._has_warmed or reading > self._lowest + _WARM
        chilled = (
            cold
            and on_target is None
            and not self._has_warmed
            and _TAP_WATER < reading < self._start - _CHILLED
        )
        self.doubt = (
            f"{self._names} has only cooled under {self._heater.name}; {_SETTLES_IT}" if chilled else ""
        )
        if self._cold.run(now, cold and not chilled) >= rules.warming or self._hardly_warms(
            now, effort, excess, on_target
        ):
            heating = f"{self._heater.name} has been on for {show_duration(rules.warming)}"
            return f"{heating}, but {self._names} does not warm (a fallen-out sensor?); {_SETTLES_IT}"
        return ""

    def _hardly_warms(self, now: float, effort: Effort, excess: float, on_target: bool | None) -> bool:
        """A blind loop heats with all its power, so a little warmth through the air must not satisfy it."""
        straining = on_target is False and effort.now >= _STRAINING and excess < _LUKEWARM
        if self._straining.since is None or excess > self._excess_then + _PICK_UP * self._rules.rise:
            self._straining, self._excess_then = Stopwatch(), excess
        return self._straining.run(now, straining) >= self._rules.warming


class CollapseCheck:
    """A sensor must keep the rise that the present power has shown itself to keep."""

    def __init__(self, name: str, heater: Heater, rig: Rig) -> None:
        self.doubt = ""
        self._name, self._heater, self._rules = name, heater, rig.protection
        self._rise, self._glow = Rise(rig.protection.rise), Afterglow(rig.period)
        self._low = Stopwatch()

    def rebase(self, *, abrupt: bool) -> None:
        self._rise = Rise(self._rules.rise)
        if abrupt:
            self._glow.excuse()

    def step(self, now: float, effort: Effort, excess: float, on_target: bool | None, settled: bool) -> str:
        self._rise.track(excess, effort, on_target, settled)
        self._glow.follow(excess, effort.now, effort.recent)
        level = max(self._rise.level, self._glow.level)
        kept = excess / level if level > _WARM and math.isfinite(self._rules.warming) else 1.0
        fall = f"{self._name} fell by {level - excess:.0f} K while {self._heater.name} stayed on"
        if self._low.run(now, kept < _DOUBTFUL) >= self._rules.sensor_timeout:
            self.doubt = f"{fall} (a loose sensor?)"
        fell = kept < (_SLIPPED if on_target is False and effort.now >= effort.recent else _FALLEN)
        if self._rise.lost.run(now, fell) >= self._rules.sensor_timeout:
            return f"{fall} (a fallen-out sensor?)"
        return ""


class StillnessCheck:
    """Sensors that do not change at all when the heater is turned up are frozen."""

    def __init__(self, names: tuple[str, ...], heater: Heater, rig: Rig) -> None:
        self.names = names
        self._heater, self._rules, self._still = heater, rig.protection, Stillness()

    def step(
        self, now: float, effort: Effort, readings: dict[str, float], straining: bool, is_telling: bool
    ) -> str:
        self._still.follow(tuple(readings[name] for name in self.names if name in readings), effort.recent)
        pushed = straining or effort.now - self._still.effort >= _TURNED_UP
        if any(is_on_plateau(self._heater, reading) for reading in readings.values()):
            pushed = False
        if self._still.watch.run(now, pushed and is_telling) >= self._rules.warming:
            still = f"{' or '.join(self.names)} has not changed since {self._heater.name} was turned up"
            return f"{still} (a frozen input?); {_SETTLES_IT}"
        return ""
