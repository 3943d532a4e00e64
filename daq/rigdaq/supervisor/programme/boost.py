"""Overdrives a heater until the bench's slowest mode has got where it is going, so that a point settles sooner.

The overdrive is never more than the bench could bear for good, so a wrong time constant cannot take it past a limit.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from rigdaq import units
from rigdaq.acquisition.frame import Floats
from rigdaq.base.quantiles import median
from rigdaq.base.records import Notice
from rigdaq.estimation.approach import LagPrior
from rigdaq.estimation.slow_mode import PowerHistory, SlowMode
from rigdaq.rig.control import Autotransformer, Drive
from rigdaq.rig.rig import Rig, Steady
from rigdaq.steady.blocks import block_length
from rigdaq.steady.finals import width_of
from rigdaq.supervisor.programme.context import ProgrammeContext, Status
from rigdaq.supervisor.programme.outlook import Outlook
from rigdaq.units import show_duration

_MOST_PULSES = 3  # a point: the boost and two corrections
_MOST_CHANNELS = 12  # that are fitted besides those with a limit
_SURE = 0.12  # the spread of the lag's logarithm, within which a boost is dared
_LEAST_SPREAD = 0.1  # that is passed on to the estimate of the final value
_STRONGEST = 5.0  # times what the slow mode lacks; more only stirs up the quicker modes
_LEAST_POWER = 0.002  # of full power, so that the heater stays in use and its fan keeps running
_MARGIN, _LEAST_MARGIN = 0.1, 3.0  # to a limit: of the way there from the first reading, and in K
_GAIN_DOUBT = 1.2  # times the fitted gain, that the overdrive may really give
_WITHIN = 0.6  # of the band; the detector wants some room for its errors
_RESTART = 3.0  # windows that the detector needs after a pulse
_BETWEEN_PULSES = 1.5  # windows, and
_BETWEEN_LAGS = 0.25  # lags, in which the bench shows what a pulse has left
_ROOM_DOUBT = 1.0  # K, by which the sink may differ from the first reading of a cold bench
_COLD = 30.0  # °C; a bench that starts warmer may hold heat from before


@dataclass(frozen=True)
class Pulse:
    drive: Drive
    value: float
    seconds: float
    lag: LagPrior


class Booster:
    """It works where one heater is set to a fixed power. A loop does its own overdriving."""

    def __init__(self, rig: Rig, steady: Steady, context: ProgrammeContext, outlook: Outlook) -> None:
        self._rig, self._steady, self._context, self._outlook = rig, steady, context, outlook
        watched = [name for name in steady.bands if name in outlook.bands][:_MOST_CHANNELS]
        self._names = list(dict.fromkeys([*watched, *(limit.channel for limit in rig.limits)]))
        self._watched = len(watched)
        self._places = np.array([rig.index[name] for name in self._names], dtype=np.intp)
        self._first = np.full(len(self._names), np.nan)
        self._history: PowerHistory | None = None
        self._regime = -1
        self._rows: list[Floats] = []
        self._power = 0.0
        self._has_news = self._has_given_up = False
        self._pulses, self._not_before = 0, 0.0
        heater = rig.heaters[0] if len(rig.heaters) == 1 else None
        is_plain = (
            heater and heater.plateau is None and not isinstance(rig.drives[heater.name], Autotransformer)
        )
        self._drive = rig.drives[heater.name] if heater and is_plain and watched else None
        if self._drive and (self._drive.switch or units.is_temperature(self._drive.unit)):
            self._drive = None

    def begin_point(self) -> None:
        self._pulses, self._not_before = 0, 0.0

    def follow(self) -> None:
        """Take this tick's frame, before the programme changes anything."""
        context, rig = self._context, self._rig
        if self._drive is None:
            return
        values = context.frame.values[self._places]
        self._first = np.where(np.isnan(self._first), values, self._first)
        if context.demand.keys() & rig.loops.keys() or np.isnan(self._first).any():
            self._history = None
            return
        if self._history is None or self._regime != self._outlook.regime:
            self._history, self._regime, self._rows = (
                PowerHistory(self._first, self._sink_doubt()),
                self._outlook.regime,
                [],
            )
        power = self._drive.effort(context.demand.get(self._drive.name), self._drive.low)
        if self._rows and (
            power != self._power
            or len(self._rows) * rig.period >= block_length(self._steady.window, rig.period)
        ):
            self._history.add(
                len(self._rows) * rig.period, self._power, _without_extremes(np.array(self._rows))
            )
            self._rows, self._has_news = [], True
        self._power = power
        self._rows.append(values)

    def plan(self, deadline: float) -> Pulse | None:
        """The pulse that is worth giving now, if any."""
        drive, window, now = self._drive, self._steady.window, self._context.now
        is_due = self._has_news and now >= self._not_before and self._pulses < _MOST_PULSES
        if not (drive and self._history and is_due and self._power) or self._has_given_up:
            return None
        self._has_news = False
        mode = self._fit()
        if mode is None or mode.lag.spread > _SURE:
            self._not_before = now + window / 3
            return None
        lag, extra = mode.lag.seconds, self._bearable(mode)
        seconds = lag * math.log1p(mode.backlog / extra) if extra else math.inf
        waiting = lag * math.log(max(mode.size * window / lag / _WITHIN, 1.0))
        if (
            seconds + _RESTART * window * bool(self._pulses) > waiting - window
            or now + seconds > deadline
            or seconds < self._rig.period
        ):
            self._not_before = now + window
            return None
        # It ends on a tick, so the power is eased to give the same heat.
        whole = math.ceil(seconds / self._rig.period) * self._rig.period
        value = drive.value_for(self._power + mode.backlog / math.expm1(whole / lag))
        return Pulse(
            drive,
            min(max(value, drive.low), drive.high),
            whole,
            LagPrior(lag, max(mode.lag.spread, _LEAST_SPREAD), is_binding=True),
        )

    def give(self, pulse: Pulse, point: str) -> Iterator[Status]:
        context, name = self._context, pulse.drive.name
        asked, until = context.demand[name], context.clock + pulse.seconds
        context.notices.append(Notice("boost", f"{point}: {describe(pulse)}"))
        context.demand = context.demand | {name: pulse.value}
        context.overdriven, interruptions = {name: asked}, context.interruptions
        try:
            while context.now < until and not self._has_given_up and context.interruptions == interruptions:
                yield Status(
                    "boosting",
                    f"{name} at {pulse.drive.show(pulse.value)} for {show_duration(until - context.now)} more",
                    point,
                )
                self._has_given_up = self._is_near_a_limit(rising=pulse.value > asked)
        finally:
            context.end_boost()
        self._pulses += 1
        self._not_before = context.now + max(
            _BETWEEN_PULSES * self._steady.window, _BETWEEN_LAGS * pulse.lag.seconds
        )
        self._outlook.after_boost(pulse.lag)

    def _fit(self) -> SlowMode | None:
        bands = np.full(len(self._names), np.inf)
        for place, name in enumerate(self._names[: self._watched]):
            bands[place] = width_of(self._outlook.bands[name], self._first[place])
        return self._history.slow_mode(self._power, bands, self._steady.window / 2) if self._history else None

    def _bearable(self, mode: SlowMode) -> float:
        """The power to add, or to take away, with which no channel would ever come near a limit."""
        way = math.copysign(1.0, mode.backlog)
        room = [1 - self._power if way > 0 else self._power - _LEAST_POWER, _STRONGEST * abs(mode.backlog)]
        for place, bound, side in self._bounds(1.0):
            if (push := side * way * mode.gains[place] * _GAIN_DOUBT) > 0:
                room.append(side * (bound - mode.finals[place]) / push)
        return way * max(min(room), 0.0)

    def _is_near_a_limit(self, *, rising: bool) -> bool:
        """A bench that gets within half the margin is not the one that was fitted."""
        values = median(self._rows[-3:]) if self._rows else self._first
        return any(
            side * (values[place] - bound) > 0 and (side > 0) == rising
            for place, bound, side in self._bounds(0.5)
        )

    def _bounds(self, share: float) -> Iterator[tuple[int, float, int]]:
        """Each limit's channel, its value less a share of the margin, and 1 for an upper one or −1 for a lower."""
        for limit in self._rig.limits:
            place, channel = self._names.index(limit.channel), self._rig.channels[limit.channel]
            least = channel.kelvins(_LEAST_MARGIN) if channel.is_temperature else 0.0
            for bound, side in ((limit.above, 1), (limit.below, -1)):
                if math.isfinite(bound):
                    yield (
                        place,
                        bound - side * share * max(_MARGIN * abs(bound - self._first[place]), least),
                        side,
                    )

    def _sink_doubt(self) -> float:
        channel = self._rig.channels[self._names[0]]
        if not channel.is_temperature:
            return abs(float(self._first[0]))
        has_bath = any(units.is_temperature(drive.unit) for drive in self._rig.drives.values())
        return channel.kelvins(
            _ROOM_DOUBT + max(channel.to_celsius(self._first[0]) - _COLD, 0.0) + _COLD * has_bath
        )


def describe(pulse: Pulse) -> str:
    return f"boosted with {pulse.drive.name} at {pulse.drive.show(pulse.value)} for {show_duration(pulse.seconds)}"


def _without_extremes(rows: Floats) -> Floats:
    """The mean without the highest and the lowest, either of which may be wild."""
    return np.asarray((np.sort(rows, axis=0)[1:-1] if len(rows) > 2 else rows).mean(axis=0))
