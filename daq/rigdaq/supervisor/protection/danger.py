"""A sensor that is possible but too cold may be loose, or beside a cold sink that nobody has named.

Far from the limit that is only a doubt. Near it, the run trips unless the cold sink is the better explanation.
"""

import math
from typing import NamedTuple

from rigdaq.supervisor.protection.admissible import PICK_UP, WARMEST_ROOM
from rigdaq.supervisor.protection.heater_model import HeaterModel
from rigdaq.supervisor.protection.judgement import Judgement
from rigdaq.supervisor.protection.surroundings import Surroundings
from rigdaq.supervisor.protection.unmoved import Span

_DANGER = 0.7  # of the way to the limit by the stated response, which may be a third too small
_CLOSE_DANGER = 0.85  # the same for a sensor that has only been flagged
_EASED = 0.8  # of the rise so far; a loop that aims lower than this has cut the power
_FULL_POWER = 0.95  # of the rise; the aim is an average, and never quite reaches all of it
_RESTLESS = 8.0  # K; an idle bench that moves further is being warmed or cooled by more than the room
_ALIKE = 0.1  # of the tolerance; models that miss by less are not worth comparing
_COARSE = 0.3  # K; a misfit so small may be no more than a sensor's steps
_WEIGHINGS_A_LAG = 25  # of a loose sensor against a sound one, which takes some milliseconds


class Expected(NamedTuple):
    celsius: float
    is_bound: bool = True  # no sound bench reads beyond it; otherwise it is the stated response's value


class DangerCheck:
    def __init__(self, model: HeaterModel, around: Surroundings, limit: float) -> None:
        self.limit = limit
        self._model, self._around = model, around
        self._lowest = math.inf
        self._first_heated, self._at_rest = 0.0, Span()  # and the readings until then

    def rest(self, now: float, reading: float) -> None:
        """The heater has not been used yet."""
        self._first_heated = now
        if not math.isnan(reading):
            self._at_rest.add(reading)

    def step(self, judgement: Judgement, *, is_in_doubt: bool) -> Expected | None:
        """What the sensor should read, if the run must trip."""
        now, reading, model = judgement.regime.latest, judgement.regime.reading, self._model
        self._lowest = min(self._lowest, reading)
        if now <= judgement.weighed_at + model.response.lag / _WEIGHINGS_A_LAG:
            return None
        sink = max([judgement.rested_at, *self._around.baths.values()])
        # A bench whose power has been cut gets no hotter, and so can wait.
        rise, room = min(model.stated_rise, model.aim / _EASED), self.limit - sink
        if rise < _DANGER * room:
            return None
        judgement.weighed_at = now
        models = judgement.ranges.for_a_trip(now)
        usual = judgement.regime.fit(models, good_enough=_ALIKE)
        is_too_cold = usual.misfit > 1 and reading < usual.expected
        is_telling = usual.misfit > max(_ALIKE, _COARSE / models.tolerance.of(reading, 0.0))
        is_unusual = is_too_cold or (is_telling and judgement.favours_loose(models, usual))
        # A bench that started warm may have lost as much as it has gained, so its `room` is not known.
        is_close = rise > _CLOSE_DANGER * room and judgement.rested_at <= WARMEST_ROOM
        is_suspect = is_in_doubt and judgement.is_mature and is_close
        has_no_excuse = is_unusual and (self._shows_no_heat(judgement) or self._knows_its_sink())
        if has_no_excuse or ((is_unusual or is_suspect) and judgement.looks_loose()):
            return Expected(usual.expected) if is_too_cold else Expected(sink + model.stated_rise, False)
        return None

    def _shows_no_heat(self, judgement: Judgement) -> bool:
        """The sensor is as cold as it has ever been, and a cold bath is no excuse for that.

        A bath would not leave it at the room's temperature, and nobody gives full power to a bench that still
        gets colder. A loop with a reversed sensor does.
        """
        model, reading, rested_at = self._model, judgement.regime.reading, judgement.rested_at
        pick_up = PICK_UP * model.stated_rise
        is_in_room = rested_at <= WARMEST_ROOM and abs(reading - rested_at) < pick_up
        is_at_full_power = model.aim > _FULL_POWER * model.response.rise
        return reading < self._lowest + pick_up and (is_in_room or is_at_full_power)

    def _knows_its_sink(self) -> bool:
        """A bench that rested for a whole lag has shown its sink, unless something has changed since."""
        around, lag = self._around, self._model.response.lag
        is_unchanged = around.changes == 1 and math.isinf(around.asked_at)
        return is_unchanged and self._first_heated > lag and self._at_rest.width < _RESTLESS
