"""All that acts on a heater's sensors besides the heaters: fans, flows, baths and the operator."""

import math
import re
import statistics
from collections import deque

import numpy as np

from rigdaq import units
from rigdaq.rig.control import ROOM, Drive
from rigdaq.rig.rig import Rig
from rigdaq.supervisor.medians import FOR_PROTECTION
from rigdaq.supervisor.view import View

STRONGEST_COOLING = 6.0  # times the weakest; about a fan's against still air

_DRIVE_CHANGE = 0.07  # of its value; less moves a sensor by no more than the tolerance
_FLOW_CHANGE = 0.15  # more, since a gas's volume also follows its temperature
_FLOW_SETTLES = 60.0  # seconds after a drive has changed, in which a flow changes for that reason
_NOISE_MARGIN = 6.0  # times a flow's usual step from one reading to the next
_NOISE_MEMORY = 30  # readings
_SINK_CHANGE = 2.0  # K
_BATH_LAG = 1200.0  # seconds; a laboratory's bath follows its set point at least this quickly
_LOOK_EVERY = 5.0  # seconds, at the other thermometers; a sink is not quick
_GAP = 5.0  # seconds without a tick, after which nobody knows what the heaters did
_FLOW_UNITS = ("m^3/s", "kg/s", "m/s", "1/s")
_COOLS = re.compile("fan|blower|flow|wind", re.IGNORECASE)


def flow_channels(rig: Rig) -> list[str]:
    proofs = [interlock.proof.channel for interlock in rig.interlocks if interlock.proof]
    flows = [name for name, channel in rig.channels.items() if channel.device and _is_flow(channel.unit)]
    return list(dict.fromkeys([*proofs, *flows])) if rig.heaters else []


def _is_flow(unit: str) -> bool:
    return any(units.compatible(unit, flow) for flow in _FLOW_UNITS)


class Surroundings:
    """`changes` counts up whenever they have changed so much that a sensor may behave in a new way."""

    def __init__(self, rig: Rig) -> None:
        self.changes = 0
        self.cooling = 1.0  # the most that it may be now, as a multiple of the weakest in use
        self.is_worked_by_hand = False
        self.asked_at = -math.inf  # when the operator was last at the bench
        self.baths: dict[str, float] = {}  # °C, by the output that sets each
        self._goals: dict[str, float] = {}  # where each is heading
        self._rig = rig
        others = [drive for drive in rig.drives.values() if drive.name not in rig.heating_drives]
        self._set_points = [drive for drive in others if units.is_temperature(drive.unit)]
        self._drives = [drive for drive in others if drive not in self._set_points]
        self._spans = _spans(rig, self._drives)
        self.is_set_by_hand = any(step.ask for point in rig.points for step in (*point.steps, *point.after))
        self._flows = {name: _Flow() for name in flow_channels(rig)}
        self._driven: dict[str, float] = {}  # as of the last change
        self._baths_then: dict[str, float] = {}
        self._driven_at = 0.0
        self._thermometers = _Thermometers(rig)
        self._last_tick = 0.0

    def adopt(self, rig: Rig) -> None:
        """New points may cool more strongly or more weakly than the old ones."""
        spans = _spans(rig, self._drives)
        self._spans = {
            name: (min(low, self._spans[name][0]), max(high, self._spans[name][1]))
            for name, (low, high) in spans.items()
        }
        self.is_set_by_hand |= any(step.ask for _, step, _ in rig.settings_in_turn())

    def sinks(self) -> list[float]:
        """The temperatures, in °C, that are known to be around the bench."""
        known = [*self.baths.values(), *self._goals.values(), self._thermometers.coldest]
        return [temperature for temperature in known if math.isfinite(temperature)]

    def step(self, view: View, drives: dict[str, float]) -> None:
        """`drives` are those in use, and their values."""
        values = {drive.name: drives.get(drive.name, drive.safe) for drive in self._drives}
        then = self._driven
        driven = values != then and any(
            not math.isclose(v, then.get(n, math.inf), rel_tol=_DRIVE_CHANGE) for n, v in values.items()
        )
        if driven:
            self._driven, self._driven_at = values, view.now
        flowed = [flow.has_changed(view.median(name)) for name, flow in self._flows.items()]
        if any(flowed) and view.now > self._driven_at + _FLOW_SETTLES:
            self.is_set_by_hand = True
        has_slept = view.now - self._last_tick > _GAP + self._rig.period
        self._last_tick = view.now
        reasons = [
            driven,
            *flowed,
            self._set_points and self._follow_baths(drives),
            self._thermometers.has_fallen(view),
            has_slept,
        ]
        if any(reasons) or not self.changes:
            self.changes += 1
            self.cooling = self._strongest_cooling(values)

    def _follow_baths(self, drives: dict[str, float]) -> bool:
        for drive in self._set_points:
            goal = float(units.conversion(drive.unit, units.CELSIUS)(drives.get(drive.name, drive.safe)))
            self._goals[drive.name] = goal
            bath = self.baths.get(drive.name, ROOM)
            self.baths[drive.name] = goal + (bath - goal) * math.exp(-self._rig.period / _BATH_LAG)
        if all(
            abs(bath - self._baths_then.get(name, math.inf)) < _SINK_CHANGE
            for name, bath in self.baths.items()
        ):
            return False
        self._baths_then = dict(self.baths)
        return True

    def _strongest_cooling(self, values: dict[str, float]) -> float:
        """Cooling grows at most in proportion to a flow. Of a valve or a flap, nobody has said which way."""
        if self.is_set_by_hand or self.is_worked_by_hand:
            return STRONGEST_COOLING
        cooling = 1.0
        for drive in self._drives:
            least, most = self._spans[drive.name]
            needed = any(interlock.needs == drive.name for interlock in self._rig.interlocks)
            if needed or _is_flow(drive.unit) or _COOLS.search(drive.name):
                most = values[drive.name]
            if most > least:
                cooling *= most / least if least > 0 else STRONGEST_COOLING
        return min(cooling, STRONGEST_COOLING)


