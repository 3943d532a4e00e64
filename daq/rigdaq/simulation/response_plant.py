"""The plant that a rig file describes by itself, through each heater's `response`."""

import math
from collections import deque

from rigdaq.base.errors import InputError
from rigdaq.rig.control import ROOM, Autotransformer, Heater, Response, Threshold, outputs_of
from rigdaq.rig.rig import Rig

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

    def __call__(self, seconds: float, outputs: dict[str, float]) -> dict[str, float]:
        rig, values = self._rig, dict(self._resting)
        for motor in self._motors:
            moved = (outputs[motor.up] - outputs[motor.down]) * rig.period * motor.high / motor.travel
            self._volts[motor.name] = min(max(self._volts[motor.name] + moved, 0.0), motor.high)
            values[motor.voltmeter] = self._value(motor.name, outputs) / motor.to_volts.scale
        for interlock in rig.interlocks:
            if interlock.proof and self._value(interlock.needs, outputs) > rig.drives[interlock.needs].low:
                values[interlock.proof.channel] = _well_above(interlock.proof)
        for heating in self._heatings:
            heater = heating.heater
            power = rig.heat_of(heater, outputs, values.__getitem__)
            heating.step(power)
            if heater.feedback and power:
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
