"""Where the bench is heading since it was last changed, and what that means for the point that is being measured."""

import math
from collections.abc import Iterator

import numpy as np

from rigdaq import units
from rigdaq.base.quantiles import median
from rigdaq.estimation.approach import FEWEST_MEANS, Approach, Heading, LagPrior
from rigdaq.estimation.modes import bank
from rigdaq.rig.control import Following, Heater
from rigdaq.rig.rig import Band, Rig, Steady
from rigdaq.steady.approach_record import ApproachRecord
from rigdaq.steady.cycles import Cycle, over_periods
from rigdaq.steady.finals import band_of, followed_channels, width_of
from rigdaq.steady.verdict import Bands
from rigdaq.supervisor.programme.context import ProgrammeContext

_CHANNELS_A_TICK = 16  # each takes a quarter of a millisecond
_CHANNELS_SHOWN = 64  # before a point is recorded, only so many of those that moved most are looked at
_CHANNELS_A_PAUSE = 4  # a wide rig waits a tick between looks for so many channels, to keep them cheap
_LOOKS_A_RECORD = 10  # a longer approach changes its outlook less often
_STATED_SPREAD = 0.7  # of a response's lag, as a guide to the slowest mode
_LEARNT_SPREAD = 0.25  # at least, of the lag that an earlier point showed

_LEAST_STEP = 0.02  # of full power; a smaller change need not show
_ANSWER = 3.0  # bands, that a sensor moves when it answers its heater
_PATIENCE = 6  # windows, for which an answer is awaited where no response says how long it takes
_QUICK_BENCH = 60.0  # seconds; so short a window says that the bench has no slow start
_BEGUN = 0.4  # of the rise that the response gives; a bench that is this far on has shown its own pace
_LATEST_START = 1.5  # stated delays
_SHORTEST_RECORD = 0.5  # of the lag, after a boost, in which the quicker modes that it stirred up die away
_STIRRED = 0.5  # of that, which the estimate leaves out
_MOSTLY_THERE = 0.2  # of the way so far; with more to go, a result would be mostly a prediction
_NEAR = 5.0  # bands; a shorter way to go never holds a point back

_RISEN = 4.0  # K; a sensor that has risen so far takes part in the heating
_PARTED = 0.6  # of the share of their rise that the other sensors have kept


