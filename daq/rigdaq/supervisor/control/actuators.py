"""Actuators turn one value into the switching of relays."""

import math
from dataclasses import dataclass, field

from rigdaq.rig.control import Actuator, Autotransformer, TimeProportioned
from rigdaq.supervisor.view import EPSILON, Stopwatch, View
from rigdaq.units import show_duration

_HOMING_MARGIN = 1.2  # of the travel time; the limit switch ends the motion
_SHORTEST_PULSE = 0.03  # seconds; a contact needs so long to close
_PULSE_SHARE = (
    0.8  # of the way to go, so as not to overshoot, and of the period, so as to end before the next reading
)
_FAR = 4  # dead bands from the target
_MOST_TRAVELS, _MOST_READINGS = 5, 20  # together, the longest that reaching a target may take
_CLOSING = 1.5  # periods, for the contactor to close and the voltmeter to show it
_UNANSWERED = 0.05  # of the travel, run with no change at all of the voltmeter
_DEAD_END = 0.25  # the same at zero, where the brush may run some way before it meets the winding
_ZERO = 0.02  # of the full voltage


@dataclass
class Switching:
    on: list[str] = field(default_factory=list)  # all its other outputs are off
    pulse: dict[str, float] = field(default_factory=dict)  # seconds after which one of them opens again
    waiting: str = ""  # why the value is not reached yet
    fault: str = ""


class ProportionedRelay:
    """On for a share of each cycle. What ticks and minimum times round off is made up in later cycles."""

    def __init__(self, spec: TimeProportioned, period: float) -> None:
        self._spec = spec
        self._period = period
        self._on = False
        self._switched = self._cycle_began = -math.inf
        self._owed = 0.0  # seconds of on-time

    def step(self, value: float | None, view: View) -> Switching:
        spec, now = self._spec, view.now + EPSILON
        if value is None:  # turned off, which no minimum time may delay
            self._owed, on = 0.0, False
        else:
            duty = value / 100
            self._owed = min(max(self._owed + (duty - self._on) * self._period, -spec.cycle), spec.cycle)
            if now - self._switched < (spec.min_on if self._on else spec.min_off):
                on = self._on
            elif duty in (0, 1):
                self._owed, on = 0.0, duty == 1
            else:
                on = self._owed > 0 and (self._on or now - self._cycle_began >= spec.cycle)
        if on != self._on:
            self._on, self._switched = on, view.now
            self._cycle_began = view.now if on else self._cycle_began
        return Switching([spec.relay] if on else [])


class MotorisedAutotransformer:
    """Runs the brush down, closes the contactor at zero, then pulses towards the voltmeter's target."""

    def __init__(self, spec: Autotransformer, period: float) -> None:
        self._spec = spec
        self._period = period
        self._speed = spec.high / spec.travel
        self._lowered = 0.0  # seconds for which the brush is known to have run down
        self._closed = False
        self._rest_until = 0.0
        self._unreached = Stopwatch()
        self._last_volts, self._unanswered = math.nan, 0.0  # seconds of motion since that reading first came
        self._silent = Stopwatch()

    def step(self, value: float | None, view: View) -> Switching:
        spec = self._spec
        if value is None or (
            self._closed and view.actual[spec.contactor] != 1 and view.now > self._rest_until
        ):
            self._closed, self._lowered = False, 0.0  # wherever the brush is now, it must go home first
            self._unanswered = 0.0
        if value is None:
            self._unreached.run(view.now, False)
            return Switching()
        volts = spec.to_volts(view.value(spec.voltmeter))
        switching = self._follow(value, volts, view) if self._closed else self._home(volts, view)
        if volts != self._last_volts:
            self._last_volts, self._unanswered = volts, 0.0
        blind = _UNANSWERED if volts > _ZERO * spec.high else _DEAD_END
        meter_period = view.rig.channels[spec.voltmeter].period
        # A meter may be slow to answer, and the motor waits for it.
        if (waited := self._silent.run(view.now, self._unanswered > blind * spec.travel)) >= 0:
            switching = Switching([spec.contactor], waiting=switching.waiting)
        if waited >= view.rig.protection.sensor_timeout + meter_period:
            switching.fault = (
                f"{spec.name} is told to move, but {view.reading(spec.voltmeter)} does not change"
                " (a stalled motor or a frozen input?)"
            )
        self._unanswered += sum(switching.pulse.values())
        far = not self._closed or abs(value - volts) > max(_FAR * spec.dead_band, _ZERO * spec.high)
        patience = _MOST_TRAVELS * spec.travel + _MOST_READINGS * max(self._period, meter_period)
        if self._unreached.run(view.now, far) > patience:
            aim = spec.show(value if self._closed else 0)
            switching.fault = f"{spec.name} has not reached {aim} in {show_duration(patience)}; {view.reading(spec.voltmeter)}"
        return switching

    def _home(self, volts: float, view: View) -> Switching:
        """By time, since a voltmeter behind the open contactor reads zero wherever the brush is."""
        spec = self._spec
        if view.actual[spec.down] == 1:
            self._lowered += self._period
        if self._lowered < _HOMING_MARGIN * spec.travel + self._period or not volts <= _ZERO * spec.high:
            return Switching(
                [spec.down] if view.is_safe(spec.up) else [], waiting=f"{spec.name} is running down to zero"
            )
        self._closed, self._rest_until = True, view.now + _CLOSING * self._period
        return Switching([spec.contactor], waiting=f"{spec.name} is closing its contactor")

    def _follow(self, target: float, volts: float, view: View) -> Switching:
        spec, error = self._spec, target - volts
        if not abs(error) > spec.dead_band:  # which is also so for a bad reading
            return Switching([spec.contactor])
        switching = Switching([spec.contactor], waiting=f"{spec.name} is moving to {spec.show(target)}")
        contact, opposite = (spec.up, spec.down) if error > 0 else (spec.down, spec.up)
        if view.now >= self._rest_until and view.is_safe(opposite):
            # Always a pulse that ends before the next reading, so the motor stops if ticks do.
            seconds = min(
                max(_PULSE_SHARE * abs(error) / self._speed, _SHORTEST_PULSE), _PULSE_SHARE * self._period
            )
            switching.on.append(contact)
            switching.pulse[contact] = seconds
        return switching


def make_actuator(spec: Actuator, period: float) -> ProportionedRelay | MotorisedAutotransformer:
    if isinstance(spec, TimeProportioned):
        return ProportionedRelay(spec, period)
    return MotorisedAutotransformer(spec, period)