class _Thermometers:
    """The temperatures that no heater names. The coldest is the sink's, or else no colder than the sink."""

    def __init__(self, rig: Rig) -> None:
        self.coldest = self._then = math.inf
        self._looked_at = -math.inf
        warmed = {name for heater in rig.heaters for name in heater.warms}
        channels = [
            channel
            for name, channel in rig.channels.items()
            if units.is_temperature(channel.unit) and not channel.is_difference and name not in warmed
        ]
        self._places = np.array([rig.index[channel.name] for channel in channels], dtype=np.intp)
        self._scales = np.array([channel.to_celsius.scale for channel in channels])
        self._offsets = np.array([channel.to_celsius.offset for channel in channels])
        self._lowest: deque[float] = deque(maxlen=FOR_PROTECTION)

    def has_fallen(self, view: View) -> bool:
        """Only a fall counts. A rise may be the heater's own doing, and would then excuse a welded relay."""
        if view.now < self._looked_at + _LOOK_EVERY:
            return False
        self._looked_at = view.now
        celsius = view.frame.values[self._places] * self._scales + self._offsets
        self._lowest.append(float(np.fmin.reduce(celsius, initial=math.inf)))
        self.coldest = statistics.median_high(self._lowest)
        if self.coldest < self._then - _SINK_CHANGE:
            self._then = self.coldest
            return True
        return False


class _Flow:
    def __init__(self) -> None:
        self._then = self._last = math.nan
        self._noise = 0.0

    def has_changed(self, value: float) -> bool:
        """Noise alone must not count, or a meter that idles at zero would keep every sensor from being judged."""
        if math.isnan(value):
            return False
        if math.isnan(self._then):
            self._then = self._last = value
        change = abs(value - self._then)
        changed = change > _FLOW_CHANGE * abs(self._then) + _NOISE_MARGIN * self._noise
        self._noise += (abs(value - self._last) - self._noise) / _NOISE_MEMORY
        self._last = value
        if changed:
            self._then = value
        return changed


def _spans(rig: Rig, drives: list[Drive]) -> dict[str, tuple[float, float]]:
    """The least and the most that the programme sets each drive to while it heats."""
    heaters = {heater.name for heater in rig.heaters}
    self_starting = {interlock.needs for interlock in rig.interlocks}
    seen: dict[str, list[float]] = {drive.name: [] for drive in drives}
    for _, _, standing in rig.settings_in_turn():
        held = {rig.loops[name].output for name in standing if name in rig.loops}
        if not heaters & held and not any(standing.get(name, 0) > rig.drives[name].low for name in heaters):
            continue
        for drive in drives:
            if drive.name in held:
                seen[drive.name] += [drive.low, drive.high]
            elif drive.switch and drive.name in self_starting:
                seen[drive.name].append(drive.high)
            else:
                seen[drive.name].append(standing.get(drive.name, drive.safe))
    return {d.name: (min(seen[d.name], default=d.low), max(seen[d.name], default=d.high)) for d in drives}
