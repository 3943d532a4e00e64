"""Limits on channels: those that trip, and alarms that only warn."""

from collections.abc import Collection

import numpy as np

from rigdaq.acquisition.frame import Frame
from rigdaq.base.records import Notice
from rigdaq.rig.control import Limit
from rigdaq.rig.rig import Rig
from rigdaq.supervisor.medians import slowest_source
from rigdaq.supervisor.view import EPSILON

_ALARM_CLEARS = 10.0  # seconds back inside, so that noise at the limit is one alarm


def _delay(limit: Limit, rig: Rig) -> float:
    """A slow device's reading stands for several ticks, and a delay must outlast a single one."""
    period = slowest_source(rig, limit.channel).period
    return max(limit.delay, period + rig.period) if limit.delay and period > rig.period else limit.delay


class Limits:
    """A bad reading neither starts a limit's delay nor ends it."""

    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        self._places = np.array([rig.index[limit.channel] for limit in rig.limits], dtype=np.intp)
        self._above = np.array([limit.above for limit in rig.limits])
        self._below = np.array([limit.below for limit in rig.limits])
        self._delays = [_delay(limit, rig) for limit in rig.limits]
        self._has_alarms = not all(limit.trips for limit in rig.limits)
        self.in_use: Collection[str] = ()  # drives
        self._beyond_since: dict[int, float] = {}
        self._alarms: dict[int, float] = {}  # raised, and when the channel was last beyond

    def changed_to(self, rig: Rig) -> "Limits":
        """A limit that stays as it was keeps its running delay and its alarm."""
        limits = Limits(rig)
        limits.in_use = self.in_use
        for old, limit in enumerate(self._rig.limits):
            for new in (number for number, other in enumerate(rig.limits) if other == limit):
                if old in self._beyond_since:
                    limits._beyond_since[new] = self._beyond_since[old]
                if old in self._alarms:
                    limits._alarms[new] = self._alarms[old]
        return limits

    def trips(self, frame: Frame, *, at_once: bool = False) -> list[str]:
        limits = self._rig.limits
        return [self._describe(n, frame) for n in self._breached(frame, at_once) if limits[n].trips]

    def alarms(self, frame: Frame) -> list[Notice]:
        notices: list[Notice] = []
        if not self._has_alarms:
            return notices
        for number in self._breached(frame, False):
            if not self._rig.limits[number].trips:
                if number not in self._alarms:
                    notices.append(Notice("alarm", f"alarm: {self._describe(number, frame)}", "warning"))
                self._alarms[number] = frame.elapsed
        for number, last in list(self._alarms.items()):
            if number not in self._beyond_since and frame.elapsed - last > _ALARM_CLEARS:
                del self._alarms[number]
                notices.append(
                    Notice("alarm", f"{self._rig.limits[number].channel} is back within its alarm limit")
                )
        return notices

    def _breached(self, frame: Frame, at_once: bool) -> list[int]:
        values, now = frame.values[self._places], frame.elapsed
        beyond: list[int] = ((values > self._above) | (values < self._below)).nonzero()[0].tolist()
        if not (beyond or self._beyond_since):
            return []
        beyond = [
            n for n in beyond if (drive := self._rig.limits[n].while_on) is None or drive in self.in_use
        ]
        unknown = {number: since for number, since in self._beyond_since.items() if np.isnan(values[number])}
        self._beyond_since = unknown | {number: self._beyond_since.get(number, now) for number in beyond}
        return [n for n in beyond if at_once or now - self._beyond_since[n] + EPSILON >= self._delays[n]]

    def _describe(self, number: int, frame: Frame) -> str:
        limit, value = self._rig.limits[number], frame.values[self._places[number]]
        channel = self._rig.channels[limit.channel]
        side, bound = ("above", limit.above) if value > limit.above else ("below", limit.below)
        return f"{channel.name} {channel.show(value)} is {side} {channel.show(bound)}"