class Outlook:
    def __init__(self, rig: Rig, steady: Steady, context: ProgrammeContext) -> None:
        self._rig, self._steady, self._context = rig, steady, context
        watched = steady.bands.copy()
        for point in rig.points:
            watched |= point.bands
        names = followed_channels(rig.channels, watched)
        self.bands = {name: band_of(rig.channels[name], watched) for name in names}
        self._widths = Bands(list(self.bands.values()) or [Band()])
        self.headings: dict[str, Heading | None] = {}
        self.cycle: Cycle | None = None
        self.regime = 0  # counts the changes to the bench, apart from those of its only heater
        self._places = np.array([rig.index[name] for name in names], dtype=np.intp)
        self._record = ApproachRecord(np.ones(len(names)))
        self._first = np.full(len(names), np.nan)  # the readings before any heating
        self._followed_at = -math.inf
        self._demand: dict[str, float] = {}
        self._steps: dict[Heater, float] = {}  # by what share of full power each has just been changed
        self._has_arrived = True  # each loop at its target
        self._lag: LagPrior | None = None
        self._has_recorded, self._are_peaks_comparable = False, True
        self._next_look = 0.0  # samples
        self._shortest = 0.0  # seconds that this record must last
        self._looking: Iterator[None] = iter(())

    @property
    def seconds(self) -> float:
        """For how long the bench has been left alone."""
        return self._record.samples * self._rig.period

    @property
    def held(self) -> dict[str, str]:
        """Each channel that a loop keeps at a fixed target, and that loop. One that follows another creeps with it."""
        running = [loop for loop in self._rig.loops.values() if loop.name in self._demand]
        return {
            loop.channel: loop.name for loop in running if not isinstance(self._demand[loop.name], Following)
        }

    def follow(self) -> None:
        """Take this tick's frame, however often it is called."""
        context = self._context
        if context.frame.elapsed == self._followed_at:
            return
        self._followed_at = context.frame.elapsed
        values = context.frame.values[self._places]
        if context.demand != self._demand:
            self._change(context.demand)
        if not self._has_arrived:  # until then the loop shapes the approach, and not the bench
            self._has_arrived = self._loops_are_on_target()
            self._restart()
        if not self._record.samples:
            self._record.widths = self._widths.at(np.nan_to_num(values))[: len(values)]
            self._first = np.where(np.isnan(self._first), values, self._first)
        self._record.add(values)
        bank().grow()

    def disturb(self) -> None:
        """The operator is at the bench."""
        self._restart()
        self._new_regime()

    def after_boost(self, lag: LagPrior) -> None:
        self._demand, self._steps, self._lag = dict(self._context.demand), {}, lag
        self._record.highest[:] = -np.inf
        self._restart()
        self._shortest = _SHORTEST_RECORD * lag.seconds

    def keep_up(self) -> None:
        """Renew the headings now and then, some channels at a time."""
        if next(self._looking, "done") == "done" and self._record.samples >= self._next_look:
            pause = max(
                self._steady.window / self._rig.period,
                self._record.samples / _LOOKS_A_RECORD,
                len(self.bands) / _CHANNELS_A_PAUSE,
            )
            self._next_look = self._record.samples + pause
            self._looking = self.look()

    def look(self, *, learn: bool = False) -> Iterator[None]:
        """Work out the headings, and with `learn` all of them. It yields between batches, so that no tick is delayed."""
        means = self._record.means()
        spacing = self._record.samples_a_mean * self._rig.period
        if self._shortest:
            means = means[round(_STIRRED * min(self._shortest / spacing, len(means))) :]
        if self.cycle and len(means) > FEWEST_MEANS + self.cycle.period / spacing:
            means = over_periods(means, self.cycle.period / spacing)
        held = self.held
        usable = [(place, name) for place, name in enumerate(self.bands) if name not in held]
        usable = [
            (place, name)
            for place, name in usable
            if len(means) >= FEWEST_MEANS and not math.isnan(means[-1, place])
        ]
        if not usable:
            return
        if len(usable) > _CHANNELS_SHOWN and not learn:
            movements = np.ptp(means, axis=0) / self._record.widths
            usable = sorted(usable, key=lambda entry: -movements[entry[0]])[:_CHANNELS_SHOWN]
            self.headings = {name: self.headings[name] for _, name in usable if name in self.headings}
        places = [place for place, _ in usable]
        steps = np.nan_to_num(self._record.steps[places], posinf=0.0)
        approach = Approach(means[:, places], spacing, self._record.widths[places], steps, self._lag_prior())
        if learn and self._steps and not held:
            lag = approach.lag()
            self._lag = LagPrior(lag.seconds, max(lag.spread, _LEARNT_SPREAD))
        for number, (_, name) in enumerate(usable):
            if number and number % _CHANNELS_A_TICK == 0:
                yield
            self.headings[name] = approach.heading(number)

    def too_early(self, watched: list[str]) -> str:
        """Why a bench that moves slowly may only have begun its way."""
        if self.seconds < self._shortest:
            return "watching it for longer after the boost"
        if silent := self.unanswered():
            return silent
        for name in watched if self._steps else ():
            heading, channel = self.headings.get(name), self._rig.channels[name]
            if name in self.headings and heading is None:
                return f"{name} moves slowly, but shows no end yet"
            if heading:
                level = float(self._context.frame.values[self._rig.index[name]])
                width, moved = width_of(self.bands[name], level), abs(heading.moved)
                to_go = abs(heading.value - level) + 2 * heading.u
                if moved > _ANSWER * width and to_go > max(_MOSTLY_THERE * moved, _NEAR * width):
                    return f"{name} moves slowly, but may have {channel.show_difference(to_go)} to go"
        return ""

    def unanswered(self, *, for_good: bool = False) -> str:
        """Names a heater whose sensors have hardly answered its last change. Unless `for_good`, only while they still may."""
        means = self._record.means()
        if not len(means):
            return ""
        quarter = max(len(means) // 4, 1)
        moved = np.abs(median(means[-quarter:]) - median(means[:3]))
        names = list(self.bands)
        for heater, step in self._steps.items():
            places = [names.index(name) for name in heater.warms if name in self.bands]
            if not places or heater.plateau is not None:
                continue
            due = _ANSWER * self._record.widths[places]
            if heater.response:
                expected = self._rig.channels[names[places[0]]].kelvins(heater.response.rise * step)
                patience = _LATEST_START * heater.response.delay + heater.response.lag
                is_silent = expected > _NEAR * due[0] / _ANSWER and moved[places[0]] < (
                    due[0] if for_good else _BEGUN * expected
                )
            else:
                patience = _PATIENCE * self._steady.window
                is_silent = (
                    step >= _LEAST_STEP
                    and self._steady.window >= _QUICK_BENCH
                    and (moved[places] < due).all()
                )
            if is_silent and (for_good or self.seconds < patience):
                return f"{names[places[0]]} has hardly answered the change of {heater.name}"
        return ""

    def partings(self) -> list[str]:
        """A flag for each sensor that has lost much of its rise while the others have kept theirs."""
        means = self._record.means()
        self._has_recorded = True
        if not (len(means) and self._rig.points and self._are_peaks_comparable):
            # Under other conditions the sensors share the heat in another way, so this point is the new start.
            self._record.highest[:], self._are_peaks_comparable = -np.inf, True
            return []
        kept = {}
        for place, name in enumerate(self.bands):
            channel, peak = self._rig.channels[name], self._record.highest[place] - self._first[place]
            if channel.device and units.is_temperature(channel.unit) and peak > channel.kelvins(_RISEN):
                kept[name] = float((means[-1, place] - self._first[place]) / peak), float(peak)
        if len(kept) < 2:
            return []
        lowest, second = sorted(kept, key=lambda name: kept[name][0])[:2]
        (share, peak), others = kept[lowest], min(kept[second][0], 1.0)
        channel = self._rig.channels[lowest]
        lost = (others - share) * peak
        if share < _PARTED * others and lost > channel.kelvins(_RISEN):
            return [
                f"{lowest} has lost {channel.show_difference(lost)} against the other sensors (has it come loose?)"
            ]
        return []

    def _lag_prior(self) -> LagPrior | None:
        if self._demand.keys() & self._rig.loops.keys():
            return None
        stated = [heater.response.lag for heater in self._steps if heater.response]
        return self._lag or (LagPrior(max(stated), _STATED_SPREAD) if stated else None)

    def _change(self, demand: dict[str, float]) -> None:
        rig, before = self._rig, self._demand
        changed = {name for name in before.keys() | demand.keys() if before.get(name) != demand.get(name)}
        self._steps = {}
        for heater in rig.heaters:
            if heater.name in changed and not demand.keys() & rig.loops.keys():
                drive = rig.drives[heater.name]
                self._steps[heater] = abs(
                    drive.heat(demand.get(heater.name)) - drive.heat(before.get(heater.name))
                )
        if len(rig.heaters) != 1 or changed != {rig.heaters[0].name}:
            self._new_regime()
        self._demand = dict(demand)
        if self._lag:
            self._lag = LagPrior(self._lag.seconds, max(self._lag.spread, _LEARNT_SPREAD))
        self._has_arrived = not demand.keys() & rig.loops.keys()
        self._restart()

    def _new_regime(self) -> None:
        self.regime += 1
        self._lag = None
        self._record.highest[:] = -np.inf
        self._are_peaks_comparable = not self._has_recorded

    def _restart(self) -> None:
        self._record.restart()
        self.headings, self._looking, self._shortest = {}, iter(()), 0.0
        self._next_look = max(self._steady.window / self._rig.period, FEWEST_MEANS)

    def _loops_are_on_target(self) -> bool:
        rig, values = self._rig, self._context.frame.values
        return all(
            abs(values[rig.index[loop.channel]] - self._demand[name]) <= loop.tolerance
            for name, loop in rig.loops.items()
            if name in self.held.values()
        )
