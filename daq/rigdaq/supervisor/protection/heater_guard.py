"""Checks that a heater and its sensors tell the same story."""

import math
from collections.abc import Mapping

from rigdaq.rig.control import Heater
from rigdaq.rig.rig import Rig
from rigdaq.supervisor.medians import FOR_CONTROL
from rigdaq.supervisor.protection.admissible import LEAST_GAIN
from rigdaq.supervisor.protection.expectation import Effort
from rigdaq.supervisor.protection.heater_model import HeaterModel
from rigdaq.supervisor.protection.off_checks import CoolingCheck, FeedbackCheck, Warmth
from rigdaq.supervisor.protection.plain_checks import PlainChecks
from rigdaq.supervisor.protection.response_check import ResponseCheck
from rigdaq.supervisor.protection.surroundings import Surroundings
from rigdaq.supervisor.view import View

_NOTICEABLE = 3.0  # K by the stated response and the strongest cooling, whose loss must show on a sensor
_ON_TARGET = 3.0  # K above a target; a loop may keep its sensor so high for minutes after an overshoot


class HeaterGuard:
    """While the heater is in use, its response or else the plain checks judge its sensors. Then it must go off."""

    def __init__(self, heater: Heater, rig: Rig, surroundings: Surroundings | None = None) -> None:
        self.heater = heater
        self.stuck = False  # it has been found on when it should be off
        self._rig, self._around = rig, surroundings or Surroundings(rig)
        self._effort = Effort(rig.period)
        self._feedback, self._cooling = FeedbackCheck(heater, rig), CoolingCheck(heater, rig)
        self._is_shown_off_otherwise = bool(heater.feedback or heater.cutoff)
        self._settled = False
        self._plain: PlainChecks | None = None
        self._model: HeaterModel | None = None
        self._sensors: dict[str, ResponseCheck] = {}
        if heater.response:
            self._model = HeaterModel(heater, heater.response, rig)
            self._sensors = {
                n: ResponseCheck(n, heater, self._model, rig, self._around) for n in heater.warms
            }
        else:
            self._plain = PlainChecks(heater, rig, self._effort)

    def rebase(self, *, abrupt: bool) -> None:
        """Another drive has changed, or the operator is at work, so the temperature may move for a good reason."""
        self._cooling.disturb()
        if self._plain:
            self._plain.rebase(abrupt=abrupt)

    def adopt(self, rig: Rig) -> None:
        """The same bench, with other limits."""
        self._cooling.adopt(rig)
        for sensor in self._sensors.values():
            sensor.adopt(rig)

    def settle(self) -> None:
        """The bench has become steady."""
        self._settled = True

    def step(
        self,
        view: View,
        effort: float,
        all_off: bool,
        held: Mapping[str, bool],
        heats: Mapping[str, float] | None = None,
        shortfall: float = 0.0,
    ) -> str:
        """`effort` is what the heater was asked for since the last tick. Returns why to trip, if so.

        `held` names the channel that a loop holds with it, and whether that has reached its target.
        `heats` are the shares of full power that each heater really gave. The loop is `shortfall` K below its target.
        """
        self._effort.follow(effort)
        readings = {name: t for name in self.heater.warms if not math.isnan(t := view.calm_celsius(name))}
        faults = [self._feedback.step(view, all_off)]
        if self._plain:
            faults.append(self._plain.step(view.now, readings, held, self._settled, shortfall))
        self._settled = False
        if self._model and self._model.tick(
            heats or dict.fromkeys(self._model.heaters, 0.0) | {self.heater.name: effort}
        ):
            faults += self._judge_by_response(view.now, readings, held, shortfall)
        if readings:
            hottest = max(view.calm_celsius(name, FOR_CONTROL) for name in readings)
            faults.append(self._cooling.step(view, hottest, self._effort, all_off, self._warmth()))
        self.stuck = bool(faults[0]) or self._cooling.is_welded
        return next(filter(None, faults), "")

    def doubts(self, *, is_last: bool = False) -> list[str]:
        """Why its sensors' readings may be wrong, though they are no reason to trip."""
        if self._plain:
            return self._plain.doubts()
        return [doubt for sensor in self._sensors.values() if (doubt := sensor.doubt(is_last=is_last))]

    @property
    def unproved(self) -> bool:
        """With neither feedback nor a cut-off, only a falling temperature shows that the relay opened."""
        is_unwatched = math.isinf(self._rig.protection.coasting)
        return not (self._is_shown_off_otherwise or self._cooling.cooled or is_unwatched)

    @property
    def stays_on_plateau(self) -> bool:
        return self._cooling.stays_on_plateau and not self._is_shown_off_otherwise

    @property
    def warms_on(self) -> bool:
        return self.unproved and self._cooling.warms_on

    def awaits_cooling(self, now: float) -> bool:
        """This wait ends by itself, with a sensor that cools or with a trip."""
        return self.unproved and self._cooling.is_watching(now, self._effort)

    def doubt(self, now: float) -> str:
        """Why the heater, though switched off, cannot yet be trusted to be off."""
        name = self.heater.name
        if self._feedback.draws_power or self.stuck:
            return f"{name} still gives heat"
        if self.awaits_cooling(now):
            return f"waiting for {' or '.join(self.heater.warms)} to cool, to be sure that {name} is off"
        return ""

    def _warmth(self) -> Warmth:
        model, cooling = self._model, self._around.cooling
        bath = max(self._around.baths.values(), default=-math.inf)
        if model is None:
            return Warmth(bath=bath)
        is_in_doubt = any(sensor.is_in_doubt for sensor in self._sensors.values())
        is_shared = is_in_doubt and len(model.heaters) > 1
        return Warmth(
            is_heated=model.stated_rise > _NOTICEABLE * cooling,
            is_unexplained=is_in_doubt,
            bath=bath,
            welded_rise=LEAST_GAIN * model.response.rise / cooling if is_shared else math.inf,
        )

    def _judge_by_response(
        self, now: float, readings: dict[str, float], held: Mapping[str, bool], shortfall: float
    ) -> list[str]:
        if not (self._effort.now or held):
            for name, sensor in self._sensors.items():
                sensor.rest(now, readings.get(name, math.nan))
            return []
        # Switches may send one heater's power to several places in turn, and then only a loop says where.
        answering = {*held} if held and self._around.cooling > 1 else {*held, self.heater.warms[0]}
        on_target = {name for name, has_reached in held.items() if has_reached and -shortfall < _ON_TARGET}
        return [
            self._sensors[n].step(now, t, must_answer=n in answering, is_on_target=n in on_target)
            for n, t in readings.items()
        ]
