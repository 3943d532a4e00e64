"""The plant that a rig file describes by itself, through each heater's `response`."""

import math
from collections import deque
from dataclasses import replace

from rigdaq import units
from rigdaq.base.errors import InputError
from rigdaq.loading.responses import with_gains
from rigdaq.rig.control import ROOM, Autotransformer, Heater, Loop, Response, Threshold, outputs_of
from rigdaq.rig.expression import Expression
from rigdaq.rig.quantities import STANDARD_ATMOSPHERE
from rigdaq.rig.rig import Rig

_ASSUMED, _OF_HEADROOM = (
    Response(1000.0, 600.0, 10.0),
    0.9,
)  # an assumed heater stays below its limit at full power
_HEADROOM = 2.0  # times its largest target, that a loop's channel reaches at full output
_QUICKEST_METER = 0.2  # of its way, in one tick
_FURTHER_SHARE = 0.8  # of the first sensor's rise, that a heater's other sensors get


class _Heating:
    """One heater: a dead time, and then a lag."""

    def __init__(self, heater: Heater, response: Response, rig: Rig) -> None:
        self.heater = heater
        self.rise = 0.0
        self._response = response
        self._share = -math.expm1(-rig.period / response.lag)
        self._on_the_way = deque([0.0] * round(response.delay / rig.period))

    def step(self, power: float) -> None:
        self._on_the_way.append(power)
        self.rise += (self._response.rise * self._on_the_way.popleft() - self.rise) * self._share


class _Meter:
    """A channel that a loop holds but no response explains, such as a flow or a power. It follows the loop's output."""

    def __init__(self, loop: Loop, rig: Rig, rest: float) -> None:
        self.drive = drive = rig.drives[loop.output]
        self._moved = 0.0
        targets = [
            standing[loop.name] - rest for _, _, standing in rig.settings_in_turn() if loop.name in standing
        ]
        self._span = math.copysign(_HEADROOM * max(map(abs, targets), default=1.0), loop.gain or 1.0)
        unit = rig.channels[loop.channel].unit
        if unit and drive.unit and units.compatible(drive.unit, unit) and not units.is_temperature(unit):
            self._span = units.conversion(drive.unit, unit)(drive.high - drive.low)
        # Slow enough for the loop to be stable, whatever its gain.
        self._share = min(_QUICKEST_METER / max(abs((loop.gain or 0.0) * self._span), 1.0), _QUICKEST_METER)

    def step(self, value: float) -> float:
        self._moved += (self._span * self.drive.effort(value, self.drive.low) - self._moved) * self._share
        return self._moved


def _evaluated(formula: Expression, values: dict[str, float]) -> float:
    try:
        return float(formula(values))
    except (ArithmeticError, ValueError):
        return math.nan


class ResponsePlant:
    """A channel that no heater warms rests at the room's temperature, or at zero, or within its limits."""

    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        self._heatings = []
        for heater in rig.heaters:
            if heater.response is None:
                raise InputError(
                    f"{rig.path}: {heater.name} has no response, so no plant can be made; "
                    'add one, such as response = { rise = "300 K", lag = "15 min", delay = "20 s" }, or give a plant'
                )
            self._heatings.append(_Heating(heater, heater.response, rig))
        self._motors = [spec for spec in rig.actuators.values() if isinstance(spec, Autotransformer)]
        self._volts = dict.fromkeys((motor.name for motor in self._motors), 0.0)
        self._resting = {name: self._resting_value(name) for name in rig.channels}
        self._formulas = {
            name: c.simulated for name, c in rig.channels.items() if isinstance(c.simulated, Expression)
        }
        explained = {
            *self._formulas,
            *(name for heater in rig.heaters for name in heater.warms),
            *(m.voltmeter for m in self._motors),
        }
        self._meters = {
            loop.channel: _Meter(loop, rig, self._resting[loop.channel])
            for loop in rig.loops.values()
            if loop.channel not in explained
        }
        self.outputs = rig.safe_state()  # as they were last written

    def __call__(self, seconds: float, outputs: dict[str, float]) -> dict[str, float]:
        rig, values = self._rig, dict(self._resting)
        self.outputs = outputs
        for motor in self._motors:
            moved = (outputs[motor.up] - outputs[motor.down]) * rig.period * motor.high / motor.travel
            self._volts[motor.name] = min(max(self._volts[motor.name] + moved, 0.0), motor.high)
            values[motor.voltmeter] = self._value(motor.name, outputs) / motor.to_volts.scale
        for interlock in rig.interlocks:
            if (
                interlock.proof
                and rig.channels[interlock.proof.channel].simulated is None
                and self._value(interlock.needs, outputs) > rig.drives[interlock.needs].low
            ):
                values[interlock.proof.channel] = _well_above(interlock.proof)
        for name, meter in self._meters.items():
            values[name] += meter.step(self._value(meter.drive.name, outputs))
        if self._formulas:
            drives = {name: self._value(name, outputs) for name in rig.drives}
            for name, formula in self._formulas.items():
                values[name] = _evaluated(formula, values | drives)
        for heating in self._heatings:
            heater = heating.heater
            power = rig.heat_of(heater, outputs, values.__getitem__)
            heating.step(power)
            if heater.feedback and power and heater.feedback.channel not in (*self._formulas, *self._meters):
                values[heater.feedback.channel] = _well_above(heater.feedback)
            for place, name in enumerate(heater.warms):
                values[name] += rig.channels[name].kelvins(heating.rise * (_FURTHER_SHARE if place else 1))
        return values

    def _value(self, name: str, outputs: dict[str, float]) -> float:
        """What a drive gives just now, going by the outputs behind it."""
        drive = self._rig.drives[name]
        if name in self._rig.outputs:
            return outputs[name]
        return outputs[outputs_of(drive)[0]] * self._volts.get(name, drive.high)

    def _resting_value(self, name: str) -> float:
        channel = self._rig.channels[name]
        if isinstance(channel.simulated, float):
            return channel.simulated
        if channel.reference == "abs":
            return float(units.conversion("Pa", channel.unit)(STANDARD_ATMOSPHERE))
        if channel.is_temperature and not channel.is_difference:
            return channel.from_celsius(ROOM)
        limits = [limit for limit in self._rig.limits if limit.channel == name]
        least = max((limit.below for limit in limits), default=-math.inf)
        most = min((limit.above for limit in limits), default=math.inf)
        if least < 0 < most or least == -math.inf:
            return min(0.0, 2 * most)
        return (least + most) / 2 if math.isfinite(most) else _well_above(Threshold(name, least))


def _well_above(threshold: Threshold) -> float:
    return threshold.above + (abs(threshold.above) or 1.0)


def with_assumed_responses(rig: Rig) -> tuple[Rig, list[str]]:
    """So that a rig file can be rehearsed before its bench has been measured. Also gives a warning for each."""
    heaters, warnings = [], []
    for heater in rig.heaters:
        if heater.response is None:
            headroom = (
                min(rig.limit_of(heater.warms[0]) - ROOM, _ASSUMED.rise) if heater.warms else _ASSUMED.rise
            )
            heater = replace(heater, response=replace(_ASSUMED, rise=round(_OF_HEADROOM * headroom, 1)))
            warnings.append(f"{heater.name} has no response, so the rehearsal assumes {heater.response}")
        heaters.append(heater)
    return (with_gains(replace(rig, heaters=heaters)) if warnings else rig), warnings
