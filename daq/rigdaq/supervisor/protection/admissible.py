"""The ranges of models that a sensor is held against. Every number that widens or narrows them is here."""

from dataclasses import dataclass, replace

from rigdaq.estimation.regime import Admissible, Tolerance
from rigdaq.rig.control import ROOM
from rigdaq.supervisor.protection.heater_model import HeaterModel
from rigdaq.supervisor.protection.surroundings import Surroundings

# Each stated number may be a third off, which gives gains of 0.67 to 1.5, and slopes from 0.5.
LEAST_GAIN, _LEAST_SLOPE = 0.65, 0.48
# A flag stops nothing, so its margins are not piled up: a rise stated a third too high, and mains 2 % low.
_FLAG_GAIN = 0.72
_USUAL_MOST_GAIN = 1.55
_MOST_GAIN = 2.5  # a sensor that reads too much blinds no limit, so this side can be generous
_LOOSE_GAIN = 0.62  # the most that a loose sensor shows
PICK_UP = 0.035  # of the stated rise; a sensor that lies beside the bench may get so much through the air
_FURTHEST, _NEAREST = 0.1, 3.0  # times the first sensor's gain, that another of the heater's sensors may have
_HEAVIER = 2.0  # how much more slowly a bench may start to rise, with other cooling or another specimen

# In °C: the room or tap water, a hot bath, and a chiller. A blend of a hot and a cold one would explain too much.
_UNSTATED_SINKS = ((5.0, 40.0), (40.0, 100.0), (-40.0, 5.0))
_SINK_MARGIN = 0.7  # K around the temperatures that are known to be near the bench
_SINK_DRIFT = 0.5 / 3600  # K a second, by which the room may leave those
_MOST_SINK_DRIFT = 4.0  # K
_FLAG_SINK_DRIFT = 0.4  # of that drift; a colder sink and a loose sensor look alike, so a flag allows less
_COLDEST_ROOM = 15.0  # °C
WARMEST_ROOM = 35.0  # °C; a sensor that starts warmer is in a bath, or on a bench that is still warm
_STORED_HEAT = 0.5  # of a warm sensor's rise; a hotter core may lift it by so much more before it falls

_TRIP_TOLERANCE = Tolerance(kelvins=1.5, share=0.025, drift=1.0, share_drift=0.02)
_DANGER_TOLERANCE = Tolerance(kelvins=1.0, share=0.02, drift=0.5, share_drift=0.01)
_FLAG_TOLERANCE = Tolerance(kelvins=0.35, share=0.012, drift=0.4, share_drift=0.01)
# A bench that rises little gets this share of its rise as its tolerance, but no less than so many K.
_SMALL_BENCH, _LEAST_TOLERANCE = 0.1, 0.25


@dataclass(frozen=True)
class Ranges:
    usual: Admissible  # the stated response, a third off at most, and no sink that nobody knows of
    possible: tuple[Admissible, ...]  # all that a sound bench might do, with each kind of sink

    def for_a_flag(self, now: float) -> Admissible:
        """The usual models, with little to spare on the cold side, where a loose sensor would be."""
        usual, drift = self.usual, _sink_drift(now)
        return replace(
            usual,
            least_gain=usual.least_gain * _FLAG_GAIN / LEAST_GAIN,
            coldest_sink=usual.coldest_sink + _SINK_MARGIN - _FLAG_SINK_DRIFT * drift,
            warmest_sink=usual.warmest_sink + drift,
        )

    def for_a_trip(self, now: float) -> Admissible:
        """The usual models, with room to spare."""
        usual, spare = self.usual, _sink_drift(now) + _SINK_MARGIN
        return replace(
            usual,
            coldest_sink=usual.coldest_sink - spare,
            warmest_sink=usual.warmest_sink + spare,
            tolerance=_DANGER_TOLERANCE,
        )


def loosened(models: Admissible) -> Admissible:
    """The same bench, with a sensor that has lost most of its contact, or all of it."""
    return replace(models, least_gain=0.0, most_gain=_LOOSE_GAIN, least_slope=0.0)


def least_cooled(models: Admissible) -> Admissible:
    """The same bench, with the weakest cooling."""
    return replace(models, least_gain=_FLAG_GAIN)


def _sink_drift(now: float) -> float:
    return min(_SINK_DRIFT * now, _MOST_SINK_DRIFT)


def ranges_for(
    model: HeaterModel,
    around: Surroundings,
    rested_at: float,
    reading: float,
    *,
    is_first: bool,
    must_answer: bool,
) -> Ranges:
    """For a regime that begins at this reading. `rested_at` is the sensor's reading when the daemon started."""
    rooms = [rested_at] if rested_at <= WARMEST_ROOM else [rested_at, _COLDEST_ROOM]
    known = [*rooms, rested_at - model.head_start, *around.sinks()]
    coldest, warmest = min(known) - _SINK_MARGIN, max(known) + _SINK_MARGIN
    usual = Admissible(
        least_gain=LEAST_GAIN / around.cooling,
        most_gain=_USUAL_MOST_GAIN,
        least_slope=_LEAST_SLOPE,
        coldest_sink=coldest,
        warmest_sink=warmest,
        stored_heat=_STORED_HEAT * max(reading - rooms[-1], 0.0),
        tolerance=_FLAG_TOLERANCE,
    )
    most_gain = _MOST_GAIN
    if not is_first:  # the response says little of this sensor
        most_gain *= _NEAREST
        usual = replace(
            usual, least_gain=_FURTHEST / around.cooling, most_gain=most_gain, least_slope=0.0, is_far=True
        )
    if not must_answer and around.cooling > 1:  # a switch may have sent the heat elsewhere
        usual = replace(usual, least_gain=0.0, least_slope=0.0)

    kelvins = min(_TRIP_TOLERANCE.kelvins, max(_SMALL_BENCH * model.response.rise, _LEAST_TOLERANCE))
    possible = replace(
        usual,
        least_gain=usual.least_gain if must_answer else 0.0,
        most_gain=most_gain,
        least_slope=usual.least_slope / min(around.cooling, _HEAVIER),
        stored_heat=_STORED_HEAT * max(reading - min(rooms[-1], ROOM), 0.0),
        tolerance=replace(_TRIP_TOLERANCE, kelvins=kelvins),
    )
    (least, most), *baths = _UNSTATED_SINKS
    sinks = [(min(least, coldest), max(most, warmest)), *baths]
    return Ranges(usual, tuple(replace(possible, coldest_sink=low, warmest_sink=high) for low, high in sinks))
